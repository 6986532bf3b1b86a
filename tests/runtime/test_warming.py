"""The helper that compiles beside a first `spm-fast learn`."""

import subprocess
from types import SimpleNamespace

import pytest

from spm_fast.cli import warming
from spm_fast.kernels.jit import cache_is_empty


@pytest.fixture
def helpers(monkeypatch, tmp_path):
    """The processes that are started, where the cache folder seems to be `tmp_path`."""
    started, popen = [], subprocess.Popen

    def recorded(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    kernel = SimpleNamespace(stats=SimpleNamespace(cache_path=tmp_path))
    monkeypatch.setattr(warming, "fill_tangents", kernel)
    monkeypatch.setattr(subprocess, "Popen", recorded)
    monkeypatch.setenv("SPM_FAST_THREADS", "2")
    return started


def test_it_runs_to_its_end_whatever_the_folder_holds(helpers, tmp_path, monkeypatch):
    (tmp_path / "numba.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", [each for each in warming.sys.path if each not in ("", ".")])
    with warming.compiling_ahead():
        assert [each.wait() for each in helpers] == [0]


def test_it_does_not_outlive_a_command_that_fails(helpers):
    with pytest.raises(KeyboardInterrupt), warming.compiling_ahead():
        raise KeyboardInterrupt
    assert [each.returncode is None for each in helpers] == [False]


def test_it_ends_when_its_parent_is_killed(helpers, monkeypatch):
    """All that a killed parent does is to close its end of the pipe."""
    endless = "import time; from spm_fast.cli import warming as w; "
    endless += "w.compile_late_kernels = lambda: time.sleep(600); w.help_parent()"
    monkeypatch.setattr(warming, "_HELPER", endless)
    with warming.compiling_ahead():
        helpers[0].stdin.close()
        assert helpers[0].wait(timeout=120) == 0


def test_it_needs_a_spare_thread_and_an_empty_cache(helpers, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("SPM_FAST_THREADS", "1")
        with warming.compiling_ahead():
            assert helpers == []
    (tmp_path / "old.nbc").touch()
    with warming.compiling_ahead():
        assert helpers == []
    assert not cache_is_empty(lambda: "a kernel that is interpreted")
