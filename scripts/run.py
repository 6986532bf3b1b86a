"""Set up a virtual environment in .venv, then run the example, the checks or the benchmarks.

This needs nothing but Python. Further arguments go to the command that is run.
"""

import argparse
import hashlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

LOT = "--lot lane=coast --lot notice=1 --lot miles=420"

# Each task's extra, and the modules that it runs.
TASKS = {
    "example": ("", [f"spm_fast learn --example-freight --units 1 --max-offers 5 {LOT}"]),
    "test": ("test", ["pytest --numprocesses=auto --maxprocesses=4"]),
    "lint": ("dev", ["ruff check .", "ruff format --check .", "mypy"]),
    "docs": ("dev", ["mkdocs build"]),
    "coverage": ("dev", []),
    "bench": ("bench", ["benchmarks"]),
}

# Beside the whole suite, a small part of it runs again in each of Numba's other modes. The checked
# kernels are never cached, so they are not optimised either.
MODE_TESTS = "tests/test_modes.py"
MODES = ({"NUMBA_DISABLE_JIT": "1"}, {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "0"})

# The tests of frames also run on the older pandas, which is kept in a folder of its own.
FRAME_TESTS = "tests/reading/test_frames.py tests/reading/test_shapes.py tests/model/test_table.py"
OLD_PANDAS = VENV / "pandas2"


def run(*command: object) -> None:
    """Run a command in the project's folder, and leave with its status if it fails."""
    if status := subprocess.call([str(part) for part in command], cwd=ROOT):
        sys.exit(status)


def test_in_mode(mode: dict[str, str]) -> subprocess.CompletedProcess[str]:
    """Run a small part of the tests with these variables set, and keep its output for later."""
    tests = (FRAME_TESTS if "PYTHONPATH" in mode else MODE_TESTS).split()
    command = [str(PYTHON), "-m", "pytest", "--quiet", "-p", "no:cacheprovider", *tests]
    return subprocess.run(command, cwd=ROOT, env=os.environ | mode, capture_output=True, text=True)


def with_old_pandas() -> dict[str, str]:
    """Install pandas 2 unless that was done, and return the variables that select it."""
    if not (OLD_PANDAS / "pandas").exists():
        install = PYTHON, "-m", "pip", "install", "--quiet", "--no-deps", "--target", OLD_PANDAS
        run(*install, "pandas>=2.2,<3", "pytz", "tzdata")
    return {"PYTHONPATH": str(OLD_PANDAS)}


def measure_coverage() -> None:
    """Count the lines that the tests run.

    Compiled code leaves no trace, and the whole suite is too slow to interpret. So the suite runs
    compiled, for the Python layer, and the tour runs interpreted, for the kernels.
    """
    coverage = PYTHON, "-m", "coverage"
    run(*coverage, "erase")
    run(*coverage, "run", "-m", "pytest", "--quiet")
    os.environ["NUMBA_DISABLE_JIT"] = "1"
    run(*coverage, "run", "-m", "pytest", "--quiet", MODE_TESTS)
    run(*coverage, "combine", "--quiet")
    run(*coverage, "report", "--skip-covered")


def set_up(extra: str) -> None:
    """Install the project and an extra, unless that was done for this pyproject.toml."""
    stamp = VENV / f"installed-{extra or 'base'}"
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == digest:
        return
    print("Setting up .venv; this happens once.", file=sys.stderr, flush=True)
    if not (PYTHON.exists() and any(VENV.glob("installed-*"))):
        run(sys.executable, "-m", "venv", VENV)
    install = PYTHON, "-m", "pip", "install", "--quiet", "--no-compile"
    run(*install, "--editable", f".[{extra}]" if extra else ".")
    stamp.write_text(digest)


def main() -> None:
    """Run the task named on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    args = parser.parse_args()
    if sys.version_info < (3, 11):  # noqa: UP036 - this script runs before anything checks it
        sys.exit("spm_fast needs Python 3.11 or later")
    extra, commands = TASKS[args.task]
    set_up(extra)
    if args.task == "coverage":
        measure_coverage()
    if args.task == "test":  # The workers have a core each, so NumPy's own threads only wait.
        os.environ.setdefault("OMP_NUM_THREADS", "1")
    modes = (*MODES, with_old_pandas()) if args.task == "test" and not args.arguments else ()
    with ThreadPoolExecutor(1) as pool:
        results = pool.map(test_in_mode, modes)
        for command in commands:
            run(PYTHON, "-m", *command.split(), *args.arguments)
    for mode, done in zip(modes, results, strict=True):
        print("With", *(f"{name}={value}" for name, value in mode.items()))
        print(done.stdout + done.stderr, end="", flush=True)
        if done.returncode:
            sys.exit(done.returncode)


if __name__ == "__main__":
    main()
