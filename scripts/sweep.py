"""Run the sweep that a TOML file describes, and write its rows as CSV.

Example: python scripts/sweep.py scripts/sweep.toml --workers 2 --csv results.csv
"""

import argparse
import csv
import hashlib
import io
import json
import multiprocessing
import sys
import time
import tomllib
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import spm_fast as spm
from spm_fast.display.sheets import as_text
from spm_fast.runtime.extras import import_extra
from spm_fast.runtime.files import write_atomically

SOLVERS = ("lp", "solve", "adaptive", "ptas", "ptas_adaptive", "backtest")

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
TERMS = tuple(each.name for each in fields(spm.Terms))
# These become columns only where the file has them, so that a journal without them still resumes.
OPTIONAL = (*TERMS, "max_offers", "folds")
READING = (
    *("columns", "decimal", "encoding", "sheet", "skip_missing", "where", "layout"),
    *("yes", "no", "sum_rows", "reference_buyer"),
)


class Data(NamedTuple):
    """The file's market, and its history if a backtest needs it."""

    market: spm.Market
    history: spm.History | None


def backtest_point(history: spm.History, terms: spm.Terms, point: dict[str, Any]) -> dict[str, Any]:
    """One row of held-out estimates. It has no bound, as nothing in it is proven."""
    start = time.perf_counter()
    options = {name: point[name] for name in ("folds", "max_offers", "seed") if name in point}
    result = spm.backtest(history, point["units"], terms=terms, **options)
    names = "revenue", "stderr", "single_price", "as_given"
    return {name: getattr(result, name) for name in names} | {
        "seconds": time.perf_counter() - start
    }


def solve_point(data: Data | None, **point: Any) -> dict[str, Any]:
    """One row: solve or backtest the file, or solve a random market."""
    if data is None:
        size = point["buyers"], point["units"], point["points"]
        data = Data(spm.random_market(point["family"], *size, seed=point["seed"]), None)
    changes = {name: point[name] for name in TERMS if name in point}
    terms, solver = replace(data.market.terms or spm.Terms(), **changes), point["solver"]
    if solver == "backtest":
        return backtest_point(data.history, terms, point)
    market, cap = data.market.with_units(point["units"]).with_terms(terms), point.get("max_offers")
    options = {name: point[name] for name in ("eps", "time_limit")}
    if solver in ("solve", "adaptive"):
        adaptive = solver == "adaptive"
        solution = spm.solve(
            market, adaptive=adaptive, max_offers=cap, seed=point["seed"], **options
        )
    elif solver == "lp":
        solution = spm.solve_lp(market)
    else:
        solution = spm.solve_ptas(market, adaptive=solver == "ptas_adaptive", **options)
    names = "revenue", "upper_bound", "gap", "status", "seconds"
    return {name: getattr(solution, name) for name in names}


def as_list(values: Any) -> list[Any]:
    """A key's values; a single one needs no brackets."""
    return values if isinstance(values, list) else [values]


def read_data(path: Path, config: dict[str, Any]) -> Data:
    """Read the table, and take the keys that say how out of `config`."""
    reading = {key: config.pop(key) for key in READING if key in config}
    market = spm.read_market(path, 1, **reading)
    if "backtest" in as_list(config.get("solvers")):
        return Data(market, spm.read_history(path, **reading))
    return Data(market, None)


def digest_of(data: Data) -> str:
    """With this in each point, a rerun on changed data does not reuse old rows."""
    market, history = data
    digest = hashlib.sha256(b"".join(array.tobytes() for array in market.curves))
    if market.terms is not None:
        digest.update(repr(market.terms).encode())
    if history is not None:
        for array in (history.buyers, history.values, history.rounds, history.counts):
            digest.update(b"" if array is None else array.tobytes())
        digest.update(repr(history.round_names).encode())
    return f"sha256:{digest.hexdigest()[:12]}"


def read_config(path: Path) -> tuple[Data | None, dict[str, list[Any]]]:
    """The data, if the file names any, and the grid."""
    try:
        config = tomllib.loads(path.read_text("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise spm.InputError(f"{path} is not valid TOML: {error}") from None
    data, grid, axes = None, {}, AXES
    if "file" in config:
        name = str(config.pop("file"))
        data = read_data(path.parent / name, config)
        grid = {"file": [name], "digest": [digest_of(data)]}
        axes = {key: axis for key, axis in AXES.items() if key not in RANDOM_ONLY}
    if unknown := config.keys() - {*axes, *OPTIONAL}:
        known = ", ".join([*axes, *OPTIONAL])
        raise spm.InputError(f"{path} cannot have {min(unknown)!r} here; use {known}")
    axes = axes | {key: (key, None) for key in OPTIONAL if key in config}
    for key, (column, default) in axes.items():
        if (values := config.get(key, default)) in (None, []):
            raise spm.InputError(f"{path} needs {key!r}" + ", or a 'file'" * (key in RANDOM_ONLY))
        grid[column] = as_list(values)
    check_solvers(path, grid)
    return data, grid


def check_solvers(path: Path, grid: dict[str, list[Any]]) -> None:
    """Refuse a solver that is unknown, or that cannot do what the file asks."""
    solvers = grid["solver"]
    if strange := [name for name in solvers if name not in SOLVERS]:
        raise spm.InputError(f"{path}: no solver is named {strange[0]!r}; use {', '.join(SOLVERS)}")
    if "backtest" in solvers and "file" not in grid:
        raise spm.InputError(f"{path}: a backtest needs a 'file' of past bids")
    if "folds" in grid and "backtest" not in solvers:
        raise spm.InputError(f"{path}: 'folds' needs \"backtest\" among the solvers")
    if "max_offers" in grid and (uncapped := set(solvers) - {"solve", "adaptive", "backtest"}):
        raise spm.InputError(f"{path}: {min(uncapped)} cannot keep to 'max_offers'; use solve")


def require_same_settings(out: Path, grid: dict[str, list[Any]]) -> None:
    """Refuse a journal made with a setting that this sweep lacks, as its rows would seem to fit."""
    try:
        with open(out, "rb") as file:
            row = dict(json.loads(file.readline()))
    except (OSError, TypeError, ValueError):  # `sweep` says what is wrong, if anything is
        return
    if dropped := (row.keys() & set(OPTIONAL)) - grid.keys():
        raise spm.InputError(f"{out} is from a sweep with {min(dropped)!r}; give --out a new file")


def warm_cache(solvers: list[str]) -> None:
    """Compile here, once, so that local workers do not all write Numba's cache together."""
    point = {"family": "rough", "points": 4, "eps": 0.01, "time_limit": 1, "seed": 0}
    for solver in solvers:
        if solver == "backtest":
            rng = np.random.default_rng(0)
            spm.backtest(spm.History.from_array(rng.random((8, 1)) + rng.random((8, 5))), units=2)
            continue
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
    """The rows, with an apostrophe before any text that a spreadsheet would run or rewrite."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list({name: None for row in rows for name in row}))
    writer.writeheader()
    writer.writerows({name: as_text(cell) for name, cell in row.items()} for row in rows)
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
        data, grid = read_config(args.config)
        files = [args.config, *(args.config.parent / name for name in grid.get("file", []))]
        files = [each.resolve() for each in (*files, args.csv, args.out) if each]
        if len(set(files)) < len(files) or not all(each.parent.is_dir() for each in files):
            raise spm.InputError("--csv and --out each need a file of their own, in a real folder")
        if args.out:
            require_same_settings(args.out, grid)
        with executor_for(args, grid["solver"]) as executor:
            task = partial(solve_point, data)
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
