"""Use inside other programs: threads, child processes and read-only installs."""

import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import spm_fast as spm
from tests import tasks
from tests.cases import FAMILIES, ROOT


def python(script):
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_from_several_threads_at_once():
    expected = [tasks.solved(family, 2) for family in FAMILIES]
    with ThreadPoolExecutor(5) as pool:
        assert list(pool.map(tasks.solved, FAMILIES * 3, [2] * 15)) == expected * 3


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_in_child_processes(method):
    expected, market = tasks.solved("rough", 2), spm.random_market("thin", 5, 2)
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert pool.submit(tasks.solved, "rough", 2).result() == expected
        there = pool.submit(spm.solve, market, time_limit=None).result()
        assert there.mechanism == spm.solve(market, time_limit=None).mechanism


def test_with_no_writable_cache_folder():
    script = """
import tempfile
def refuse(*args, **options):
    raise PermissionError
tempfile.TemporaryFile = refuse  # how Numba tests a folder; permissions do not stop root
import spm_fast as spm
from spm_fast.kernels.hull import build_hulls
print(spm.lp_bound(spm.Market([spm.Buyer([3], [1])], 1)), build_hulls.stats.cache_path)
"""
    assert python(script).split() == ["3.0", "None"]


def test_import_is_light_and_quiet():
    heavy = "{'matplotlib', 'dask', 'pandas', 'openpyxl', 'scipy.stats', 'scipy.optimize', 'tqdm'}"
    assert python(f"import sys, spm_fast; print({heavy} & sys.modules.keys())") == "set()\n"


def test_the_thread_count(monkeypatch, on_threads):
    monkeypatch.setenv("SPM_FAST_THREADS", "3")
    assert on_threads(spm.get_threads, (None, 7, None)) == [3, 7, 3]
    monkeypatch.setenv("SPM_FAST_THREADS", "many")
    with pytest.raises(spm.InputError, match="SPM_FAST_THREADS"):
        spm.get_threads()
