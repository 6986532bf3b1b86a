"""`fit_market`: a market that predicts bids that it has not seen."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from spm_fast.learning.candidates import Candidate, Candidates, Shares, market_of
from spm_fast.learning.drift import has_drifted, leaning_recent, recent_rounds
from spm_fast.learning.grid import FINE, price_grid
from spm_fast.learning.sample import Sample, sample_of
from spm_fast.learning.scoring import Setting
from spm_fast.learning.weighing import weigh
from spm_fast.model.history import History
from spm_fast.model.market import Market
from spm_fast.model.mixed import MixedMarket
from spm_fast.model.terms import Terms

PLENTY = 1000
"""With no rounds, bids stand as given once each buyer has this many × buyers / units of them.

Prices then sit about units / buyers of the way down a buyer's bids, with this many above.
"""
TRIAL_ROWS, TRIAL_BIDS = 150_000, 100
"""Models are tried on about this many rows, if that leaves this many rounds or bids a buyer."""
FEW_BIDS = 30
"""Below this many bids for the median buyer, the findings say that they are few."""


@dataclass(frozen=True, slots=True)
class Findings:
    """What a fit saw in the bids. Its `str` is one line."""

    rounds: int
    absence: float  # the share of (round, buyer) pairs with no bid above 0
    shock: float  # the share of the variance of the bids' ranks that is common to a round
    median_bids: float
    recent_rounds: int  # how many last rounds count extra; 0 if the market has not moved
    shares: Shares

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain JSON types."""
        shares = {candidate.value: share for candidate, share in self.shares.items()}
        return asdict(self) | {"shares": shares}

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


@dataclass(frozen=True, slots=True)
class Fit:
    """A fitted market, and what was found on the way."""

    market: Market | MixedMarket
    findings: Findings


def fit_sample(sample: Sample, setting: Setting) -> Fit:
    """Weigh the candidates on the sample, and blend them."""
    bids = sample.bids_each[sample.bids_each > 0]
    median = float(np.median(bids)) if len(bids) else 0.0
    pairs = sample.round_count * sample.buyer_count
    absence = float(1 - np.count_nonzero(sample.values) / pairs) if pairs else 0.0
    plenty = PLENTY * max(sample.buyer_count / setting.units, 1)
    if not sample.values.any() or (sample.rounds is None and bids.min() >= plenty):
        as_given = Findings(sample.round_count, absence, 0.0, median, 0, {Candidate.OWN_BIDS: 1.0})
        return Fit(setting.as_given(sample), as_given)
    sample = sample.oldest_first()
    whole = Candidates(sample, price_grid(sample, FINE))
    trial = sample.thinned(TRIAL_ROWS, keep_each=TRIAL_BIDS)
    shares = weigh(whole, trial, setting)
    drifted = has_drifted(trial, shares, setting)
    model = leaning_recent(whole, shares) if drifted else whole.blend(shares)
    findings = Findings(
        rounds=sample.round_count,
        absence=absence,
        shock=min(whole.ranks.effects.shock_variance, 1.0),  # normal scores have variance 1
        median_bids=median,
        recent_rounds=recent_rounds(sample) if drifted else 0,
        shares=shares,
    )
    return Fit(market_of(model, whole.grid, setting), findings)


def fit_history(
    history: History, units: int, terms: Terms | None, max_offers: int | None, seed: int
) -> Fit:
    """`fit_market`, with the findings."""
    setting = Setting.checked(history, units, terms, max_offers, seed)
    return fit_sample(sample_of(history.highest()), setting)


def fit_market(
    history: History,
    units: int,
    *,
    terms: Terms | None = None,
    max_offers: int | None = None,
    seed: int = 0,
) -> Market | MixedMarket:
    """Learn a market that predicts unseen bids.

    It allows for absent buyers, for values that rise and fall together, for buyers with few bids,
    and for a market that has moved. A solution's revenue on it is still a little optimistic; for
    what a plan should earn, use `backtest`.

    Parameters
    ----------
    history : History
        Past bids. Rounds are taken to run from the oldest to the newest, unless they are named by
        whole numbers or ISO dates, which then give their order.
    units : int
        The units for sale in one round. Models are weighed by what they earn with this many.
    terms : Terms, optional
        Models are then weighed by net earnings, and the market has these terms. By default they
        are `history.terms`.
    max_offers : int, optional
        Models are then weighed by lists of at most this length. Give it to `solve` too.
    seed : int, default 0
        The same history and seed give the same market.

    Returns
    -------
    Market or MixedMarket
        A plain `Market` where the buyers look independent. It has the history's buyers in order,
        and its prices are bids that occurred.

    Raises
    ------
    InputError
        If `history` is not a `History` with a bid, or another argument is out of range.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> bids = rng.lognormal(0, 0.5, (40, 1)) * rng.uniform(80, 120, (40, 6))
    >>> market = spm.fit_market(spm.History.from_array(bids), units=2)
    >>> market
    <MixedMarket: 6 buyers, 2 units, ... states>
    >>> bool(np.isin(spm.solve(market).mechanism.prices, bids).all())
    True
    """
    return fit_history(history, units, terms, max_offers, seed).market
