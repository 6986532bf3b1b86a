"""`spm-fast play`."""

import sys
from argparse import ArgumentParser, Namespace
from typing import cast

import numpy as np

import spm_fast as spm
from spm_fast.cli.console import say
from spm_fast.display.text import counted, money, printable
from spm_fast.errors import InputError
from spm_fast.reading.cells import ANSWERS
from spm_fast.reading.sources.files import STANDARD_INPUT
from spm_fast.storage.logs import RoundLog

SUMMARY = "Run a saved plan's sale, answering y or n to each offer."
EPILOG = """\
Answer s to skip somebody who was not asked, and q to end the sale early.

example:
  spm-fast play plan.json --log log.csv"""

_SKIP, _QUIT = "skip", "quit"
_TYPED = {"y": True, "1": True, "n": False, "0": False, "s": _SKIP, "q": _QUIT}
"""No other single letter is an answer, as a t may be meant for a timeout and not for true."""


def add_sale_arguments(parser: ArgumentParser) -> None:
    """Declare the plan, and who and what this sale is for."""
    add = parser.add_argument
    add("plan", metavar="PLAN.json", help="a plan saved with --output")
    add(
        "--buyer",
        action="append",
        metavar="NAME",
        help="ask only these buyers, known to the plan or not; repeatable",
    )
    add(
        "--reference",
        type=float,
        metavar="R",
        help="this round's reference, if the plan's prices are multiples of one",
    )


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_sale_arguments(parser)
    parser.add_argument(
        "--log", metavar="FILE", help="add this round's answers to a CSV file that `learn` reads"
    )


def _ask(question: str) -> bool | str:
    """Yes, no, `_SKIP` or `_QUIT`."""
    while True:
        print(f"{question} [y/n/q] ", end="", flush=True)
        line = sys.stdin.readline()
        if not line.endswith("\n") or not sys.stdin.isatty():  # no terminal ended the line
            print()
        if not line:
            raise InputError("the answers ended before the sale did; answer q to end it early")
        answer = line.strip().casefold()
        if len(answer) > 1:
            answer = answer[0] if answer in (_SKIP, _QUIT) else ANSWERS.get(answer, answer)
        if answer in _TYPED:
            return cast(bool | str, _TYPED[answer])
        say(
            f"{line.strip()!r} is no answer; type y if they accept, n if they refuse or do not "
            "answer in time, s if they were not asked, or q to stop"
        )


def units_left(solution: spm.Solution, sale: spm.Sale) -> str:
    """The units that are still to be sold or bought, in words."""
    return f"{counted(sale.units_left, 'unit')} {'to buy' if solution.trade.buying else 'left'}"


def wave_in_words(solution: spm.Solution, sale: spm.Sale, number: int) -> str:
    """The offers to send now, a line to each."""
    offers = sale.wave
    rule = "the first to accept win" if solution.mechanism.FIRST_COME else "the best prices win"
    heading = (
        f"Wave {number}, with {units_left(solution, sale)}: send {counted(len(offers), 'offer')}"
    )
    lines = [f"  {printable(name)} at {money(price)}" for name, price in offers.items()]
    return "\n".join([heading + f"; {rule}" * (len(offers) > sale.units_left) + ".", *lines])


def takings(solution: spm.Solution, sale: spm.Sale, reference: float | None) -> str:
    """The deals that were made, and what they come to."""
    trade, deals, reference = solution.trade, sale.deals, reference or 1.0
    prices = np.array([offer.price for _, offer in deals])
    lines = [f"{trade.words.done} {len(deals):,} of {counted(solution.units, 'unit')}"]
    lines += [f"  {printable(name)} at {money(offer.price)}" for name, offer in deals]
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


def _play_offer(solution: spm.Solution, sale: spm.Sale, offer: spm.Offer) -> bool:
    """Take the answer to one offer. Return whether to go on."""
    name, price = printable(sale.buyer_name or ""), money(offer.price)
    question = f"Offer {name} the price {price}. Accepted?"
    if offer.buyer in solution.bidders:
        question = f"Did {name} bid {price} or {'less' if solution.trade.buying else 'more'}?"
    answer = _ask(f"{units_left(solution, sale)}. {question}")
    if answer == _SKIP:
        sale.skip()
    elif isinstance(answer, bool):
        sale.record(answer)
    return answer != _QUIT


def _play_wave(solution: spm.Solution, sale: spm.Sale, number: int) -> bool:
    """Take the answers to one wave. Return whether to go on."""
    print(wave_in_words(solution, sale, number))
    is_firm, names, answers = solution.mechanism.FIRST_COME, list(sale.wave), dict[str, bool]()
    question = "Did {} accept in time to win?" if is_firm else "Did {} accept?"
    is_whole = False
    try:
        for name in names:
            if is_firm and sum(answers.values()) == sale.units_left:
                break
            if (answer := _ask(question.format(printable(name)))) == _QUIT:
                return False
            if isinstance(answer, bool):
                answers[name] = answer
            else:
                sale.skip(name)
        is_whole = True
    finally:
        if not is_whole:  # The answers so far still count, and the best prices came first.
            for accepted in answers.values():
                if sale.units_left:
                    sale.record(accepted)
        elif answers:
            sale.record_wave([name for name, accepted in answers.items() if accepted])
    return True


def run(args: Namespace) -> None:
    """Show each offer or wave, take its answers, and end with the takings."""
    if args.plan == STANDARD_INPUT:
        raise InputError("play takes its answers from standard input; give the plan as a file")
    solution = spm.load_solution(args.plan)
    sale = solution.sale(args.buyer, args.reference)
    reference = solution.reference_in_use(args.reference)
    log = args.log and RoundLog(args.log, solution.trade.words.party, reference)
    step, goes_on = 0, True
    try:
        while goes_on and (offer := sale.offer) is not None:
            step += 1
            try:
                if solution.mechanism.rule():
                    goes_on = _play_wave(solution, sale, step)
                else:
                    goes_on = _play_offer(solution, sale, offer)
            finally:
                if log and sale.log["buyer"]:
                    log.write(sale.log)
    finally:  # the deals that were made are not lost to an interruption
        print(f"\n{takings(solution, sale, reference)}", flush=True)
