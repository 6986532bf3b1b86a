"""How far to trust a buyer's own bids, against the shape that all buyers share."""

import numpy as np

from spm_fast.arrays import Floats
from spm_fast.learning.parameters import TINY, Parameters
from spm_fast.learning.tally import Tally
from spm_fast.model.history import History

_SAMPLE_ROWS, _SAMPLE_BUYERS = 100_000, 200
"""Shapes are compared on a sample of the buyers, which keeps at least these numbers of each."""


def own_weights(bids: History, noise: Floats, common: Tally, parameters: Parameters) -> Floats:
    """The weight m / (m + α) of a buyer's own m residuals, beside the `common` shape of `noise`.

    Chance puts m bids at a squared distance c / m from the common shape, and a shape of the
    buyer's own adds d to that, so α = c / d. Bids drawn from the common shape give c.
    """
    fewest, most = parameters.fewest_shape_bids, parameters.most_shape_bids
    compared = (bids.bids_each >= fewest).nonzero()[0]
    # A handful of bids can hide any shape, so they keep some weight whatever the test says.
    # That fades in a crowd, where the test sees well and the plan would pick the luckiest bids.
    each = bids.bids_each[bids.bids_each > 0]
    inverse_alpha = np.exp(-len(each) / parameters.crowd) / max(each.mean(), fewest) ** 2
    if len(compared) > 1:
        step = 1 + min(len(noise) // _SAMPLE_ROWS, len(compared) // _SAMPLE_BUYERS)
        compared = compared[::step]
        real = bids.changed(values=noise).among(compared)
        drawn = np.arange(len(compared)).repeat(np.minimum(real.bids_each, most).astype(np.int64))
        values = common.from_top(np.random.default_rng(0).random(len(drawn)))
        chance = _shape_distance(
            real.changed(buyers=drawn, values=values, rounds=None, counts=None)
        )
        margin = chance * parameters.shape_margin / np.sqrt(len(compared))
        excess = max(_shape_distance(real) - chance - margin, 0) / real.bids_each.mean()
        inverse_alpha += excess / max(chance, TINY)
    shares: Floats = bids.bids_each * inverse_alpha / (bids.bids_each * inverse_alpha + 1)
    return shares


def _shape_distance(history: History) -> float:
    """The mean Cramér–von Mises statistic of each buyer's standardised values against all."""
    buyers, counts, bids = history.buyers, history.weights, history.bids_each
    centred = history.values - (history.by_buyer(counts * history.values) / bids)[buyers]
    shapes = centred / np.sqrt(history.by_buyer(counts * centred**2) / bids + TINY)[buyers]
    own, everyone = Tally(shapes, counts / bids[buyers], buyers), Tally(shapes, counts / bids.sum())
    return float(counts @ (own.mid_ranks() - everyone.mid_ranks()) ** 2 / history.buyer_count)
