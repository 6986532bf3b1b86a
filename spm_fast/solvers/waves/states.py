"""The states that a search for waves works on."""

import numpy as np

from spm_fast import tuning
from spm_fast.arrays import States, owners_of
from spm_fast.model.any_market import AnyMarket


def search_states(market: AnyMarket) -> States:
    """The market's independent states, and its past rounds as such if they are few or weigh most.

    Otherwise the rounds are left out, as the many prices of a plan would fit their noise. The plan
    that is found is still evaluated on the whole market.
    """
    states = market.states
    rounds, points = len(states.round_weights), len(states.values)
    accept_probs, weights = states.accept_probs, states.weights
    if rounds and (rounds <= tuning.FEW_WAVE_ROUNDS or weights.sum() <= 1 / 2):
        count = int(np.clip(tuning.WAVE_ROUND_CELLS // points, 1, rounds))
        kept = np.unique(np.linspace(0, rounds - 1, count).round().astype(np.int64))
        bids = np.flatnonzero(np.isin(states.bid_rounds, kept))
        highest = np.full((len(kept), len(market)), -1)
        rows = kept.searchsorted(states.bid_rounds[bids])
        highest[rows, owners_of(states.bid_starts)[bids]] = states.bid_points[bids]
        accept_probs = np.vstack(
            [accept_probs, np.arange(points) <= highest[:, market.curves.owners()]]
        )
        shares = (
            states.round_weights[kept]
            * states.round_weights.sum()
            / states.round_weights[kept].sum()
        )
        weights = np.append(weights, shares)
    dense = states._replace(
        accept_probs=np.ascontiguousarray(accept_probs), weights=weights / weights.sum()
    )
    for array in dense:
        array.setflags(write=False)
    return dense
