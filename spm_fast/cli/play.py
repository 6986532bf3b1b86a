"""`spm-fast play`."""

import sys
from argparse import ArgumentParser, Namespace

import numpy as np

import spm_fast as spm
from spm_fast.cli.console import say
from spm_fast.display.text import buyer_label, counted, money
from spm_fast.errors import InputError
from spm_fast.reading.cells import ANSWERS
from spm_fast.reading.sources.files import STANDARD_INPUT

SUMMARY = "Run a saved plan's sale, answering y or n to each offer."
EPILOG = "Answer q to end the sale early.\n\nexample:\n  spm-fast play plan.json"


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("plan", metavar="PLAN.json", help="a plan saved with --output")


def _ask(question: str) -> bool | None:
    """Yes, no, or `None` to stop."""
    while True:
        print(f"{question} [y/n/q] ", end="", flush=True)
        line = sys.stdin.readline()
        if not line.endswith("\n") or not sys.stdin.isatty():  # no terminal ended the line
            print()
        if not line:
            raise InputError("the answers ended before the sale did; answer q to end it early")
        answer = line.strip().casefold()
        if answer in ("q", "quit"):
            return None
        if ANSWERS.get(answer, answer) in ("0", "1"):
            return ANSWERS.get(answer, answer) == "1"
        say(f"{line.strip()!r} is no answer; type y if they accept, n if they refuse, or q")


def _takings(solution: spm.Solution, sales: list[spm.Offer]) -> str:
    names, prices = solution.buyer_names, np.array([sale.price for sale in sales])
    lines = [f"sold {len(sales):,} of {counted(solution.units, 'unit')}"]
    lines += [f"  {buyer_label(names, buyer)} at {money(price)}" for buyer, price in sales]
    lines.append(f"takings  {money(prices.sum())}")
    if solution.terms is not None:
        buyers = np.array([sale.buyer for sale in sales], np.int64)
        net = solution.terms.net(names, buyers, prices).sum()
        lines.append(f"net      {money(net)}  ({solution.terms})")
    return "\n".join(lines)


def run(args: Namespace) -> None:
    """Show each offer, take its answer, and end with the takings."""
    if args.plan == STANDARD_INPUT:
        raise InputError("play takes its answers from standard input; give the plan as a file")
    solution = spm.load_solution(args.plan)
    sale, sales = solution.sale(), []
    try:
        while (offer := sale.offer) is not None:
            name, price = buyer_label(solution.buyer_names, offer.buyer), money(offer.price)
            question = f"Offer {name} the price {price}. Accepted?"
            if offer.buyer in solution.bidders:
                question = f"Did {name} bid {price} or more?"
            if (accepted := _ask(f"{counted(sale.units_left, 'unit')} left. {question}")) is None:
                break
            sale.record(accepted)
            sales += [offer] * accepted
    finally:  # the sales that were made are not lost to an interruption
        print(f"\n{_takings(solution, sales)}", flush=True)
