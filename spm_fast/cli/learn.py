"""`spm-fast learn`."""

from argparse import ArgumentParser, Namespace
from functools import partial
from typing import Any

import spm_fast as spm
from spm_fast.cli import options, outputs, reading
from spm_fast.cli.terms import add_terms, terms_of
from spm_fast.cli.warming import compiling_ahead
from spm_fast.display.sheets import csv_bytes
from spm_fast.learning.lot_plans import LotPlanner
from spm_fast.learning.offers import offers_table, offers_text
from spm_fast.learning.task import EPS, TIME_LIMIT
from spm_fast.reading.features import read_lots
from spm_fast.reading.options import Reading
from spm_fast.runtime.files import write_atomically

_PANEL_HEIGHT = 4.5
EXAMPLE_HISTORY, FREIGHT = spm.datasets.HISTORY, spm.datasets.FREIGHT
HISTORY_HELP = """\
FILE is a CSV, TSV, xlsx or Parquet table, or - for standard input. Its columns are `buyer`, the
`round` (or auction, tender, lot, date and the like), and one or more of:
  value                      past bids; with --column floor=HEADER, an empty bid is below the floor
  price, accepted            a log of offers, with yes or no
  price, offered, accepted   counts of offers
  low, high                  the interval in which each value lies"""

SUMMARY = "Learn a plan from past bids or answers, and estimate what it will earn."
EPILOG = f"""{HISTORY_HELP}
Without rounds, buyers are taken as independent. Give several files from the oldest to the newest.

example:
  spm-fast learn --example --units 3
  spm-fast learn --example-freight --units 1 --max-offers 5
  spm-fast learn bids.csv log.csv --units 5 --output plan.json
  spm-fast learn quotes.csv --buy-below 3 --column reference=miles --feature lane \\
      --units 1 --max-offers 5 --lot lane=north --lot miles=420"""


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    source = reading.add_source(parser, "the past bids or answers", EXAMPLE_HISTORY, history=True)
    freight = "use synthetic freight quotes, bought below 3 a mile, with two features"
    source.add_argument(
        "--example-freight", dest="example", action="store_const", const=FREIGHT, help=freight
    )
    add = parser.add_argument
    add("--units", type=int, required=True, metavar="K", help="units to sell or buy in one round")
    add("--adaptive", action="store_true", help="let prices depend on the units left")
    add("--max-offers", type=int, metavar="M", help="make no more offers than this")
    add("--folds", type=int, default=4, metavar="F", help="parts to hold out in turn (default: 4)")
    add("--no-backtest", dest="backtest", action="store_false", help="only make the plan")
    add(
        "--lot",
        action="append",
        default=[],
        metavar="HEADER=VALUE",
        help="plan for this lot; one for each feature and the reference",
    )
    add("--lots", metavar="FILE", help="also give the offers for each row's lot; --csv saves them")
    options.add_waves(parser)
    add("--tried-only", action="store_true", help="offer each buyer only the prices in their log")
    add("--order", action="append", metavar="NAME,...", help="ask in this order; repeatable")
    add(
        "--max-per-buyer", type=int, metavar="R", help="with one unit, ask each buyer up to R times"
    )
    options.add_common(parser)
    options.add_effort(parser, eps=EPS, time_limit=TIME_LIMIT)
    add_terms(parser)
    outputs.add_outputs(parser)


def _names(words: list[str], history: spm.History) -> list[str]:
    """The names in each word, between its commas, unless the whole word is a buyer's name."""
    lists = ([word] if word in history.buyer_names else word.split(",") for word in words)
    return [name.strip() for names in lists for name in names]


@compiling_ahead()
def run(args: Namespace) -> None:
    """Print what `spm.learn` finds."""
    outputs.check_targets(args)
    if args.example == FREIGHT:  # These are the options of `datasets.freight`.
        args.column, args.buy_below = args.column or ["reference=miles"], args.buy_below or 3
        args.feature = args.feature or ["lane", "notice"]
    history = reading.history(args)
    lots = args.lots and read_lots(args.lots, history.lots, Reading({}, decimal=args.decimal))
    plan_args = Namespace(**vars(args) | {"csv": None}) if lots else args
    result = spm.learn(
        history,
        args.units,
        adaptive=args.adaptive,
        terms=terms_of(args, history.terms),
        max_offers=args.max_offers,
        backtest=args.backtest,
        folds=args.folds,
        on_plan=lambda solution: outputs.deliver_plan(plan_args, solution),
        lot=reading.lot(args),
        waves=args.waves,
        first_come=args.first_come,
        tried_only=args.tried_only,
        order=args.order and _names(args.order, history),
        max_per_buyer=args.max_per_buyer,
        **options.effort(args),
    )
    record, remarks = result.to_dict() if args.json else {}, result.remarks()
    if lots:
        record["offers"] = offers = offers_table(LotPlanner(result.model), lots)
        table = offers_text(offers, result.findings.party, whole=args.all)
        remarks += f"\n\nThe offers for each lot:\n{table}"
        if args.csv is not None:
            write_atomically(args.csv, csv_bytes(offers))
    outputs.deliver_rest(args, record, remarks, partial(_draw, result))


def _draw(result: spm.Learned, figure: Any) -> None:
    """The plan, with the backtest and the features' effects below it where there are any."""
    panels: list[Any] = [partial(spm.plot.mechanism, result.market, result.solution)]
    if result.backtest is not None:
        panels.append(partial(spm.plot.backtest, result.backtest))
    if result.history.features:
        panels.append(partial(spm.plot.effects, result.model))
    figure.set_figheight(_PANEL_HEIGHT * len(panels))
    for at, draw in enumerate(panels, 1):
        draw(figure.add_subplot(len(panels), 1, at))
