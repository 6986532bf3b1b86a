"""`spm-fast waterfall`."""

from argparse import ArgumentParser, Namespace

import spm_fast as spm
from spm_fast.cli import options, outputs, reading
from spm_fast.cli.console import say
from spm_fast.cli.terms import add_terms, terms_of
from spm_fast.errors import InputError, warn_of_data
from spm_fast.reading.markets import table_market
from spm_fast.reading.reports.fill_rates import lacking_for_a_report, why_a_report
from spm_fast.reading.reports.rows import read_report
from spm_fast.reading.source import Source
from spm_fast.waterfalls.changes import compare
from spm_fast.waterfalls.report import report_of

SUMMARY = "Sell one unit, asking buyers again at lower prices."
EPILOG = f"""\
{reading.FORMS_HELP}
Or it is a mediation report: network, floor or eCPM, and requests and fills or a fill rate.

example:
  spm-fast waterfall report.csv --max-offers 30 --max-per-buyer 5 --new-floors"""


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    examples = reading.add_source(parser, "a report or a market", spm.datasets.MARKET, copies=True)
    examples.add_argument(
        "--example-report",
        dest="example",
        action="store_const",
        const=spm.datasets.REPORT,
        help="use a synthetic mediation report",
    )
    add = parser.add_argument
    add("--max-offers", type=int, required=True, metavar="M", help="lines in all")
    add("--max-per-buyer", type=int, metavar="R", help="lines for one buyer")
    add(
        "--fill-rates",
        choices=("conditional", "unconditional"),
        help="whether a line was asked only after those above it refused, as in a report "
        "(default: tell from the table)",
    )
    add("--new-floors", action="store_true", help="also try prices between a report's floors")
    add(
        "--bidder",
        action="append",
        default=[],
        metavar="NAME",
        help="bids in real time; repeatable",
    )
    options.add_common(parser)
    options.add_effort(parser)
    add_terms(parser)
    outputs.add_outputs(parser)


def _market(source: Source, args: Namespace) -> spm.Market:
    """The table as a market. If its headers fit nothing, say what a report would need too."""
    if args.new_floors:
        raise InputError(
            "--new-floors needs a mediation report; if this is one, and each line was "
            "asked only after those above it refused, add --fill-rates conditional"
        )
    try:
        return table_market(source, 1, reading.copies(args), may_be_report=False)[0]
    except InputError as error:
        if args.fill_rates is None and (lacking := lacking_for_a_report(source)):
            raise type(error)(f"{lacking}. Or if this is no report: {error}") from None
        raise


def _read(args: Namespace) -> tuple[spm.Market, spm.MediationReport | None]:
    """The market, and the report if the table is one."""
    with reading.opened(args) as source:
        may_be_report = args.fill_rates is None and not source.reading.trade.buying
        sign = why_a_report(source, args.bidder) if may_be_report else None
        if sign is None and args.fill_rates != "conditional":
            return _market(source, args), None
        if sign is not None:
            say(f"reading the table as a mediation report, since {sign}")
        if reading.copies(args) > 1:
            raise InputError("a mediation report's networks cannot be copied; leave out --copies")
        report = report_of(read_report(source, args.bidder), new_floors=args.new_floors)
        if args.payout and report.market.terms and report.market.terms.payout != 1:
            warn_of_data("--payout replaces the report's own payouts, which allow for show rates")
        return report.market, report


def run(args: Namespace) -> None:
    """Find the best waterfall within the caps."""
    outputs.check_targets(args)
    market, report = _read(args)
    market = market.with_terms(terms_of(args, market.terms))
    solution = spm.solve_waterfall(
        market,
        max_offers=args.max_offers,
        max_per_buyer=args.max_per_buyer,
        bidders=args.bidder if report is None else report.bidders,
        **options.effort(args),
    )
    remarks, record = ("", None) if report is None else compare(report, market, solution)
    outputs.deliver(args, market, solution, remarks, {"report": record} if record else {})
