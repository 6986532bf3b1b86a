"""`fit_market`, and the steps of every fit."""

from dataclasses import replace

import numpy as np

from spm_fast.arrays import significant
from spm_fast.learning.fitting.blend import bids_share, fit_blend
from spm_fast.learning.fitting.lots.effects import find_effects
from spm_fast.learning.fitting.model import FittedModel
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


def fit(records: Records, task: Task) -> FittedModel:
    """Fit the buyers who were seen. Buying becomes selling here, and the model turns it back.

    Where features matter, the rows are restated without their shifts, as if each round had been
    for a typical lot. The model puts a coming lot's own shifts back.
    """
    records = records.seen
    rows = _with_effective_counts(records.rows)
    conversion = Conversion(rows)
    sale = conversion.as_sale(rows)
    effects = find_effects(sale, conversion, task, by_bids=bids_share(sale, task) > 1 / 2)
    if effects is None:
        return FittedModel(records, task, conversion, fit_blend(sale, rows, conversion, task))
    factors = np.exp(-conversion.sign * effects.shifts_of(sale))
    rows = rows.changed(
        values=rows.values * factors, highs=None if rows.only_bids else rows.high_ends * factors
    )
    # A past round shows who came to its own lot, and says little of who will come to another.
    own_prices = task.parameters.own_prices_for_lots
    parameters = replace(task.parameters, past_rounds_weight=0, most_own_prices=own_prices)
    for_lots = replace(task, parameters=parameters)
    typical = fit_blend(conversion.as_sale(rows), rows, conversion, for_lots)
    return FittedModel(records, task, conversion, typical, effects)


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
