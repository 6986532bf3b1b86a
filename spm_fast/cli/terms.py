"""The options that give the seller's terms."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from spm_fast.errors import InputError
from spm_fast.model.terms import NEUTRAL, UNLIMITED, Terms


def add_terms(parser: ArgumentParser) -> None:
    """Add the options that `terms_of` reads."""
    summary = "A sale at price p earns payout * p - unit cost. NAME=X may be repeated."
    add = parser.add_argument_group("the seller's terms", summary).add_argument
    add("--unit-cost", action="append", metavar="[NAME=]C", help="what a sale costs the seller")
    add("--payout", action="append", metavar="[NAME=]S", help="the seller's share, as 0.8 or 80%%")
    add("--min-price", action="append", metavar="[NAME=]P", help="post no price below this")
    add("--max-price", action="append", metavar="[NAME=]P", help="post no price above this")
    add("--price-step", type=float, metavar="D", help="post only multiples of this")
    add("--prices", action="append", metavar="[NAME=]P,P,...", help="post only these prices")


def _parsed(role: str, text: str) -> float | list[float]:
    if role == "prices":
        return [float(word) for word in text.split(",")]
    return float(f"{text[:-1].strip()}e-2" if role == "payout" and text.endswith("%") else text)


def _per_buyer(role: str, words: list[str], base: Any) -> Any:
    """One value for all, or values by name over any that the table gave by name."""
    flag, given = f"--{role.replace('_', '-')}", dict[str, Any]()
    for word in words:
        name, _, text = word.rpartition("=")
        try:
            given[name.strip()] = _parsed(role, text)
        except ValueError:
            if role == "prices":
                raise InputError(f"{flag} {text!r} is not a list such as 9.99,14.99") from None
            raise InputError(f"{flag} needs a number, or NAME=NUMBER, not {word!r}") from None
    is_replaced = role not in NEUTRAL and list(given) == [""]  # The last limit for all holds.
    if not is_replaced and (len(given) < len(words) or ("" in given and len(given) > 1)):
        raise InputError(f"{flag} needs one number for all buyers, or NAME=NUMBER once for each")
    if "" in given:
        return given[""]
    if isinstance(base, Mapping):
        return {**base, **given}
    if base != NEUTRAL.get(role):
        raise InputError(f"the table gives every buyer the {role} {base:g}; change it there")
    return given


def terms_of(args: Namespace, base: Terms | None = None) -> Terms | None:
    """The terms that the options give, over any that the table gave."""
    base = base or Terms()
    changes: dict[str, Any] = {} if args.price_step is None else {"price_step": args.price_step}
    for role in (*NEUTRAL, *UNLIMITED, "prices"):
        if words := getattr(args, role):
            changes[role] = _per_buyer(role, words, getattr(base, role))
    terms = replace(base, **changes)
    return None if terms == Terms() else terms
