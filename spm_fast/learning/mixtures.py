"""Fitted models as arrays, mixed in shares and made into markets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Curves, Floats, Ints
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.history import History
from spm_fast.model.market import Market
from spm_fast.model.mixed import MixedMarket, Rounds


class Model(NamedTuple):
    """States and past rounds, as `MixedMarket.from_states` takes them. The weights sum to 1."""

    accept_probs: Floats
    weights: Floats
    rounds: Rounds | None = None


def joined(parts: Sequence[tuple[float, Rounds]]) -> Rounds:
    sizes = np.concatenate([np.diff(rounds.starts) for _, rounds in parts])
    return Rounds(
        np.append(0, sizes.cumsum()),
        np.concatenate([rounds.buyers for _, rounds in parts]),
        np.concatenate([rounds.bids for _, rounds in parts]),
        np.concatenate([share * rounds.weights for share, rounds in parts]),
    )


def mixture(parts: Sequence[tuple[float, Model]]) -> Model:
    """Models in these shares. Those that say buyers are independent become one, their mean."""
    lone = [(share, model) for share, model in parts if _is_independent(model)]
    parts = [(share, model) for share, model in parts if not _is_independent(model)]
    if lone:
        shares = np.array([share for share, _ in lone])
        mean = np.average([model.accept_probs for _, model in lone], axis=0, weights=shares)
        parts.append((shares.sum(), Model(np.minimum(mean, 1), np.ones(1))))
    past = [(share, model.rounds) for share, model in parts if model.rounds is not None]
    return Model(
        np.concatenate([model.accept_probs for _, model in parts]),
        np.concatenate([share * model.weights for share, model in parts]),
        joined(past) if past else None,
    )


def _is_independent(model: Model) -> bool:
    return len(model.weights) == 1 and model.rounds is None


def market_of(
    model: Model, offsets: Ints, values: Floats, history: History, units: int
) -> Market | MixedMarket:
    """The model as a market of the history's buyers, and a plain one if they are independent."""
    sale = history.buyer_names, units, history.terms, history.trade
    if _is_independent(model):
        return Market._trusted(Curves(offsets, values, model.accept_probs[0]), *sale)
    return MixedMarket.from_states(
        offsets, values, model.accept_probs, model.weights, model.rounds, *sale
    )


def rearranged(market: AnyMarket, places: Ints, history: History) -> Market | MixedMarket:
    """The market with its buyer i at `places[i]` of the history. The other buyers never buy."""
    states, sizes = market.states, np.ones(history.buyer_count, np.int64)
    sizes[places] = np.diff(states.offsets)
    offsets = np.append(0, sizes.cumsum())
    points = np.arange(len(states.values)) + (offsets[places] - states.offsets[:-1]).repeat(
        sizes[places]
    )
    values, accept_probs = np.zeros(offsets[-1]), np.zeros((len(states.weights), offsets[-1]))
    values[points], accept_probs[:, points] = states.values, states.accept_probs
    rounds = Rounds.of(states, states.values)
    rounds = rounds._replace(buyers=places[rounds.buyers])
    model = Model(accept_probs, states.weights, rounds if len(rounds.weights) else None)
    return market_of(model, offsets, values, history, market.units)
