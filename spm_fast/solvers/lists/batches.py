"""Good price lists for many small markets at once, with no proof and little Python between them."""

import numpy as np

from spm_fast.arrays import Workspace
from spm_fast.kernels.responses import respond_and_swap
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.mechanisms import PriceList
from spm_fast.model.net import Net


def lists_in_batch(
    market: AnyMarket, size: int, free: int, max_offers: int | None
) -> list[PriceList]:
    """A list for each run of `size` buyers, as a market of its own that numbers them from 0.

    The first `free` buyers of a run get their best responses in turn, starting from no offer. The
    others are all asked, at their first price. The market must have no past rounds.
    """
    net = Net(market)
    states, values = net.market.states, net.market.curves.values
    first_run = states._replace(offsets=states.offsets[: size + 1])
    work, turns = Workspace.of(first_run, min(market.units, size)), np.arange(free)
    lists, scratch = [], np.empty((2, size), np.int64)
    for start in range(0, len(market), size):
        run = slice(start, start + size + 1)
        offsets = states.offsets[run]
        choice = np.where((np.arange(size) >= free) & (values[offsets[:-1]] > 0), offsets[:-1], -1)
        count = respond_and_swap(
            states=states._replace(offsets=offsets, bid_starts=states.bid_starts[run]),
            work=work,
            cap=min(max_offers or size, size),
            choice=choice,
            turns=turns,
            scratch=scratch,
        )
        listed = scratch[0, :count].copy()
        lists.append(PriceList._trusted(listed, net.prices[choice[listed]]))
    return lists
