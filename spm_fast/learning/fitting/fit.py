"""`fit_market`, and the choice between the fit to bids, the fit to answers and their blend."""

from dataclasses import replace

import numpy as np

from spm_fast.arrays import significant
from spm_fast.learning.fitting.answers.posterior import Posterior
from spm_fast.learning.fitting.bids.fit import fit_bids
from spm_fast.learning.fitting.findings import Findings
from spm_fast.learning.fitting.model import FittedModel
from spm_fast.learning.fitting.parts import PartialFit
from spm_fast.learning.fitting.selling import Conversion
from spm_fast.learning.records import Records, checked_history
from spm_fast.learning.task import Task
from spm_fast.model.history import History
from spm_fast.model.market import Market
from spm_fast.model.mixed import MixedMarket
from spm_fast.model.terms import Terms

_WEIGHT_DIGITS = 9
"""Weights are rounded to this many digits, so that equal ones come to exactly 1."""


def _with_effective_counts(rows: History) -> History:
    """Scale each buyer's survey weights so that they sum to their effective sample size."""
    if not rows.weighted:
        return rows
    shares = rows.weights / rows.bids_each[rows.buyers]
    counts = shares / rows.by_buyer(shares**2)[rows.buyers]
    return rows.changed(counts=significant(counts, _WEIGHT_DIGITS))


def _fit_rounds_of_bids(
    sale: History, conversion: Conversion, task: Task
) -> tuple[float, PartialFit]:
    """For a history of both kinds, the weight of the finer fit to its bids alone, and that fit."""
    bids = sale.rounds_of_bids()
    part = min(sale.open_rounds.mean(), len(bids) / sale.weights.sum())
    share = float(part**task.parameters.bids_fading)
    bidders = np.flatnonzero(bids.bids_each)
    fitted = fit_bids(bids.among(bidders), conversion, task).placed(bidders, sale.buyer_count)
    return share * (share >= task.parameters.least_bids_share), fitted


def _joint_findings(of_bids: Findings, of_all: Findings, share: float) -> Findings:
    """What the bids showed. The plan follows their outlook only by their share of the blend."""
    return replace(
        of_bids,
        rounds=of_all.rounds,
        median_bids=of_all.median_bids,
        shock=of_bids.shock if share > 1 - share else of_all.shock,
        outlook=share * of_bids.outlook,
        shares={"answers": 1 - share} | ({"bids alone": share} if share else {}),
        rows=of_all.rows,
    )


def fit(records: Records, task: Task) -> FittedModel:
    """Fit the buyers who were seen. Buying becomes selling here, and the model turns it back."""
    records = records.seen
    conversion = Conversion(records.rows)
    sale = conversion.as_sale(_with_effective_counts(records.rows))
    posterior = None
    if sale.only_bids:
        from_bids = fit_bids(sale, conversion, task)
        parts, findings = [(1.0, from_bids)], from_bids.findings
    else:
        posterior = Posterior(sale, records.rows, conversion, task)
        from_all = posterior.as_fit()
        parts, findings = [(1.0, from_all)], from_all.findings
        if sale.open_rounds.any():
            share, from_bids = _fit_rounds_of_bids(sale, conversion, task)
            findings = _joint_findings(from_bids.findings, findings, share)
            parts = [(1 - share, from_all), (share, from_bids)] if share else parts
    findings = replace(findings, party=records.rows.trade.words.party)
    return FittedModel(records, task, conversion, parts, findings, posterior)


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
    records = Records.of(checked_history(history, terms))
    return fit(records, Task.checked(units, max_offers, seed)).market()
