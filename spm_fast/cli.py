"""The command line. Results go to standard output, and all else to standard error."""

import argparse
import io
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import spm_fast as spm
from spm_fast.errors import InputError
from spm_fast.runtime.compiling import on_first_compile
from spm_fast.runtime.extras import import_extra
from spm_fast.runtime.files import write_atomically

EXAMPLE = Path(__file__).with_name("example.csv")

_EXAMPLES = {
    "solve": "spm-fast solve bids.csv --units 5 --output plan.json",
    "simulate": "spm-fast simulate bids.csv plan.json --trials 1000000",
    "waterfall": "spm-fast waterfall floors.csv --max-offers 30 --max-per-buyer 5",
}
_TABLES = """\
FILE is a CSV, TSV or xlsx table with a `buyer` column and one of:
  value                      past bids
  value, probability         a distribution
  value, count               a histogram
  price, accept_probability  a demand curve
  price, accepted            a log of offers, with yes or no
  price, offered, accepted   counts of offers"""


def _epilog(*commands: str) -> dict[str, Any]:
    examples = "".join(f"\n  {_EXAMPLES[command]}" for command in commands)
    epilog = f"{_TABLES}\n\nexample:{examples}"
    return {"epilog": epilog, "formatter_class": argparse.RawDescriptionHelpFormatter}


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print one JSON object")
    add("--seed", type=int, default=0, metavar="S", help="random seed (default: 0)")
    add("--threads", type=int, metavar="N", help="threads to use (default: one per core)")
    add = parser.add_argument_group("reading FILE").add_argument
    add("--column", action="append", default=[], metavar="ROLE=HEADER", help="as in value=pb")
    add("--decimal", choices=".,", metavar="MARK", help="decimal mark, if the file is ambiguous")
    add("--encoding", help="if not UTF-8, UTF-16 or Windows-1252")
    add("--sheet", help="the sheet of a workbook that has several tables")


def _add_solving(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", metavar="FILE", help="the market")
    source.add_argument("--example", action="store_true", help="use a small synthetic market")
    add = parser.add_argument
    add("--eps", type=float, default=1e-3, metavar="E", help="gap to stop at (default: 0.001)")
    add("--time-limit", type=float, default=10, metavar="S", help="seconds, or inf (default: 10)")
    add("--output", metavar="PLAN.json", help="save the plan")
    add("--plot", metavar="PLOT.png", help="save a picture (needs the plot extra)")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: on in a terminal")
    _add_reading(parser)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("spm-fast", description=spm.__doc__, **_epilog(*_EXAMPLES))
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, **_epilog(name))

    solve = command("solve", "Find whom to ask, in what order and at what price.")
    solve.add_argument("--units", type=int, required=True, metavar="K", help="units for sale")
    solve.add_argument("--adaptive", action="store_true", help="let offers depend on answers")
    _add_solving(solve)

    simulate = command("simulate", "Run a saved plan on a market, matching buyers by name.")
    simulate.add_argument("file", metavar="FILE", help="the market")
    simulate.add_argument("plan", metavar="PLAN.json", help="a plan saved with --output")
    simulate.add_argument(
        "--trials", type=int, default=100_000, metavar="N", help="default: 100000"
    )
    _add_reading(simulate)

    waterfall = command("waterfall", "Sell one unit, asking buyers again at lower prices.")
    waterfall.add_argument(
        "--max-offers", type=int, required=True, metavar="M", help="lines in all"
    )
    waterfall.add_argument("--max-per-buyer", type=int, metavar="R", help="lines for one buyer")
    _add_solving(waterfall)
    return parser


def _read(args: argparse.Namespace, units: int) -> spm.Market:
    columns = {}
    for pair in args.column:
        role, equals, header = pair.partition("=")
        if not equals or role.strip() in columns:
            raise InputError(f"--column needs ROLE=HEADER, once for each role, not {pair!r}")
        columns[role.strip()] = header or None
    options = {"decimal": args.decimal, "encoding": args.encoding, "sheet": args.sheet}
    return spm.read_market(EXAMPLE if args.file is None else args.file, units, columns, **options)


def _check_targets(args: argparse.Namespace) -> None:
    """Fail before the work, and never write over the market."""
    taken = [os.path.realpath(args.file or EXAMPLE)]
    for flag, target in (("--output", args.output), ("--plot", args.plot)):
        if target is not None:
            if (path := os.path.realpath(target)) in taken:
                raise InputError(f"{flag} {target} would overwrite another file given; rename it")
            if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path)):
                raise InputError(f"{flag} {target} must name a file in a folder that exists")
            taken.append(path)
    if args.plot is not None:
        formats = _figure().canvas.get_supported_filetypes().keys() - {"pgf"}
        if _picture_format(args.plot) not in formats:
            raise InputError(f"--plot {args.plot} must end in one of: {', '.join(sorted(formats))}")


def _figure() -> Any:
    return import_extra("matplotlib.figure", "plot").Figure((9, 5), layout="constrained")


def _picture_format(path: str) -> str:
    return Path(path).suffix[1:].lower()


def _solve(args: argparse.Namespace) -> None:
    _check_targets(args)
    market = _read(args, args.units if args.command == "solve" else 1)
    progress = sys.stderr.isatty() if args.progress is None else args.progress
    effort = {
        "eps": args.eps,
        "time_limit": args.time_limit,
        "seed": args.seed,
        "progress": progress,
    }
    if args.command == "solve":
        solution = spm.solve(market, adaptive=args.adaptive, **effort)
    else:
        caps = {"max_offers": args.max_offers, "max_per_buyer": args.max_per_buyer}
        solution = spm.solve_waterfall(market, **caps, **effort)
    record, text = solution.to_dict() if args.json else {}, str(solution)
    if args.command == "solve":  # the LP does not bound a waterfall
        record["lp_bound"] = spm.lp_bound(market)
        text += f"\nLP optimum   {record['lp_bound']:.10g}"
    try:
        if args.output is not None:
            solution.save(args.output)
        if args.plot is not None:
            figure, picture = _figure(), io.BytesIO()
            spm.plot.mechanism(market, solution.mechanism, figure.add_subplot())
            figure.savefig(picture, format=_picture_format(args.plot), dpi=120)
            write_atomically(args.plot, picture.getvalue())
    finally:  # the answer is not lost to a file that cannot be written
        print(json.dumps(record) if args.json else text, flush=True)


def _simulate(args: argparse.Namespace) -> None:
    solution = spm.load_solution(args.plan)
    market = _read(args, solution.units)
    mechanism = spm.match_by_name(solution, market)
    result = spm.simulate(market, mechanism, args.trials, seed=args.seed)
    exact = spm.expected_revenue(market, mechanism)
    names = "trials", "mean", "stderr", "std", "mean_units_sold", "sellout_probability"
    record = {name: getattr(result, name) for name in names} | {"expected_revenue": exact}
    print(json.dumps(record) if args.json else f"{result}\nexact revenue {exact:.10g}", flush=True)


def _say(message: str) -> None:
    print(f"spm-fast: {message}", file=sys.stderr, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    args = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    on_first_compile(lambda: _say("compiling for this machine; later runs start at once"))
    try:
        if args.threads is not None:
            spm.set_threads(args.threads)
        (_simulate if args.command == "simulate" else _solve)(args)
    except BrokenPipeError:  # the reader has seen enough; keep Python from complaining at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, ImportError, OSError) as error:
        _say(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    finally:
        on_first_compile(None)
    return 0
