"""Run benchmark suites and print their tables. With no argument, run `peers`."""

import argparse
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
SUITES = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))

parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"all, or: {', '.join(SUITES)}")
parser.add_argument("-k", default="", metavar="PATTERN", help="only cases whose names match")
args = parser.parse_args()
chosen = SUITES if "all" in args.suites else args.suites or ["peers"]
if unknown := set(chosen) - set(SUITES):
    parser.error(f"no suite is named {unknown.pop()!r}")
files = [str(HERE / f"bench_{suite}.py") for suite in chosen]
sys.exit(pytest.main([*files, "-q", "-k", args.k, "--benchmark-quiet", "--benchmark-max-time=0.5"]))
