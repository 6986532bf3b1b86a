"""`fit_market`: a market that predicts bids that it has not seen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spm_fast.learning.candidates import CANDIDATES, OWN_BIDS, Candidate, Evidence, blend
from spm_fast.learning.drift import has_drifted, leaning_recent, recent_rounds
from spm_fast.learning.findings import Findings
from spm_fast.learning.mixtures import market_of
from spm_fast.learning.splits import oldest_first, thinned
from spm_fast.learning.task import Task, under_terms
from spm_fast.learning.weighing import weigh
from spm_fast.model.history import History
from spm_fast.model.market import Market
from spm_fast.model.mixed import MixedMarket
from spm_fast.model.terms import Terms


class Fit(NamedTuple):
    """A fitted market, and what was found on the way."""

    market: Market | MixedMarket
    findings: Findings


def fit(history: History, task: Task, candidates: Sequence[Candidate] = CANDIDATES) -> Fit:
    """Weigh the candidates on the history, and blend them."""
    history, parameters = oldest_first(history.highest()), task.parameters
    bids = history.bids_each[history.bids_each > 0]
    median = float(np.median(bids)) if len(bids) else 0.0
    pairs = history.round_count * history.buyer_count
    absence = float(1 - np.count_nonzero(history.values) / pairs) if pairs else 0.0
    # Prices sit about units / buyers of the way down a buyer's bids.
    plenty = parameters.plenty * max(history.buyer_count / task.units, 1)
    if not history.values.any() or (history.rounds is None and bids.min() >= plenty):
        as_given = Findings(history.round_count, absence, 0.0, median, 0, {OWN_BIDS.name: 1.0})
        return Fit(history.as_market(task.units), as_given)
    whole = Evidence(history, parameters)
    trial = thinned(history, parameters.trial_rows, keep_each=parameters.trial_bids)
    shares = weigh(whole, trial, task, candidates)
    drifted = has_drifted(trial, shares, task)
    model = leaning_recent(whole, shares) if drifted else blend(whole, shares)
    findings = Findings(
        rounds=history.round_count,
        absence=absence,
        shock=min(whole.ranks.effects.shock_variance, 1.0),  # normal scores have variance 1
        median_bids=median,
        recent_rounds=int(recent_rounds(history, parameters).sum()) if drifted else 0,
        shares={candidate.name: share for candidate, share in shares.items()},
    )
    return Fit(market_of(model, whole.grid, history, task.units), findings)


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
    return fit(under_terms(history, terms), Task.checked(units, max_offers, seed)).market
