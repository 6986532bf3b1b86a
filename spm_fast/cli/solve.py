"""`spm-fast solve`."""

from argparse import ArgumentParser, Namespace

import spm_fast as spm
from spm_fast.cli import options, outputs, reading

SUMMARY = "Find whom to ask, in what order and at what price."
EPILOG = f"{reading.FORMS_HELP}\n\nexample:\n  spm-fast solve bids.csv --units 5 --output plan.json"


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    reading.add_source(parser, "the market", reading.EXAMPLE)
    parser.add_argument("--units", type=int, required=True, metavar="K", help="units for sale")
    parser.add_argument("--adaptive", action="store_true", help="let offers depend on answers")
    options.add_common(parser)
    options.add_effort(parser)
    outputs.add_outputs(parser)


def run(args: Namespace) -> None:
    """Solve the market as given."""
    outputs.check_targets(args)
    market = spm.read_market(reading.source(args), args.units, **reading.reading_options(args))
    solution = spm.solve(market, adaptive=args.adaptive, **options.effort(args))
    lp_bound = spm.lp_bound(market)
    outputs.deliver(
        args,
        solution,
        draw=lambda figure: spm.plot.mechanism(market, solution.mechanism, figure.add_subplot()),
        remarks=f"LP optimum   {lp_bound:.10g}",
        fields={"lp_bound": lp_bound},
    )
