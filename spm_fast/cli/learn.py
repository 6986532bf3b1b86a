"""`spm-fast learn`."""

from argparse import ArgumentParser, Namespace
from typing import Any

import spm_fast as spm
from spm_fast import checks
from spm_fast.cli import options, outputs, reading
from spm_fast.cli.console import say
from spm_fast.cli.terms import add_terms, terms_of
from spm_fast.display.text import counted
from spm_fast.errors import warn_of_data
from spm_fast.learning.backtest import why_no_backtest
from spm_fast.learning.fit import Findings, fit_history

EXAMPLE_HISTORY = reading.EXAMPLE.with_name("example_history.csv")
HISTORY_HELP = """\
FILE is a CSV, TSV, xlsx or Parquet table of past bids, or - for standard input. Its columns are
`buyer`, `value`, and the `round` (or auction, sale, lot, date, day, week) in which bids met."""

SUMMARY = "Learn a plan from past bids, and estimate what it earns on bids it has not seen."
EPILOG = f"""{HISTORY_HELP}
Without rounds, buyers are taken as independent and always present.

example:
  spm-fast learn --example --units 3
  spm-fast learn bids.csv --units 5 --output plan.json"""

_CAVEAT = "The revenue, bound and gap are proven for the fitted market only, not the real one."
_EPS = 0.005
"""A fit is off by some percent, so a finer proof about it would only take time."""
_TIME_LIMIT = 5


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    reading.add_source(parser, "the past bids", EXAMPLE_HISTORY)
    add = parser.add_argument
    add("--units", type=int, required=True, metavar="K", help="units for sale in one round")
    add("--max-offers", type=int, metavar="M", help="make no more offers than this")
    add("--folds", type=int, default=4, metavar="F", help="parts to hold out in turn (default: 4)")
    options.add_common(parser)
    options.add_effort(parser, eps=_EPS, time_limit=_TIME_LIMIT)
    add_terms(parser)
    outputs.add_outputs(parser)


def _remarks(findings: Findings, backtest: spm.Backtest | None) -> str:
    parts = [_CAVEAT, f"The fit found: {findings}."]
    if backtest is not None:
        parts.append(str(backtest))
    return "\n\n".join(parts)


def run(args: Namespace) -> None:
    """Fit, solve and backtest."""
    outputs.check_targets(args)
    folds, effort = checks.whole_number(args.folds, "--folds", minimum=2), options.effort(args)
    checks.tolerance(args.eps)
    checks.seconds_allowed(args.time_limit)
    history = spm.read_history(reading.source(args), **reading.reading_options(args))
    sale = {
        "terms": terms_of(args, history.terms),
        "max_offers": args.max_offers,
        "seed": args.seed,
    }
    if effort["progress"]:
        say(f"fitting {counted(len(history), 'bid')}")
    fit = fit_history(history, args.units, **sale)
    solution = spm.solve(fit.market, max_offers=args.max_offers, **effort)
    backtest = None
    if reason := why_no_backtest(history):
        warn_of_data(f"{reason}, so the plan is untested and may earn much less than it says")
    else:
        backtest = spm.backtest(
            history, args.units, folds=folds, progress=effort["progress"], **sale
        )

    def draw(figure: Any) -> None:
        panels = 1 if backtest is None else 2
        figure.set_figheight(4.5 * panels)
        spm.plot.mechanism(fit.market, solution.mechanism, figure.add_subplot(panels, 1, 1))
        if backtest is not None:
            spm.plot.backtest(backtest, figure.add_subplot(panels, 1, 2))

    fields = {"fit": fit.findings.to_dict(), "backtest": backtest and backtest.to_dict()}
    remarks = _remarks(fit.findings, backtest)
    outputs.deliver(args, solution, draw=draw, remarks=remarks, fields=fields)
