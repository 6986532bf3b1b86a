"""Run the sweep that a TOML file describes, and write its rows as CSV.

Example: python scripts/sweep.py scripts/sweep.toml --workers 2 --csv results.csv
"""

import argparse
import csv
import hashlib
import io
import multiprocessing
import sys
import tomllib
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import spm_fast as spm
from spm_fast.runtime.extras import import_extra
from spm_fast.runtime.files import write_atomically

SOLVERS = ("lp", "solve", "adaptive", "ptas", "ptas_adaptive")

# Each key of the file: the column that it becomes, and its default.
AXES: dict[str, tuple[str, Any]] = {
    "families": ("family", None),
    "buyers": ("buyers", None),
    "points": ("points", 16),
    "units": ("units", None),
    "eps": ("eps", 1e-3),
    "time_limit": ("time_limit", 10),
    "seeds": ("seed", 0),
    "solvers": ("solver", "solve"),
}
RANDOM_ONLY = ("families", "buyers", "points")


def solve_point(market: spm.Market | None, **point: Any) -> dict[str, Any]:
    """One row: solve the market from the file, or a random one."""
    if market is None:
        size = point["buyers"], point["units"], point["points"]
        market = spm.random_market(point["family"], *size, seed=point["seed"])
    market, solver = market.with_units(point["units"]), point["solver"]
    options = {name: point[name] for name in ("eps", "time_limit")}
    if solver == "lp":
        solution = spm.solve_lp(market)
    elif solver.startswith("ptas"):
        solution = spm.solve_ptas(market, adaptive=solver == "ptas_adaptive", **options)
    else:
        solution = spm.solve(market, adaptive=solver == "adaptive", seed=point["seed"], **options)
    names = "revenue", "upper_bound", "gap", "status", "seconds"
    return {name: getattr(solution, name) for name in names}


def read_config(path: Path) -> tuple[spm.Market | None, dict[str, list[Any]]]:
    """The market, if the file names one, and the grid."""
    try:
        config = tomllib.loads(path.read_text("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise spm.InputError(f"{path} is not valid TOML: {error}") from None
    market, grid, axes = None, {}, AXES
    if "file" in config:
        name = str(config.pop("file"))
        reading = {
            key: config.pop(key, None) for key in ("columns", "decimal", "encoding", "sheet")
        }
        market = spm.read_market(path.parent / name, 1, **reading)
        # With a digest in each point, a rerun on changed data does not reuse old rows.
        digest = hashlib.sha256(b"".join(array.tobytes() for array in market.curves))
        grid = {"file": [name], "digest": [f"sha256:{digest.hexdigest()[:12]}"]}
        axes = {key: axis for key, axis in AXES.items() if key not in RANDOM_ONLY}
    if unknown := config.keys() - axes.keys():
        raise spm.InputError(f"{path} cannot have {min(unknown)!r} here; use {', '.join(axes)}")
    for key, (column, default) in axes.items():
        if (values := config.get(key, default)) in (None, []):
            raise spm.InputError(f"{path} needs {key!r}" + ", or a 'file'" * (key in RANDOM_ONLY))
        grid[column] = values if isinstance(values, list) else [values]
    if strange := [name for name in grid["solver"] if name not in SOLVERS]:
        raise spm.InputError(f"{path}: no solver is named {strange[0]!r}; use {', '.join(SOLVERS)}")
    return market, grid


def warm_cache(solvers: list[str]) -> None:
    """Compile here, once, so that local workers do not all write Numba's cache together."""
    point = {"family": "rough", "points": 4, "eps": 0.01, "time_limit": 1, "seed": 0}
    for solver in solvers:
        for buyers, units in ((5, 2), (30, 2), (1000, 100)):
            solve_point(None, solver=solver, buyers=buyers, units=units, **point)


@contextmanager
def executor_for(args: argparse.Namespace, solvers: list[str]) -> Iterator[Executor | None]:
    """A Dask client's executor, a process pool, or none."""
    if args.scheduler:
        with import_extra("distributed", "dask").Client(args.scheduler) as client:
            yield client.get_executor()
    elif args.workers > 1:
        warm_cache(solvers)
        with ProcessPoolExecutor(args.workers, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        yield None


def as_csv(rows: list[dict[str, Any]]) -> str:
    """The rows, with an apostrophe before any text that a spreadsheet would run as a formula."""

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    text = io.StringIO()
    writer = csv.DictWriter(text, list({name: None for row in rows for name in row}))
    writer.writeheader()
    writer.writerows({name: inert(cell) for name, cell in row.items()} for row in rows)
    return text.getvalue()


def main() -> int:
    """Run the sweep. The exit status is 1 if a point failed, and 2 for bad input."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=Path, help="the TOML file")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, default=1, metavar="N", help="local processes")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="default: standard output")
    parser.add_argument("--out", type=Path, metavar="FILE", help="JSON Lines to resume from")
    args = parser.parse_args()
    if args.workers < 1:
        parser.error("--workers must be at least 1")
    try:
        market, grid = read_config(args.config)
        files = [args.config, *(args.config.parent / name for name in grid.get("file", []))]
        files = [each.resolve() for each in (*files, args.csv, args.out) if each]
        if len(set(files)) < len(files) or not all(each.parent.is_dir() for each in files):
            raise spm.InputError("--csv and --out each need a file of their own, in a real folder")
        with executor_for(args, grid["solver"]) as executor:
            task = partial(solve_point, market)
            rows = spm.sweep(task, grid, out=args.out, executor=executor, progress=True)
        if args.csv:
            write_atomically(args.csv, as_csv(rows).encode())
        else:
            sys.stdout.buffer.write(as_csv(rows).encode())
    except (spm.InputError, ImportError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    if failed := [row["error"] for row in rows if "error" in row]:
        print(f"{len(failed)} of {len(rows)} points failed, as in: {failed[0]}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
