"""The options that give the seller's terms."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from spm_fast.errors import InputError
from spm_fast.model.terms import NEUTRAL, Terms

_LIMITS = ("min_price", "max_price", "price_step", "prices")


def _prices(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a list such as 9.99,14.99") from None


def add_terms(parser: ArgumentParser) -> None:
    """Add the options that `terms_of` reads."""
    summary = "A sale at price p earns payout * p - unit cost. NAME=X may be repeated."
    add = parser.add_argument_group("the seller's terms", summary).add_argument
    add("--unit-cost", action="append", metavar="[NAME=]C", help="what a sale costs the seller")
    add("--payout", action="append", metavar="[NAME=]S", help="the seller's share, as 0.8 or 80%%")
    add("--min-price", type=float, metavar="P", help="post no price below this")
    add("--max-price", type=float, metavar="P", help="post no price above this")
    add("--price-step", type=float, metavar="D", help="post only multiples of this")
    add("--prices", type=_prices, metavar="P,P,...", help="post only these prices")


def _per_buyer(role: str, words: list[str], base: Any) -> float | dict[str, float]:
    """One number for all, or numbers by name over any that the table gave by name."""
    flag, given = f"--{role.replace('_', '-')}", dict[str, float]()
    for word in words:
        name, _, number = word.rpartition("=")
        if role == "payout" and number.endswith("%"):
            number = f"{number[:-1].strip()}e-2"
        try:
            given[name.strip()] = float(number)
        except ValueError:
            raise InputError(f"{flag} needs a number, or NAME=NUMBER, not {word!r}") from None
    if len(given) < len(words) or ("" in given and len(given) > 1):
        raise InputError(f"{flag} needs one number for all buyers, or NAME=NUMBER once for each")
    if "" in given:
        return given[""]
    if isinstance(base, Mapping):
        return {**base, **given}
    if base != NEUTRAL[role]:
        raise InputError(f"the table gives every buyer the {role} {base:g}; change it there")
    return given


def terms_of(args: Namespace, base: Terms | None = None) -> Terms | None:
    """The terms that the options give, over any that the table gave."""
    base = base or Terms()
    changes = {name: getattr(args, name) for name in _LIMITS if getattr(args, name) is not None}
    for role in NEUTRAL:
        if words := getattr(args, role):
            changes[role] = _per_buyer(role, words, getattr(base, role))
    terms = replace(base, **changes)
    return None if terms == Terms() else terms
