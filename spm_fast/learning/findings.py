"""What a fit saw in the bids."""

from dataclasses import asdict, dataclass
from typing import Any

FEW_BIDS = 30
"""Below this many bids for the median buyer, prices that are tuned to them rest on luck."""


@dataclass(frozen=True, slots=True)
class Findings:
    """What a fit saw in the bids. Its `str` is one line.

    Attributes
    ----------
    rounds : int
    absence : float
        The share of (round, buyer) pairs with no bid above 0.
    shock : float
        The share of the variance of the bids' ranks that is common to a round.
    median_bids : float
        How many bids the median buyer made.
    recent_rounds : int
        How many last rounds count extra; 0 if the market has not moved.
    shares : dict
        The weight of each candidate model, by name.

    Examples
    --------
    >>> print(spm.learn(spm.History.from_array([[5, 7]] * 40), units=1).findings)
    many bids, with no absences and no common shock
    """

    rounds: int
    absence: float
    shock: float
    median_bids: float
    recent_rounds: int
    shares: dict[str, float]

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain JSON types.

        Returns
        -------
        dict

        Examples
        --------
        >>> spm.learn(spm.History.from_array([[5]] * 4), units=1).findings.to_dict()["rounds"]
        4
        """
        return asdict(self)

    def __str__(self) -> str:
        found = [] if self.rounds else ["no rounds, so absences and shocks cannot be seen"]
        if self.absence >= 0.005:
            found.append(f"buyers are absent {min(self.absence, 0.99):.0%} of the time")
        if self.shock:
            found.append(f"a common shock is {self.shock:.0%} of the variance")
        if self.median_bids < FEW_BIDS:
            found.append(f"few bids ({self.median_bids:g} for the median buyer)")
        if self.recent_rounds:
            found.append(
                f"the market has moved, so the last {self.recent_rounds} rounds count more"
            )
        return "; ".join(found) or "many bids, with no absences and no common shock"
