"""A place and a price for buyers whom a plan does not name."""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Ints
from spm_fast.model.mechanisms import Mechanism, PriceList, PriceTable


class Newcomers(NamedTuple):
    """The offer that a learned plan makes to each buyer whom it has never seen, in order of name.

    Attributes
    ----------
    place : int
        How many of the plan's own offers come first.
    prices : tuple of float
        The price with 1, 2, … units left, as in a row of a `PriceTable`. A price list has one.
    limit : int or None
        Under a cap on offers, the most newcomers who may be asked.

    Examples
    --------
    >>> spm.learn(spm.History.from_array([[5, 5, 5]] * 4), units=1).solution.newcomers.prices
    (5.0,)
    """

    place: int
    prices: tuple[float, ...]
    limit: int | None = None

    def added_to(self, mechanism: Mechanism, buyers: Ints) -> Mechanism:
        """A list or table, with this offer to each of these buyers."""
        order = np.insert(mechanism.buyers, self.place, buyers)
        rows = np.tile(self.prices, (len(buyers), 1)).reshape(
            len(buyers), *mechanism.prices.shape[1:]
        )
        prices = np.concatenate(
            [mechanism.prices[: self.place], rows, mechanism.prices[self.place :]]
        )
        return (PriceTable if prices.ndim == 2 else PriceList)._trusted(order, prices)
