"""The options that say how a command runs."""

import sys
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any


def add_common(parser: ArgumentParser) -> None:
    """Add --json, --seed and --threads."""
    add = parser.add_argument
    add("--json", action="store_true", help="print one JSON object")
    add("--seed", type=int, default=0, metavar="S", help="random seed (default: 0)")
    add("--threads", type=int, metavar="N", help="threads to use (default: one per core)")


def add_waves(parser: ArgumentParser) -> None:
    """Add --waves and --first-come."""
    add = parser.add_argument
    add("--waves", type=int, metavar="W", help="send the offers in at most W groups")
    add("--first-come", action="store_true", help="in a wave, the first to accept win")


def add_effort(parser: ArgumentParser, *, eps: float = 1e-3, time_limit: float = 10) -> None:
    """Add --eps, --time-limit and --progress."""
    add = parser.add_argument_group("the search").add_argument
    add("--eps", type=float, default=eps, metavar="E", help=f"gap to stop at (default: {eps})")
    allowed = f"seconds, or inf (default: {time_limit})"
    add("--time-limit", type=float, default=time_limit, metavar="S", help=allowed)
    add("--progress", action=BooleanOptionalAction, help="default: on in a terminal")


def effort(args: Namespace) -> dict[str, Any]:
    """A solver's `eps`, `time_limit`, `seed` and `progress`."""
    progress = sys.stderr.isatty() if args.progress is None else args.progress
    return {"eps": args.eps, "time_limit": args.time_limit, "seed": args.seed, "progress": progress}
