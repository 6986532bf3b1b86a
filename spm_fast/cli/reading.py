"""The options that say which table to read, and how."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from spm_fast.errors import InputError

EXAMPLE = Path(__file__).parents[1] / "example.csv"

FORMS_HELP = """\
FILE is a CSV, TSV or xlsx table with a `buyer` column and one of:
  value                      past bids
  value, probability         a distribution
  value, count               a histogram
  price, accept_probability  a demand curve
  price, accepted            a log of offers, with yes or no
  price, offered, accepted   counts of offers"""


def add_source(parser: ArgumentParser, what: str, example: Path | None = None) -> None:
    """Add FILE and the options for reading it. With an `example`, --example may replace FILE."""
    if example is None:
        parser.add_argument("file", metavar="FILE", help=what)
    else:
        source = parser.add_mutually_exclusive_group(required=True)
        source.add_argument("file", nargs="?", metavar="FILE", help=what)
        source.add_argument(
            "--example", action="store_const", const=example, help="use a small synthetic table"
        )
    add = parser.add_argument_group("reading FILE").add_argument
    add("--column", action="append", default=[], metavar="ROLE=HEADER", help="as in value=pb")
    add("--decimal", choices=".,", metavar="MARK", help="decimal mark, if the file is ambiguous")
    add("--encoding", help="if not UTF-8, UTF-16 or Windows-1252")
    add("--sheet", help="the sheet of a workbook that has several tables")


def source(args: Namespace) -> str | Path:
    """The path to read: FILE, or the example."""
    path: str | Path = args.example if args.file is None else args.file
    return path


def reading_options(args: Namespace) -> dict[str, Any]:
    """The keyword arguments that every reader takes, `columns` among them."""
    columns = {}
    for pair in args.column:
        role, equals, header = pair.partition("=")
        if not equals or role.strip() in columns:
            raise InputError(f"--column needs ROLE=HEADER, once for each role, not {pair!r}")
        columns[role.strip()] = header or None
    return {
        "columns": columns,
        "decimal": args.decimal,
        "encoding": args.encoding,
        "sheet": args.sheet,
    }
