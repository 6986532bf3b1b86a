"""A place and a price for buyers whom a plan does not name."""

from typing import NamedTuple

from spm_fast.arrays import Ints
from spm_fast.model.mechanisms import Mechanism


class Newcomers(NamedTuple):
    """The offer that a learned plan makes to each buyer whom it has never seen, in order of name.

    Attributes
    ----------
    place : int
        How many of the plan's own offers come first. For waves, the position of the buyer whose
        offers a newcomer shares.
    prices : tuple of float
        The price with 1, 2, … units left, as in a row of a `PriceTable`. A price list has one,
        and waves have that buyer's.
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
        """The mechanism, with this offer to each of these buyers."""
        return mechanism.with_offer(self.place, self.prices, buyers)
