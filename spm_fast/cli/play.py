"""`spm-fast play`."""

import sys
from argparse import ArgumentParser, Namespace

import numpy as np

import spm_fast as spm
from spm_fast.cli.console import say
from spm_fast.display.text import counted, money, printable
from spm_fast.errors import InputError
from spm_fast.reading.cells import ANSWERS
from spm_fast.reading.sources.files import STANDARD_INPUT
from spm_fast.storage.logs import RoundLog

SUMMARY = "Run a saved plan's sale, answering y or n to each offer."
EPILOG = "Answer q to end the sale early.\n\nexample:\n  spm-fast play plan.json --log log.csv"


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("plan", metavar="PLAN.json", help="a plan saved with --output")
    add = parser.add_argument
    add("--buyer", action="append", metavar="NAME", help="ask only these, new or not; repeatable")
    add("--reference", type=float, metavar="R", help="this round's, if prices are multiples of one")
    add("--log", metavar="FILE", help="add this round's answers to a CSV file that `learn` reads")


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


def _takings(solution: spm.Solution, deals: list[tuple[str, spm.Offer]], reference: float) -> str:
    trade, prices = solution.trade, np.array([offer.price for _, offer in deals])
    lines = [f"{trade.words.done} {len(deals):,} of {counted(solution.units, 'unit')}"]
    lines += [f"  {name} at {money(offer.price)}" for name, offer in deals]
    lines.append(f"{'paid' if trade.buying else 'takings':9}{money(prices.sum())}")
    buyers = np.array([offer.buyer for _, offer in deals], np.int64)
    buyers[buyers >= len(solution.buyer_names)] = -1
    net = reference * solution.earnings(buyers, prices / reference).sum()
    terms = f"  ({solution.terms})" * (solution.terms is not None)
    if solution.buy_below is not None:
        cost = solution.units * solution.buy_below * reference - net
        lines.append(f"cost     {money(cost)}  (for all units)")
        lines.append(f"saving   {money(net)}{terms}")
    elif terms:
        lines.append(f"net      {money(net)}{terms}")
    return "\n".join(lines)


def run(args: Namespace) -> None:
    """Show each offer, take its answer, and end with the takings."""
    if args.plan == STANDARD_INPUT:
        raise InputError("play takes its answers from standard input; give the plan as a file")
    solution = spm.load_solution(args.plan)
    sale, deals = solution.sale(args.buyer, args.reference), []
    reference = solution.reference_in_use(args.reference)
    log = args.log and RoundLog(args.log, solution.trade.words.party, reference)
    left, limit = ("to buy", "less") if solution.trade.buying else ("left", "more")
    try:
        while (offer := sale.offer) is not None:
            name, price = printable(sale.buyer_name or ""), money(offer.price)
            question = f"Offer {name} the price {price}. Accepted?"
            if offer.buyer in solution.bidders:
                question = f"Did {name} bid {price} or {limit}?"
            if (accepted := _ask(f"{counted(sale.units_left, 'unit')} {left}. {question}")) is None:
                break
            sale.record(accepted)
            deals += [(name, offer)] * accepted
            if log:
                log.write(sale.log)
    finally:  # the deals that were made are not lost to an interruption
        print(f"\n{_takings(solution, deals, reference or 1.0)}", flush=True)
