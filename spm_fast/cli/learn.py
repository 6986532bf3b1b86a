"""`spm-fast learn`."""

from argparse import ArgumentParser, Namespace
from typing import Any

import spm_fast as spm
from spm_fast.cli import options, outputs, reading
from spm_fast.cli.terms import add_terms, terms_of
from spm_fast.cli.warming import compiling_ahead
from spm_fast.learning.learn import EPS, TIME_LIMIT

EXAMPLE_HISTORY = spm.datasets.HISTORY
HISTORY_HELP = """\
FILE is a CSV, TSV, xlsx or Parquet table, or - for standard input. Its columns are `buyer`, the
`round` (or auction, tender, lot, date and the like), and one or more of:
  value                      past bids; with --column floor=HEADER, no bid is one below the floor
  price, accepted            a log of offers, with yes or no
  price, offered, accepted   counts of offers
  low, high                  the interval in which each value lies"""

SUMMARY = "Learn a plan from past bids or answers, and estimate what it will earn."
EPILOG = f"""{HISTORY_HELP}
Without rounds, buyers are taken as independent. Give several files from the oldest to the newest.

example:
  spm-fast learn --example --units 3
  spm-fast learn bids.csv log.csv --units 5 --output plan.json"""


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    reading.add_source(parser, "the past bids or answers", EXAMPLE_HISTORY, history=True)
    add = parser.add_argument
    add("--units", type=int, required=True, metavar="K", help="units for sale in one round")
    add("--adaptive", action="store_true", help="let prices depend on the units left")
    add("--max-offers", type=int, metavar="M", help="make no more offers than this")
    add("--folds", type=int, default=4, metavar="F", help="parts to hold out in turn (default: 4)")
    add("--no-backtest", dest="backtest", action="store_false", help="only make the plan")
    options.add_common(parser)
    options.add_effort(parser, eps=EPS, time_limit=TIME_LIMIT)
    add_terms(parser)
    outputs.add_outputs(parser)


@compiling_ahead()
def run(args: Namespace) -> None:
    """Print what `spm.learn` finds."""
    outputs.check_targets(args)
    history = reading.history(args)
    result = spm.learn(
        history,
        args.units,
        adaptive=args.adaptive,
        terms=terms_of(args, history.terms),
        max_offers=args.max_offers,
        backtest=args.backtest,
        folds=args.folds,
        on_plan=lambda solution: outputs.deliver_plan(args, solution),
        **options.effort(args),
    )

    def draw(figure: Any) -> None:
        panels = 1 if result.backtest is None else 2
        figure.set_figheight(4.5 * panels)
        spm.plot.mechanism(result.market, result.solution, figure.add_subplot(panels, 1, 1))
        if result.backtest is not None:
            spm.plot.backtest(result.backtest, figure.add_subplot(panels, 1, 2))

    outputs.deliver_rest(args, result.to_dict() if args.json else {}, result.remarks(), draw)
