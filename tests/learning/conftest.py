import pytest

from spm_fast.learning.fitting.answers import sampler
from spm_fast.learning.fitting.answers.sampler import sweep_count
from spm_fast.learning.fitting.lots import from_answers

MOST_SWEEPS = 300


def capped_sweeps(chain, parameters):
    return min(sweep_count(chain, parameters), MOST_SWEEPS)


@pytest.fixture
def listed():
    """Give one of the package's lists other entries, until the test ends."""
    before = []

    def change(entries, others):
        before.append((entries, list(entries)))
        entries[:] = others

    yield change
    for entries, original in reversed(before):
        entries[:] = original


@pytest.fixture(autouse=True)
def fewer_sweeps(monkeypatch):
    """The sampler takes most of these tests' time, and their tolerances allow for fewer sweeps."""
    monkeypatch.setattr(sampler, "sweep_count", capped_sweeps)
    monkeypatch.setattr(from_answers, "sweep_count", capped_sweeps)
