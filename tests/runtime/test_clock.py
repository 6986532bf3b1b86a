"""The clock's own arithmetic, on a made-up time. Other tests charge a clock by its checks."""

from types import SimpleNamespace

import pytest

from spm_fast.runtime import clock


@pytest.fixture
def counted_time():
    """Leave the clock as users have it."""


def test_time_is_charged_but_for_compiling_and_a_share_ends_first(monkeypatch):
    now = SimpleNamespace(wall=100.0, compiling=7.0)
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: now.wall))
    monkeypatch.setattr(clock, "seconds_compiling", lambda: now.compiling)
    whole = clock.Clock(limit=8)
    quarter = whole.share(1 / 4)
    now.wall, now.compiling = 130.0, 34.0
    whole.check()
    assert (whole.seconds, whole.charged, whole.ran_out) == (30, 3, False)
    with pytest.raises(clock.OutOfTimeError):
        quarter.check()
    assert whole.ran_out
    now.wall = 135.0
    with pytest.raises(clock.OutOfTimeError):
        whole.check()
