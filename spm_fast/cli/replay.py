"""`spm-fast replay`."""

import math
from argparse import ArgumentParser, Namespace

import spm_fast as spm
from spm_fast.cli import options, reading
from spm_fast.cli.console import show
from spm_fast.cli.learn import HISTORY_HELP
from spm_fast.errors import warn_of_data

SUMMARY = "Play a saved plan on each round of past bids, matching buyers by name."
EPILOG = f"{HISTORY_HELP}\n\nexample:\n  spm-fast replay later_bids.csv plan.json"


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    reading.add_source(parser, "the past bids, with rounds", history=True)
    parser.add_argument("plan", metavar="PLAN.json", help="a plan saved with --output")
    options.add_common(parser)


def run(args: Namespace) -> None:
    """Replay the plan with its own units and terms."""
    solution = spm.load_solution(args.plan)
    reading.follow(args, solution)
    history = reading.history(args)
    if history.terms not in (None, solution.terms):
        warn_of_data("a plan is replayed on its own terms, so those of the table are not used")
    result = spm.replay(history, solution)
    record = {
        "mean": result.mean,
        "money": result.money,
        "stderr": None if math.isnan(result.stderr) else result.stderr,
        "rounds": list(history.round_names),
        "revenues": result.revenues.tolist(),
        "missing": list(result.missing),
        "plan_revenue": solution.revenue,
    }
    show(args, f"{result}\nthe plan said {solution.revenue:.6g}", record)
