"""Identical buyers, grouped."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Ints
from spm_fast.model.any_market import AnyMarket


class Kinds(NamedTuple):
    """Kind t has the buyers `members[starts[t]:starts[t + 1]]`, who share one demand curve."""

    kind_of: Ints
    members: Ints
    starts: Ints

    @property
    def sizes(self) -> Ints:
        """How many buyers each kind has."""
        return self.starts[1:] - self.starts[:-1]

    @property
    def examples(self) -> Ints:
        """The first buyer of each kind."""
        return self.members[self.starts[:-1]]


def kinds_of(market: AnyMarket) -> Kinds:
    """Group the buyers whose values and probabilities are bit for bit the same."""
    offsets, values, accept_probs = market.curves
    tops = np.sort(values[offsets[1:] - 1])
    # In a mixture, equal means would not make two buyers interchangeable.
    if not market.independent or (tops[1:] > tops[:-1]).all():
        everyone = np.arange(len(market) + 1)
        return Kinds(everyone[:-1], everyone[:-1], everyone)
    spans = pairwise(offsets.tolist())
    keys = (values[a:b].tobytes() + accept_probs[a:b].tobytes() for a, b in spans)
    seen: dict[bytes, int] = {}
    return grouped(np.array([seen.setdefault(key, len(seen)) for key in keys]))


def grouped(kind_of: Ints) -> Kinds:
    """The kinds, given each buyer's number, which runs from 0 with no gaps."""
    members = kind_of.argsort(kind="stable")
    return Kinds(kind_of, members, kind_of[members].searchsorted(np.arange(kind_of.max() + 2)))
