"""`spm-fast next`."""

from argparse import ArgumentParser, Namespace

import spm_fast as spm
from spm_fast.cli.play import add_sale_arguments, takings, wave_in_words
from spm_fast.display.text import counted, printable
from spm_fast.errors import InputError
from spm_fast.storage.sales import CURRENT, Progress, advance

SUMMARY = "Keep a sale in a sheet: mark the winners so far, and add the next wave of offers."
EPILOG = """\
Send the offers that the sheet lists, write yes or no under `accepted`, and call again.
`learn` reads a finished sheet as a log.

example:
  spm-fast next plan.json sale.csv"""


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_sale_arguments(parser)
    parser.add_argument("sheet", metavar="SALE.csv", help="the first call makes it")
    parser.add_argument(
        "--missing-as-no",
        nargs="?",
        type=int,
        const=CURRENT,
        metavar="WAVE",
        help="take the open wave's missing answers as no; if all are missing, give its number",
    )


def _waiting(progress: Progress) -> str:
    missing = progress.missing
    number = f" {progress.wave}" * (len(missing) == len(progress.sale.wave))
    return (
        f"Wave {progress.wave} is waiting for {counted(len(missing), 'answer')}, from: "
        f"{', '.join(map(printable, missing))}.\nWrite yes or no under `accepted`, or take them as "
        f"no with --missing-as-no{number}."
    )


def run(args: Namespace) -> None:
    """Move the sale on as far as its answers allow, and say what to do next."""
    if args.missing_as_no is not None and args.missing_as_no < 0:
        raise InputError("--missing-as-no takes the number of a wave, from 1")
    plan = spm.load_solution(args.plan)
    progress = advance(
        plan,
        args.sheet,
        buyers=args.buyer,
        reference=args.reference,
        missing_as_no=args.missing_as_no,
    )
    sale = progress.sale
    if sale.deals or not sale.wave:
        print(takings(plan, sale, progress.reference), end="\n\n")
    if progress.missing:
        print(_waiting(progress))
    elif sale.wave:
        print(wave_in_words(plan, sale, progress.wave))
        print(f"Write their answers under `accepted` in {printable(args.sheet)}, and call again.")
    else:
        print("The sale is over.")
