import pytest

import spm_fast as spm
from spm_fast.runtime.clock import Clock

SECONDS_A_CHECK = 1e-4


@pytest.fixture(autouse=True)
def counted_time(monkeypatch):
    """Charge a clock by its checks, so that a limit stops a solver at one place on any machine."""
    check = Clock.check

    def counted_check(clock):
        clock.checks += 1
        check(clock)

    monkeypatch.setattr(Clock, "checks", 0, raising=False)
    monkeypatch.setattr(Clock, "check", counted_check)
    monkeypatch.setattr(Clock, "charged", property(lambda clock: clock.checks * SECONDS_A_CHECK))


@pytest.fixture
def on_threads():
    """Call a function once for each thread count, and return the results."""

    def run(function, counts=(1, 2, 5)):
        results = []
        for count in counts:
            spm.set_threads(count)
            results.append(function())
        return results

    yield run
    spm.set_threads(None)


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def save(content):
        path = tmp_path / "market.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(saved):
    """Read text or bytes as a market with one unit."""
    return lambda content, **options: spm.read_market(saved(content), 1, **options)
