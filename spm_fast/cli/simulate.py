"""`spm-fast simulate`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import Any

import spm_fast as spm
from spm_fast.cli import options, reading
from spm_fast.cli.console import show
from spm_fast.model.terms import NEUTRAL, UNLIMITED

SUMMARY = "Run a saved plan on a market, matching buyers by name."
EPILOG = f"""{reading.FORMS_HELP}

example:
  spm-fast simulate bids.csv plan.json --trials 1000000"""

_CAVEAT = "These figures take the table as the truth. Where it is past bids, they are no forecast."
_FIELDS = "trials", "mean", "stderr", "std", "mean_units_sold", "sellout_probability"


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    reading.add_source(parser, "the market", copies=True)
    parser.add_argument("plan", metavar="PLAN.json", help="a plan saved with --output")
    parser.add_argument("--trials", type=int, default=100_000, metavar="N", help="default: 100000")
    options.add_common(parser)


def _terms(solution: spm.Solution, market: spm.Market) -> spm.Terms | None:
    """The plan's terms for this market's buyers. A column named with --column overrides them."""
    if solution.terms is None:
        return market.terms
    changes: dict[str, Any] = {}
    present = set(market.buyer_names)
    for role, neutral in NEUTRAL.items():
        if market.terms is not None and getattr(market.terms, role) != neutral:
            changes[role] = getattr(market.terms, role)
        elif not isinstance(getattr(solution.terms, role), float):
            amounts = solution.terms.by_position(role, solution.buyer_names).tolist()
            pairs = zip(solution.buyer_names, amounts, strict=True)
            changes[role] = {name: amount for name, amount in pairs if name in present}
    if solution.terms.has_own_prices:  # The plan has kept to them, and its buyers may be missing.
        changes |= dict.fromkeys((*UNLIMITED, "prices"))
    return replace(solution.terms, **changes)


def run(args: Namespace) -> None:
    """Simulate the plan, and give its exact revenue beside."""
    solution = reading.saved_plan(args)
    market = spm.read_market(
        args.file, solution.units, copies=args.copies, **reading.reading_options(args)
    )
    mechanism = spm.match_by_name(solution, market)
    market = market.with_terms(_terms(solution, market))
    result = spm.simulate(market, mechanism, args.trials, seed=args.seed)
    exact = spm.expected_revenue(market, mechanism)
    record = {name: getattr(result, name) for name in _FIELDS} | {"expected_revenue": exact}
    show(args, f"{result}\nexact {market.trade.words.gain} {exact:.10g}\n{_CAVEAT}", record)
