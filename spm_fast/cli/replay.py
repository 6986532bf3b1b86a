"""`spm-fast replay`."""

import math
from argparse import ArgumentParser, Namespace

import spm_fast as spm
from spm_fast.cli import options, reading
from spm_fast.cli.console import show
from spm_fast.cli.learn import HISTORY_HELP
from spm_fast.errors import warn_of_data

SUMMARY = "Play a saved plan on each round of a history, matching buyers by name."
EPILOG = f"{HISTORY_HELP}\n\nexample:\n  spm-fast replay later_bids.csv plan.json"


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    reading.add_source(parser, "the past bids or answers, with rounds", history=True)
    parser.add_argument("plan", metavar="PLAN.json", help="a plan saved with --output")
    options.add_common(parser)


def _or_null(number: float | None) -> float | None:
    return None if number is None or math.isnan(number) else number


def run(args: Namespace) -> None:
    """Replay the plan with its own units and terms."""
    solution = reading.saved_plan(args)
    history = reading.history(args)
    if history.terms not in (None, solution.terms):
        warn_of_data("a plan is replayed on its own terms, so those of the table are not used")
    result = spm.replay(history, solution)
    record = {
        **{name: _or_null(getattr(result, name)) for name in ("mean", "money", "stderr")},
        "rounds": list(history.round_names),
        "revenues": [_or_null(each) for each in result.revenues.tolist()],
        "unsettled": list(result.unsettled),
        "missing": list(result.missing),
        "plan_revenue": solution.revenue,
    }
    show(args, f"{result}\nthe plan said {solution.revenue:.6g}", record)
