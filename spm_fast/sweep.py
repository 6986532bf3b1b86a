"""Parameter sweeps, in this process or on any `concurrent.futures.Executor`."""

import itertools
import json
import math
import uuid
from collections.abc import Callable, Generator, Iterable, Mapping, Sized
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, as_completed
from contextlib import closing
from typing import Any

from spm_fast import limits
from spm_fast.errors import InputError
from spm_fast.reading.sources.files import Path
from spm_fast.runtime.threads import one_thread
from spm_fast.storage import journal
from spm_fast.storage.journal import Row

Task = Callable[..., Mapping[str, Any]]


def _failure(error: BaseException) -> Row:
    return {"error": f"{type(error).__name__}: {error}"}


def _run(task: Task, point: Row, as_json: bool) -> Row:
    """The task's result, or its error as text, since an exception may not survive pickling."""
    try:
        result = task(**point)
        if not isinstance(result, Mapping):
            raise TypeError(f"the task must return a dict, not a {type(result).__name__}")
        for name, value in result.items():
            if name == "error" or (name in point and value != point[name]):
                raise ValueError(f"the result's {name!r} would overwrite the row's; rename it")
        fresh = {name: value for name, value in result.items() if name not in point}
        return dict(json.loads(journal.to_line(fresh))) if as_json else fresh
    except Exception as error:
        return _failure(error)


def _run_as_worker(task: Task, point: Row, as_json: bool, _ticket: str) -> Row:
    """Dask takes calls with equal arguments for one, so each call has a ticket of its own."""
    with one_thread():  # the executor already has a worker on each core
        return _run(task, point, as_json)


def _results(
    task: Task, points: dict[str, Row], as_json: bool, executor: Executor | None
) -> Generator[tuple[str, Row], None, None]:
    """Each point's key and result, as soon as it is finished."""
    if executor is None:
        for key, point in points.items():
            yield key, _run(task, point, as_json)
        return
    futures: dict[Future[Row], str] = {}
    try:
        for key, point in points.items():
            try:
                ticket = uuid.uuid4().hex
                futures[executor.submit(_run_as_worker, task, point, as_json, ticket)] = key
            except BrokenExecutor as error:
                yield key, _failure(error)
        for future in as_completed(futures):
            try:
                result = future.result()
            except (Exception, CancelledError, SystemExit) as error:  # such as a dead worker
                result = _failure(error)
            yield futures[future], result
    finally:
        for future in futures:
            future.cancel()


def _length(values: Sized) -> int:
    if isinstance(values, range):  # `len` overflows on a very long one
        return max(0, -((values.start - values.stop) // values.step))
    return len(values)


def _points(grid: Mapping[str, Iterable[Any]]) -> list[Row]:
    if not isinstance(grid, Mapping):
        raise InputError(f"grid must be a dict of lists, not a {type(grid).__name__}")
    axes: dict[str, Any] = {}
    for name, values in grid.items():
        if not isinstance(name, str) or name == "error":
            raise InputError(f"grid cannot have the key {name!r}; use the task's argument names")
        if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"grid[{name!r}] must be a list; for one value write [{values!r}]")
        if not isinstance(values, Sized):  # an iterator has no length, and may have no end
            values = list(itertools.islice(values, limits.MAX_SWEEP_POINTS + 1))
        axes[name] = values
    count = math.prod(map(_length, axes.values()))
    limits.require_at_most(count, limits.MAX_SWEEP_POINTS, "grid points", "split the sweep")
    if count == 0:  # `product` would unroll the other axes all the same
        return []
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def sweep(
    task: Task,
    grid: Mapping[str, Iterable[Any]],
    *,
    out: Path | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> list[Row]:
    """Call `task(**point)`, which returns a dict, for each point of the product of `grid`'s lists.

    Parameters
    ----------
    task : callable
        It takes the grid's names as keywords. For other processes, it must be picklable.
    grid : dict of lists
        The values of each argument.
    out : str or path, optional
        A JSON Lines file to which each finished row is appended at once. A rerun then computes only
        what is missing or failed.
    executor : concurrent.futures.Executor, optional
        Where to run the points, such as a process pool or Dask's `client.get_executor()`. By
        default they run here, one after another.
    progress : bool
        Show a bar on standard error.

    Returns
    -------
    list of dict
        A flat row of point and result for each point, in grid order. A point that raises gets a row
        with an `error`, and the others go on.

    Raises
    ------
    InputError
        If `task`, `grid` or `executor` is of the wrong kind, or `out` is not this sweep's file.
    TooLargeError
        If the grid has more than a million points.

    Examples
    --------
    >>> spm.sweep(lambda units: {"share": round(spm.lp_guarantee(units), 3)}, {"units": [1, 10]})
    [{'units': 1, 'share': 0.632}, {'units': 10, 'share': 0.875}]
    """
    from tqdm import tqdm

    if not callable(task):
        raise InputError(f"task must be a function that returns a dict, not {task!r}")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor is a {type(executor).__name__}, not a concurrent.futures.Executor; "
            "for Dask, pass client.get_executor()"
        )
    points = _points(grid)
    keys, rows = [str(index) for index in range(len(points))], dict[str, Row]()
    if out is not None:
        try:
            keys = [journal.key_of(point, list(grid)) for point in points]
        except (TypeError, ValueError) as error:
            raise InputError(f"with out, grid values must be plain data: {error}") from None
        rows = journal.resume(out, list(grid), set(keys))
    missing = {key: point for key, point in zip(keys, points, strict=True) if key not in rows}
    total = len(rows) + len(missing)
    with (
        tqdm(total=total, initial=len(rows), unit="point", disable=not progress) as bar,
        closing(_results(task, missing, out is not None, executor)) as results,
    ):
        for key, result in results:
            rows[key] = missing[key] | result
            if out is not None:
                journal.append(out, rows[key])
            bar.update()
    return [rows[key] | point for key, point in zip(keys, points, strict=True)]
