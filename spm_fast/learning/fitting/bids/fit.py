"""The steps of the fit to bids."""

import math
from dataclasses import replace

import numpy as np

from spm_fast.arrays import Traits
from spm_fast.learning.fitting.bids.candidates import CANDIDATES, Evidence
from spm_fast.learning.fitting.bids.trend import restated
from spm_fast.learning.fitting.bids.turnover import best_half_life
from spm_fast.learning.fitting.demand import Demand, mixture
from spm_fast.learning.fitting.findings import Findings
from spm_fast.learning.fitting.parts import PartialFit
from spm_fast.learning.fitting.selling import Conversion
from spm_fast.learning.parameters import TINY
from spm_fast.learning.tally import Tally
from spm_fast.learning.task import Task
from spm_fast.model.history import History


def _needs_no_model(bids: History, task: Task) -> bool:
    """Whether nobody ever bid above 0, or there are no rounds and plenty of bids from everybody."""
    # A plan's prices lie about units / buyers of the way down a buyer's bids.
    plenty = task.parameters.plenty * max(bids.buyer_count / task.units, 1)
    if not bids.values.any():
        return True
    return not bids.has_rounds and bool(bids.bids_each[bids.bids_each > 0].min() >= plenty)


def _observed_traits(bids: History) -> Traits:
    """Each buyer's median log bid, its standard deviation, and their share of bids above 0."""
    made = bids.take(bids.values > 0)
    logs, counts = np.log(made.values), np.maximum(made.bids_each, TINY)
    levels, spreads = np.full((2, bids.buyer_count), np.nan)
    if len(seen := np.flatnonzero(made.bids_each)):
        levels[seen] = Tally(logs, made.weights, made.buyers).from_top(np.array(0.5), seen)
        errors = logs - (made.by_buyer(made.weights * logs) / counts)[made.buyers]
        spreads[seen] = np.sqrt(made.by_buyer(made.weights * errors**2) / counts)[seen]
    return Traits(levels, spreads, made.bids_each / np.maximum(bids.chances_each, TINY))


def _as_given(bids: History) -> PartialFit:
    offsets, values, accept_probs = bids.as_market(1).curves
    demand = Demand(offsets, values, accept_probs[np.newaxis], np.ones(1))
    findings = replace(Findings.of(bids), shares={"own bids": 1.0})
    return PartialFit(demand, _observed_traits(bids), findings)


def fit_bids(bids: History, conversion: Conversion, task: Task) -> PartialFit:
    """Restate the bids of a sale for the coming rounds, and blend the candidate models of them."""
    if _needs_no_model(bids, task):
        return _as_given(bids)
    coming, movement = restated(bids, conversion, task.parameters)
    half_life = best_half_life(coming, task.parameters)
    evidence = Evidence(coming, replace(task.parameters, half_life=half_life))
    weights = {each: each.weight(evidence, task) for each in task.with_progress(CANDIDATES, "fit")}
    shares = {each: weight / sum(weights.values()) for each, weight in weights.items() if weight}
    findings = replace(
        Findings.of(bids),
        shock=min(float(evidence.ranks.effects.shock_variance), 1.0),  # Ranks have variance 1.
        recent_rounds=round(half_life) if half_life < math.inf else 0,
        shares={candidate.name: share for candidate, share in shares.items()},
        **movement._asdict(),
    )
    demand = mixture([(share, each.demand(evidence)) for each, share in shares.items()])
    return PartialFit(demand, evidence.logs.traits(), findings)
