"""Building and reading a market's flat arrays."""

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.kernels.jit import kernel


@kernel()
def tabulate(offsets: Ints, weights: Floats, totals: Floats) -> None:
    """Turn each buyer's weights into P(value ≥ each), in place, and record the sums in `totals`.

    Values ascend within a buyer. The first of a run of equal values gets the whole run's weight.
    """
    for buyer in range(len(totals)):
        start, stop = offsets[buyer], offsets[buyer + 1]
        total = 0.0
        for point in range(stop - 1, start - 1, -1):  # from the top, to keep small tails exact
            total += weights[point]
            weights[point] = total
        totals[buyer] = total
        for point in range(start, stop):
            weights[point] /= total


@kernel(allocates=True)
def acceptance(
    offsets: Ints, values: Floats, accept_probs: Floats, buyers: Ints, prices: Floats
) -> Floats:
    """P(value ≥ price) for each entry of `prices`, whose row i is offered to `buyers[i]`."""
    probs = np.empty(prices.shape)
    for row in range(len(buyers)):
        start, stop = offsets[buyers[row]], offsets[buyers[row] + 1]
        for column in range(prices.shape[1]):
            price = prices[row, column]
            if column > 0 and price == prices[row, column - 1]:
                probs[row, column] = probs[row, column - 1]
                continue
            low, size = start, stop - start
            while size > 1:  # bisection without a branch to mispredict
                half = size >> 1
                low += half * (values[np.uint64(low + half - 1)] < price)
                size -= half
            probs[row, column] = accept_probs[low] if values[low] >= price else 0.0
    return probs
