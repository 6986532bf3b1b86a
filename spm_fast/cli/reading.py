"""The options that say which table to read, and how."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from spm_fast import checks
from spm_fast.errors import InputError
from spm_fast.model.history import History
from spm_fast.model.solution import Solution
from spm_fast.reading.histories import read_history
from spm_fast.reading.options import Reading
from spm_fast.reading.source import Source
from spm_fast.reading.sources.formats import open_table
from spm_fast.storage.plans import load_solution

FORMS_HELP = """\
FILE is a CSV, TSV, xlsx or Parquet table, which may be compressed, or - for standard input.
It has a `buyer` column, unless it is all one buyer's, and one of:
  value                      past bids
  value, probability         a distribution
  value, count               a histogram
  price, accept_probability  a demand curve, which may also have a column to each price
  price, accepted            a log of offers, with yes or no
  price, offered, accepted   counts of offers
  low, high                  the interval in which each value lies"""

_AS_GIVEN = (
    *("buy_below", "decimal", "encoding", "sheet", "skip_missing", "layout"),
    *("yes", "no", "sum_rows", "reference_buyer"),
)
"""The options that a reader takes just as they were parsed."""


def add_source(
    parser: ArgumentParser,
    what: str,
    example: Path | None = None,
    *,
    copies: bool = False,
    history: bool = False,
) -> Any:
    """Add FILE and the options for reading it, and return the group of FILE's alternatives.

    With an `example`, --example may replace FILE. A market may also have `copies`, and a
    `history` with an example several files.
    """
    source = None
    if example is None:
        parser.add_argument("file", metavar="FILE", help=what)
    else:
        source = parser.add_mutually_exclusive_group(required=True)
        many: dict[str, Any] = {"nargs": "*", "default": []} if history else {"nargs": "?"}
        source.add_argument("file", metavar="FILE", help=what, **many)
        source.add_argument(
            "--example", action="store_const", const=example, help="use a small synthetic table"
        )
    add = parser.add_argument_group("reading FILE").add_argument
    add(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=HEADER",
        help="say which column has a role, as in value=amount",
    )
    add("--where", action="append", default=[], metavar="COLUMN=VALUE", help="read only such rows")
    add("--skip-missing", action="store_true", help="leave out rows with a missing cell")
    add("--layout", choices=("long", "wide"), default="long", help="wide: a column for each buyer")
    add("--yes", action="append", metavar="WORD", help="your word for an acceptance")
    add(
        "--no",
        action="append",
        metavar="WORD",
        help='your word for a refusal, or "" for an empty cell',
    )
    items = "whether a buyer's rows in a round are line items of one bid"
    add("--sum-rows", action=BooleanOptionalAction, help=items)
    add("--reference-buyer", metavar="NAME", help="this name's bid is the round's reference")
    if copies:
        add("--copies", type=int, default=1, metavar="N", help="repeat each buyer N times")
    add(
        "--buy-below",
        type=float,
        metavar="W",
        help="you buy, and a unit that nobody supplies costs you W",
    )
    add("--sell", dest="buy_below", action="store_const", const=False, help="confirm that you sell")
    if history:
        add("--dayfirst", action=BooleanOptionalAction, help="whether 01/02/2024 is in February")
    if history and example is not None:
        kinds = "a column known before each round; =category or =amount gives its kind"
        add("--feature", action="append", default=[], metavar="HEADER[=KIND]", help=kinds)
    add(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="the decimal mark, if the file leaves it in doubt",
    )
    add("--encoding", help="the encoding, if not UTF-8, UTF-16 or Windows-1252")
    add("--sheet", help="the sheet of a workbook that has several tables")
    return source


def sources(args: Namespace) -> list[str | Path]:
    """The paths to read: each FILE, or the example."""
    files: list[str | Path] = args.file if isinstance(args.file, list) else [args.file]
    return [args.example] if args.file in (None, []) else files


def copies(args: Namespace) -> int:
    """How often to repeat each buyer."""
    return checks.whole_number(args.copies, "--copies")


def reading_options(args: Namespace) -> dict[str, Any]:
    """The keyword arguments that every reader takes, `columns` among them."""
    columns, where = {}, dict[str, list[str]]()
    for pair in args.column:
        role, equals, header = pair.partition("=")
        if not equals or role.strip() in columns:
            raise InputError(f"--column needs ROLE=HEADER, once for each role, not {pair!r}")
        columns[role.strip()] = header or None
    for pair in args.where:
        header, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--where needs COLUMN=VALUE, not {pair!r}")
        where.setdefault(header.strip(), []).append(value)
    return {"columns": columns, "where": where} | {name: getattr(args, name) for name in _AS_GIVEN}


def saved_plan(args: Namespace) -> Solution:
    """The plan to play. The table is then read in its direction, unless the options give one."""
    plan = load_solution(args.plan)
    if args.buy_below is None:
        args.buy_below = plan.buy_below or False
    return plan


def history(args: Namespace) -> History:
    """The tables, as one history."""
    features = dict(map(_feature, getattr(args, "feature", [])))
    return read_history(
        sources(args), dayfirst=args.dayfirst, features=features, **reading_options(args)
    )


def _feature(option: str) -> tuple[str, str | None]:
    header, equals, kind = option.rpartition("=")
    return (header, kind.strip()) if equals else (option, None)


def lot(args: Namespace) -> dict[str, str] | None:
    """The lot that --lot describes, if any."""
    cells: dict[str, str] = {}
    for pair in args.lot:
        header, equals, value = pair.partition("=")
        if not equals or header.strip() in cells:
            raise InputError(f"--lot needs HEADER=VALUE, once for each header, not {pair!r}")
        cells[header.strip()] = value
    return cells or None


def opened(args: Namespace) -> AbstractContextManager[Source]:
    """The table, for a command that looks at it before it knows what to make of it."""
    return open_table(sources(args)[0], Reading(**reading_options(args)))
