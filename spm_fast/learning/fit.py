"""`fit_market`: a market that predicts bids that it has not seen."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Ints, significant
from spm_fast.learning.answers.posterior import Posterior
from spm_fast.learning.candidates import CANDIDATES, Candidate, Evidence, blend
from spm_fast.learning.findings import Findings
from spm_fast.learning.mixtures import rearranged
from spm_fast.learning.scales import as_sale
from spm_fast.learning.task import Task, plausible, under_terms
from spm_fast.learning.trend import restated
from spm_fast.learning.turnover import best_half_life
from spm_fast.model.history import History
from spm_fast.model.market import Market
from spm_fast.model.mixed import MixedMarket
from spm_fast.model.terms import Terms

_WEIGHT_DIGITS = 9
"""Equal weights then come to exactly 1 each."""


class Fit(NamedTuple):
    """A fitted market, and what was found on the way.

    The market has the buyers who were seen in `history`, at the positions `order`. Their bids and
    names settle that order, so that no result depends on how the table was sorted.
    """

    market: Market | MixedMarket
    findings: Findings
    order: Ints
    history: History
    posterior: Posterior | None = None  # where the history is not all bids

    def in_history_order(self) -> Market | MixedMarket:
        """The market with all the history's buyers, at their own positions."""
        return rearranged(self.market, self.order, self.history)


def _as_bids(history: History) -> History:
    """Scale each buyer's survey weights to their effective sample size."""
    if not history.weighted:
        return history
    shares = history.weights / history.bids_each[history.buyers]
    counts = shares / history.by_buyer(shares**2)[history.buyers]
    return history.changed(counts=significant(counts, _WEIGHT_DIGITS))


def _fit_to_bids(history: History, task: Task) -> tuple[Market | MixedMarket | None, float]:
    """Where most of the history is bids, the finer fit to those alone, and its share."""
    if not history.open_rounds.any():
        return None, 0.0
    bids = history.select(history.open_rounds).changed(counts=None, highs=None, kinds=None)
    part = min(history.open_rounds.mean(), len(bids) / history.weights.sum())
    if (share := float(part**task.parameters.bids_fading)) < task.parameters.least_bids_share:
        return None, 0.0
    return fit(bids, task).in_history_order(), share


def prepared(history: History) -> tuple[History, Ints, History]:
    """The rows that count, the order of the buyers to be fitted, and those buyers' rows in it."""
    given = plausible(history).highest()
    order = given.canonical_order()
    # With no rounds, a buyer whose only bid is held out is known, and is priced as a typical one.
    if (given.rounds is not None or given.highs is not None) and len(given):
        order = order[given.bids_each[order] > 0]
    return given, order, _as_bids(given.among(order))


def fit(history: History, task: Task, candidates: Sequence[Candidate] = CANDIDATES) -> Fit:
    """Restate the bids for the next rounds, weigh the candidates on them, and blend those."""
    given, order, history = prepared(history)
    parameters = task.parameters
    findings = Findings.of(history)
    if history.highs is not None:
        posterior = Posterior(history, task)
        from_bids, share = _fit_to_bids(history, task)
        named = {"answers": 1 - share} | ({"bids alone": share} if share else {})
        findings = replace(findings, shock=posterior.shock_share(), shares=named)
        market = posterior.market(posterior.states, from_bids, share)
        return Fit(market, findings, order, given, posterior)
    # Prices sit about units / buyers of the way down a buyer's bids.
    plenty = parameters.plenty * max(history.buyer_count / task.units, 1)
    bids = history.bids_each[history.bids_each > 0]
    if not as_sale(history).values.any() or (history.rounds is None and bids.min() >= plenty):
        findings = replace(findings, shares={"own bids": 1.0})
        return Fit(history.as_market(task.units), findings, order, given)
    history, movement = restated(history, parameters)
    half_life = best_half_life(history, parameters)
    whole = Evidence(history, replace(parameters, half_life=half_life))
    weights = {
        candidate: candidate.weight(whole, task) for candidate in task.shown(candidates, "fit")
    }
    shares = {each: weight / sum(weights.values()) for each, weight in weights.items() if weight}
    findings = replace(
        findings,
        shock=min(float(whole.ranks.effects.shock_variance), 1.0),  # normal scores have variance 1
        recent_rounds=round(half_life) if half_life < np.inf else 0,
        shares={candidate.name: share for candidate, share in shares.items()},
        **movement._asdict(),
    )
    return Fit(whole.market(blend(whole, shares), task.units), findings, order, given)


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
    and for a moving market. A solution's revenue on it is still a little optimistic; for
    what a plan should earn, use `backtest`.

    Parameters
    ----------
    history : History
        Past bids or answers, with any rounds from the oldest to the newest.
    units : int
        The units for sale in one round.
    terms : Terms, optional
        The market has these terms. By default they are `history.terms`.
    max_offers : int, optional
        It does not bear on the fit. Give it to `solve`, or use `learn`.
    seed : int, default 0
        The same history and seed give the same market.

    Returns
    -------
    Market or MixedMarket
        A plain `Market` where the buyers look independent. It has the history's buyers in order,
        and its prices are bids that occurred, restated for the next rounds if the market moves.
        From answers, it also has prices between and a little beyond those that were tried.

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
    history = under_terms(history, terms)
    return fit(history, Task.checked(units, max_offers, seed)).in_history_order()
