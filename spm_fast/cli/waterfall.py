"""`spm-fast waterfall`."""

from argparse import ArgumentParser, Namespace

import spm_fast as spm
from spm_fast.cli import options, outputs, reading

SUMMARY = "Sell one unit, asking buyers again at lower prices."
EPILOG = f"""\
{reading.FORMS_HELP}

example:
  spm-fast waterfall floors.csv --max-offers 30 --max-per-buyer 5"""


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    reading.add_source(parser, "the market", reading.EXAMPLE)
    add = parser.add_argument
    add("--max-offers", type=int, required=True, metavar="M", help="lines in all")
    add("--max-per-buyer", type=int, metavar="R", help="lines for one buyer")
    options.add_common(parser)
    options.add_effort(parser)
    outputs.add_outputs(parser)


def run(args: Namespace) -> None:
    """Find the best waterfall within the caps."""
    outputs.check_targets(args)
    market = spm.read_market(reading.source(args), 1, **reading.reading_options(args))
    solution = spm.solve_waterfall(
        market, max_offers=args.max_offers, max_per_buyer=args.max_per_buyer, **options.effort(args)
    )
    outputs.deliver(
        args,
        solution,
        draw=lambda figure: spm.plot.mechanism(market, solution.mechanism, figure.add_subplot()),
    )
