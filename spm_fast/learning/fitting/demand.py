"""Fitted demand as arrays, which can be mixed, moved to other prices, and made into a market."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Curves, Flags, Floats, Ints, owners_of
from spm_fast.kernels.tabulate import acceptance
from spm_fast.model.history import History
from spm_fast.model.market import Market
from spm_fast.model.mixed import MixedMarket, Rounds


class Demand(NamedTuple):
    """States and past rounds, as `MixedMarket.from_states` takes them. All weights sum to 1.

    Buyer i has the ascending prices `values[offsets[i]:offsets[i + 1]]`. In state s, which has the
    chance `weights[s]`, they accept those with the chances in row s of `accept_probs`.
    """

    offsets: Ints
    values: Floats
    accept_probs: Floats
    weights: Floats
    rounds: Rounds | None = None

    @property
    def is_independent(self) -> bool:
        """Whether there is just one state."""
        return len(self.weights) == 1 and self.rounds is None

    def converted(self, convert: Callable[[Floats], Floats]) -> Self:
        """With an increasing function applied to every price and bid."""
        rounds = self.rounds and self.rounds._replace(bids=convert(self.rounds.bids))
        return self._replace(values=convert(self.values), rounds=rounds)

    def at_prices(self, offsets: Ints, values: Floats) -> "Demand":
        """The same buyers' demand on another grid."""
        buyers, prices = checks.frozen(owners_of(offsets)), checks.frozen(values[:, np.newaxis])
        own = checks.frozen(self.offsets), checks.frozen(self.values)
        accept_probs = np.empty((len(self.weights), len(values)))
        for new, old in zip(accept_probs, self.accept_probs, strict=True):
            new[:] = acceptance(*own, checks.frozen(old.copy()), buyers, prices)[:, 0]
        return Demand(offsets, values, accept_probs, self.weights, self.rounds)

    def only(self, allowed: Flags) -> Self:
        """With the buyers whom `allowed` does not mark never buying."""
        accept_probs, rounds = self.accept_probs * allowed[owners_of(self.offsets)], self.rounds
        if rounds is not None:
            kept = allowed[rounds.buyers]
            starts = np.append(0, kept.cumsum())[rounds.starts]
            rounds = Rounds(starts, rounds.buyers[kept], rounds.bids[kept], rounds.weights)
        return self._replace(accept_probs=accept_probs, rounds=rounds)

    def placed(self, places: Ints, buyer_count: int) -> "Demand":
        """With buyer i moved to `places[i]`, among `buyer_count` buyers. The others never buy."""
        sizes = np.ones(buyer_count, np.int64)
        sizes[places] = np.diff(self.offsets)
        offsets = np.append(0, sizes.cumsum())
        moves = (offsets[places] - self.offsets[:-1]).repeat(sizes[places])
        points = np.arange(len(self.values)) + moves
        values, accept_probs = np.zeros(offsets[-1]), np.zeros((len(self.weights), offsets[-1]))
        values[points], accept_probs[:, points] = self.values, self.accept_probs
        rounds = self.rounds and self.rounds._replace(buyers=places[self.rounds.buyers])
        return Demand(offsets, values, accept_probs, self.weights, rounds)

    def as_market(self, history: History, units: int) -> Market | MixedMarket:
        """Demand at signed prices, as a market with the history's buyers, terms and direction."""
        settings = history.buyer_names, units, history.terms, history.trade
        if self.is_independent:
            curves = Curves(self.offsets, self.values, self.accept_probs[0])
            return Market._trusted(curves, *settings)
        return MixedMarket.from_states(*self, *settings)


def rounds_of(history: History) -> Rounds:
    """The rounds, each as likely, of a history that is sorted by round."""
    count = history.round_count
    starts = history.round_of_row.searchsorted(np.arange(count + 1))
    return Rounds(starts, history.buyers, history.signed, np.full(count, 1 / count))


def joined_rounds(parts: Sequence[tuple[float, Rounds]]) -> Rounds:
    """Several sets of rounds as one, each set with its share of the weight."""
    sizes = np.concatenate([np.diff(rounds.starts) for _, rounds in parts])
    return Rounds(
        starts=np.append(0, sizes.cumsum()),
        buyers=np.concatenate([rounds.buyers for _, rounds in parts]),
        bids=np.concatenate([rounds.bids for _, rounds in parts]),
        weights=np.concatenate([share * rounds.weights for share, rounds in parts]),
    )


def mixture(parts: Sequence[tuple[float, Demand]]) -> Demand:
    """Demands on one grid, in these shares.

    Those that say that buyers are independent become one state, their mean.
    """
    independent = [(share, each) for share, each in parts if each.is_independent]
    parts = [(share, each) for share, each in parts if not each.is_independent]
    if independent:
        shares = np.array([share for share, _ in independent])
        mean = np.average([each.accept_probs for _, each in independent], axis=0, weights=shares)
        parts.append((shares.sum(), independent[0][1]._replace(accept_probs=np.minimum(mean, 1))))
    past = [(share, each.rounds) for share, each in parts if each.rounds is not None]
    return parts[0][1]._replace(
        accept_probs=np.concatenate([each.accept_probs for _, each in parts]),
        weights=np.concatenate([share * each.weights for share, each in parts]),
        rounds=joined_rounds(past) if past else None,
    )
