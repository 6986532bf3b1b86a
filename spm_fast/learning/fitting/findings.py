"""What a fit saw in the bids."""

from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from spm_fast.model.history import History

FEW_BIDS = 30
"""Below this many bids for the median buyer, prices that are tuned to them rest on luck."""
_SHOWN_AS_ZERO = 0.005


@dataclass(frozen=True, slots=True)
class Findings:
    """What a fit saw in the bids. Its `str` is one line.

    Attributes
    ----------
    rounds : int
    absence : float
        The share of (round, buyer) pairs with no bid above 0.
    shock : float
        The share of the variance of the bids' ranks that is common to a round, and not forecast.
    median_bids : float
        How many bids the median buyer made.
    recent_rounds : int
        Where buyers come and go, the last rounds that count for half of who comes; otherwise 0.
    trend : float
        The growth of the bids in one round, as a share; 0 if none was found.
    wanders : bool
        Whether high rounds follow high ones, beyond any trend.
    outlook : float
        The share by which bids in the next rounds should exceed those of the mean past round.
    shares : dict
        The weight of each candidate model, by name.
    party, rows : str
        "buyer" or "supplier"; and "bids", "answers" or "bids and answers". Absences, trends and
        turnover are looked for only in rounds of bids.

    Examples
    --------
    >>> print(spm.learn(spm.History.from_array([[5, 7]] * 40), units=1).findings)
    many bids, with no absences and no common shock
    """

    rounds: int
    absence: float
    median_bids: float
    shock: float = 0.0
    recent_rounds: int = 0
    trend: float = 0.0
    wanders: bool = False
    outlook: float = 0.0
    shares: dict[str, float] = field(default_factory=dict)
    party: str = "buyer"
    rows: str = "bids"

    @classmethod
    def of(cls, history: History) -> Self:
        """What the rows of a sale show before any model is fitted."""
        counts = history.bids_each[history.bids_each > 0]
        median = float(np.median(counts)) if len(counts) else 0.0
        if not history.only_bids:
            rows = "bids and answers" if history.open_rounds.any() else "answers"
            return cls(history.round_count, 0.0, median, rows=rows)
        pairs = history.round_count * len(counts)
        absence = float(1 - np.count_nonzero(history.values) / pairs) if pairs else 0.0
        return cls(history.round_count, absence, median)

    def movement(self) -> str:
        """How the market moves, in words; empty if it does not."""
        if self.trend:
            way = "rise" if self.trend > 0 else "fall"
            moves = f"bids {way} by a trend of {abs(self.trend):.2%} a round"
        elif self.wanders:
            moves = "the level of the bids wanders"
        else:
            return ""
        if abs(self.outlook) <= _SHOWN_AS_ZERO:
            return moves
        side = "above" if self.outlook > 0 else "below"
        return f"{moves}, so the plan expects them {abs(self.outlook):.0%} {side} their past mean"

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
        if self.absence > _SHOWN_AS_ZERO:
            found.append(f"{self.party}s are absent {min(self.absence, 0.99):.0%} of the time")
        if self.shock:
            found.append(f"a common shock is {self.shock:.0%} of the variance")
        if self.median_bids < FEW_BIDS:
            found.append(f"few {self.rows} ({self.median_bids:.3g} for the median {self.party})")
        if self.recent_rounds:
            found.append(
                f"{self.party}s come and go, so the last {self.recent_rounds} rounds count more"
            )
        if moves := self.movement():
            found.append(moves)
        absences = "no absences and " * (self.rows == "bids")
        return "; ".join(found) or f"many {self.rows}, with {absences}no common shock"
