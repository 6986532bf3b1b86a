"""The fit to bids, the fit to answers, or a blend of the two, as the history calls for."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Floats, Traits
from spm_fast.learning.fitting.answers.anchors import anchored
from spm_fast.learning.fitting.answers.posterior import Posterior
from spm_fast.learning.fitting.bids.fit import fit_bids
from spm_fast.learning.fitting.demand import mixture
from spm_fast.learning.fitting.findings import Findings
from spm_fast.learning.fitting.parts import PartialFit
from spm_fast.learning.fitting.selling import Conversion
from spm_fast.learning.task import Task
from spm_fast.model.history import History


class Blend(NamedTuple):
    """The fit to all rows, and the sampler's posterior unless all of them are bids."""

    fit: PartialFit
    seen_presences: Floats
    """Each buyer's presence in the rounds of bids, which alone show it; 0 if they made none."""
    posterior: Posterior | None = None


def bids_share(sale: History, task: Task) -> float:
    """The weight of the fit to bids. It is the finer fit, but it cannot use the other rows."""
    if sale.only_bids or not sale.open_rounds.any():
        return float(sale.only_bids)
    part = min(
        sale.open_rounds.mean(), sale.open_rounds[sale.round_of_row].sum() / sale.weights.sum()
    )
    share = float(part**task.parameters.bids_fading)
    return share * (share >= task.parameters.least_bids_share)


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


def _blended(of_bids: PartialFit, of_all: PartialFit, share: float) -> PartialFit:
    """The two fits, on the second's prices. A buyer who made no bid has the second's traits."""
    findings = _joint_findings(of_bids.findings, of_all.findings, share)
    if not share:
        return of_all._replace(findings=findings)
    moved = of_bids.demand.at_prices(of_all.demand.offsets, of_all.demand.values)
    shares = np.where(of_bids.traits.presences > 0, share, 0.0)
    traits = shares * np.nan_to_num(of_bids.traits) + (1 - shares) * np.array(of_all.traits)
    return PartialFit(
        mixture([(1 - share, of_all.demand), (share, moved)]), Traits(*traits), findings
    )


def fit_blend(sale: History, posted: History, conversion: Conversion, task: Task) -> Blend:
    """Fit the rows of a `sale`, which are `posted` after the conversion."""
    if sale.only_bids:
        of_bids = fit_bids(sale, conversion, task)
        return Blend(of_bids, of_bids.traits.presences)
    posterior = Posterior(sale, posted, conversion, task)
    of_all, share = posterior.as_fit(), bids_share(sale, task)
    if not share:
        of_all = of_all._replace(demand=anchored(of_all.demand, sale, posted, conversion, task))
    if not sale.open_rounds.any():
        return Blend(of_all, np.zeros(sale.buyer_count), posterior)
    of_bids = fit_bids(sale.rounds_of_bids(), conversion, task)
    blended = _blended(of_bids, of_all, share)
    return Blend(blended, of_bids.traits.presences, posterior)
