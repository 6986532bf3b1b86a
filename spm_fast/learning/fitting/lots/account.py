"""What the features do, as a table and in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.display.text import printable
from spm_fast.learning.fitting.lots.coding import Coded, Coding
from spm_fast.learning.fitting.lots.effects import LotEffects
from spm_fast.learning.fitting.lots.levels import TermKind
from spm_fast.learning.parameters import Parameters
from spm_fast.model.history import History

_LEAST_SHOWN = 0.005


def _level_effects(
    effects: LotEffects | None, feature: int, coding: Coding, coded: Coded
) -> tuple[Floats, Floats]:
    """The shift of the whole round in each of a feature's known groups, and its standard error."""
    lots = np.bincount(coded.groups, minlength=coding.group_count)
    shifts, variances = np.zeros((2, coding.group_count))
    for term in effects.terms if effects else ():
        if term.feature == feature and term.kind is not TermKind.OWN:
            sizes: Floats | float = 1.0
            if term.kind is TermKind.SLOPE:
                sizes = np.bincount(coded.groups, coded.scores, len(lots)) / np.maximum(lots, 1)
            shifts += sizes * term.effects
            variances += (sizes * term.errors) ** 2
    return shifts[:-1], np.sqrt(variances[:-1])


def _codings(
    rows: History, effects: LotEffects | None, parameters: Parameters
) -> tuple[Coding, ...]:
    if effects is not None:
        return effects.codings
    return tuple(Coding.of(each, parameters) for each in rows.lots.columns) if rows.features else ()


def effects_table(
    rows: History, effects: LotEffects | None, sign: int, parameters: Parameters
) -> dict[str, list[Any]]:
    """See `FittedModel.effects`. `sign` is that of the `Conversion`."""
    table: dict[str, list[Any]] = {
        name: [] for name in ("feature", "value", "rounds", "effect", "stderr")
    }
    for feature, coding in enumerate(_codings(rows, effects, parameters)):
        coded = coding.apply(rows.lots)
        shifts, errors = _level_effects(effects, feature, coding, coded)
        table["feature"] += [coding.header] * len(coding.labels)
        table["value"] += coding.labels
        table["rounds"] += np.bincount(coded.groups, minlength=coding.group_count)[:-1].tolist()
        table["effect"] += (np.expm1(sign * shifts) + 0.0).tolist()
        table["stderr"] += (errors * np.exp(sign * shifts)).tolist()
    return table


def _findings(rows: History, effects: LotEffects, feature: int, sign: int) -> Iterator[str]:
    """A phrase for each thing that one feature does."""
    coding, party = effects.codings[feature], rows.trade.words.party
    amounts = "costs" if rows.trade.buying else "values"
    changes = np.expm1(sign * _level_effects(effects, feature, coding, coding.apply(rows.lots))[0])
    if np.ptp(changes) >= _LEAST_SHOWN:
        low, high = (
            f"{changes[at]:+.1%} ({coding.labels[at]})"
            for at in (changes.argmin(), changes.argmax())
        )
        yield f"moves all {amounts}, from {low} to {high}"
    if effects.presence and any(each.feature == feature for each in effects.presence.features):
        yield f"changes which {party}s come"
    for term in effects.terms:
        if term.feature == feature and term.kind is TermKind.OWN:
            group, buyer = divmod(int(term.keys[term.effects.argmax()]), effects.buyer_count)
            change = np.expm1(sign * term.effects.max())
            yield (
                f"moves single {party}s' {amounts}, such as {rows.buyer_names[buyer]}'s by "
                f"{change:+.1%} ({(*coding.labels, 'unknown')[group]})"
            )


def in_words(rows: History, effects: LotEffects | None, sign: int) -> str:
    """Which features mattered and how, a line to each; empty if the history has none."""
    lines, idle = [], []
    for feature, column in enumerate(rows.lots.columns if rows.features else ()):
        found = (
            list(_findings(rows, effects, feature, sign))
            if effects and feature in effects.used
            else []
        )
        if found:
            lines.append(f"  {column.header} {'; '.join(found)}.")
        else:
            idle.append(column.header)
    if idle:
        lines.append(f"  {', '.join(idle)} showed no clear effect.")
    return "\n".join(["The features:", *map(printable, lines)]) if lines else ""
