"""`spm-fast solve`."""

from argparse import ArgumentParser, Namespace

import numpy as np

import spm_fast as spm
from spm_fast import checks
from spm_fast.cli import options, outputs, reading
from spm_fast.cli.terms import add_terms, terms_of
from spm_fast.errors import warn_of_data
from spm_fast.learning.fitting.findings import FEW_BIDS
from spm_fast.reading.forms import BIDS
from spm_fast.reading.markets import table_market
from spm_fast.reading.rows import Rows

SUMMARY = "Find whom to ask, in what order and at what price."
EPILOG = f"{reading.FORMS_HELP}\n\nexample:\n  spm-fast solve bids.csv --units 5 --output plan.json"


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    reading.add_source(parser, "the market", spm.datasets.MARKET, copies=True)
    parser.add_argument("--units", type=int, required=True, metavar="K", help="units for sale")
    parser.add_argument("--adaptive", action="store_true", help="let offers depend on answers")
    parser.add_argument("--max-offers", type=int, metavar="M", help="offers in any one sale")
    options.add_waves(parser)
    options.add_common(parser)
    options.add_effort(parser)
    add_terms(parser)
    outputs.add_outputs(parser)


def _point_to_learn(rows: Rows) -> None:
    """Warn where past bids, taken as given, promise more than a plan will earn."""
    if rows.form != BIDS or "count" in rows.data:
        return
    if (bids := np.median(np.bincount(rows.buyers.codes))) < FEW_BIDS and not rows.in_rounds:
        warn_of_data(
            f"solve takes past bids as exact, and the median buyer has only {bids:g}, so the plan "
            "may earn much less than it says; `spm-fast learn` fits the bids, and tests its plan "
            "on some that it has not seen"
        )


def _read(args: Namespace) -> spm.Market:
    units = checks.whole_number(args.units, "units")
    with reading.opened(args) as source:
        market, rows = table_market(source, units, reading.copies(args))
    if args.file is not None:  # the example is a market in its own right
        _point_to_learn(rows)
    return market.with_terms(terms_of(args, market.terms))


def run(args: Namespace) -> None:
    """Solve the market as given."""
    outputs.check_targets(args)
    market = _read(args)
    solution = spm.solve(
        market,
        adaptive=args.adaptive,
        max_offers=args.max_offers,
        waves=args.waves,
        first_come=args.first_come,
        **options.effort(args),
    )
    lp_bound = spm.lp_bound(market)
    outputs.deliver(args, market, solution, f"LP optimum   {lp_bound:.10g}", {"lp_bound": lp_bound})
