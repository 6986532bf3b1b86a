"""The options that save a plan, its table or its picture."""

import io
import os
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from spm_fast import plot
from spm_fast.cli.console import show
from spm_fast.cli.reading import sources
from spm_fast.display.sheets import csv_bytes
from spm_fast.errors import InputError
from spm_fast.model.market import Market
from spm_fast.model.solution import Solution
from spm_fast.runtime.extras import import_extra
from spm_fast.runtime.files import write_atomically


def add_outputs(parser: ArgumentParser) -> None:
    """Add the options that `check_targets` and `deliver` act on."""
    add = parser.add_argument_group("the plan").add_argument
    add("--output", metavar="PLAN.json", help="save the plan")
    add("--csv", metavar="PLAN.csv", help="save the whole plan as a table")
    add("--all", action="store_true", help="print every row")
    add("--plot", metavar="PLOT.png", help="save a picture (needs the plot extra)")


def check_targets(args: Namespace) -> None:
    """Fail before the work, and never write over the table."""
    taken = [
        os.path.realpath(each) for each in (*sources(args), getattr(args, "lots", None)) if each
    ]
    for flag, target in (("--output", args.output), ("--csv", args.csv), ("--plot", args.plot)):
        if target is not None:
            if (path := os.path.realpath(target)) in taken:
                raise InputError(f"{flag} {target} would overwrite another file given; rename it")
            if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path)):
                raise InputError(f"{flag} {target} must name a file in a folder that exists")
            taken.append(path)
    if args.plot is not None:
        formats = _figure().canvas.get_supported_filetypes().keys() - {"pgf"}
        if _picture_format(args.plot) not in formats:
            raise InputError(f"--plot {args.plot} must end in one of: {', '.join(sorted(formats))}")


def _figure() -> Any:
    return import_extra("matplotlib.figure", "plot").Figure((9, 5), layout="constrained")


def _picture_format(path: str) -> str:
    return Path(path).suffix[1:].lower()


def deliver_plan(args: Namespace, solution: Solution) -> None:
    """Save the plan where that was asked for, and print it unless JSON is to follow."""
    try:
        if args.output is not None:
            solution.save(args.output)
        if args.csv is not None:
            write_atomically(args.csv, csv_bytes(solution.to_table()))
    except BaseException:  # the answer is not lost to a file that cannot be written
        show(args, solution.describe(all_rows=args.all), solution.to_dict())
        raise
    if not args.json:
        show(args, solution.describe(all_rows=args.all), {})


def deliver_rest(
    args: Namespace, record: dict[str, Any], remarks: str, draw: Callable[[Any], object]
) -> None:
    """Print what follows the plan, or the whole record. `draw` fills a figure for --plot."""
    if args.json or remarks:
        show(args, remarks.rstrip("\n"), record)
    if args.plot is not None:
        figure, picture = _figure(), io.BytesIO()
        draw(figure)
        figure.savefig(picture, format=_picture_format(args.plot), dpi=120)
        write_atomically(args.plot, picture.getvalue())


def deliver(
    args: Namespace, market: Market, solution: Solution, remarks: str, fields: dict[str, Any]
) -> None:
    """Both at once, with the plan's own picture. `fields` join the plan's JSON."""

    def draw(figure: Any) -> None:
        plot.mechanism(market, solution.mechanism, figure.add_subplot())

    deliver_plan(args, solution)
    deliver_rest(args, solution.to_dict() | fields if args.json else {}, remarks, draw)
