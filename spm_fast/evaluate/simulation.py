"""Monte Carlo runs of a mechanism."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial, reduce

import numpy as np

from spm_fast import limits
from spm_fast.arrays import Floats
from spm_fast.evaluate.offers import offer_acceptance, units_in_play
from spm_fast.kernels import monte_carlo
from spm_fast.kernels.monte_carlo import BLOCK, COUNT, MEAN, SELLOUTS, SOLD, SQUARES
from spm_fast.model import checks
from spm_fast.model.market import Market
from spm_fast.model.mechanisms import DecisionTree, Mechanism, PriceList
from spm_fast.runtime.threads import get_threads, ordered_map

_JOB_DRAWS = 2**23, 2**25
"""A job is long enough to outweigh its Python, and short enough for Ctrl-C."""


@dataclass(frozen=True, slots=True)
class Simulation:
    """Revenue over simulated sales. `revenues` is empty unless the trials were kept."""

    trials: int
    mean: float
    std: float
    mean_units_sold: float
    sellout_probability: float
    revenues: Floats = field(repr=False, compare=False)

    @property
    def stderr(self) -> float:
        """The standard error of `mean`."""
        return self.std / math.sqrt(self.trials)

    def __str__(self) -> str:
        return (
            f"trials        {self.trials:,}\n"
            f"mean revenue  {self.mean:.8g} ± {self.stderr:.2g} (standard error)\n"
            f"spread        {self.std:.6g} (standard deviation)\n"
            f"units sold    {self.mean_units_sold:.6g} on average\n"
            f"sold out      {self.sellout_probability:.2%} of trials"
        )


def _kernel_for(market: Market, mechanism: Mechanism) -> Callable[..., None]:
    accept_probs = offer_acceptance(market, mechanism)
    offers = mechanism.buyers, mechanism.prices, accept_probs, units_in_play(market, mechanism)
    if isinstance(mechanism, PriceList):
        mechanism.is_waterfall(market.units)
        return partial(monte_carlo.simulate_list, *offers)
    if isinstance(mechanism, DecisionTree):
        yes, no = mechanism.if_accepted, mechanism.if_refused
        return partial(monte_carlo.simulate_tree, yes, no, *offers)
    return partial(monte_carlo.simulate_table, *offers)


def _pool(summaries: Floats) -> Floats:
    """Combine rows of block summaries into one."""
    pooled: Floats = summaries.sum(axis=0)
    counts, means = summaries[:, COUNT], summaries[:, MEAN]
    pooled[MEAN] = means[0] + (counts * (means - means[0])).sum() / pooled[COUNT]
    pooled[SQUARES] += (counts * (means - pooled[MEAN]) ** 2).sum()
    return pooled


def simulate(
    market: Market, mechanism: Mechanism, trials: int, *, seed: int = 0, keep: bool = False
) -> Simulation:
    """Run the sale `trials` times on freshly drawn values, on all threads.

    The result depends on `seed` but not on the number of threads.
    """
    run = _kernel_for(market, mechanism)
    trials = checks.whole_number(trials, "trials")
    limits.require_at_most(trials, limits.MAX_TRIALS, "trials", "ask for fewer")
    if keep:
        limits.require_table_fits(trials, "the kept revenues", "drop keep=True")
    entropy = np.random.SeedSequence(checks.whole_number(seed, "seed", minimum=0))
    key = entropy.generate_state(1, np.uint64)[0]
    kept = np.empty(trials if keep else 0)
    draws_each = min(len(mechanism), len(market)) + 8
    draws = min(max(trials * draws_each // 64, _JOB_DRAWS[0]), _JOB_DRAWS[1])
    step = BLOCK * max(1, draws // (BLOCK * draws_each))

    def job(start: int) -> Floats:
        firsts = np.arange(start, min(start + step, trials), BLOCK)
        summaries = np.zeros((len(firsts), 5))
        summaries[:, COUNT] = np.minimum(trials - firsts, BLOCK)
        run(key, start // BLOCK, summaries, kept[start : start + step])
        return _pool(summaries)

    starts = range(0, trials, step)
    parts = ordered_map(job, starts, ahead=4 * get_threads()) if len(starts) > 1 else [job(0)]
    total = reduce(lambda pooled, part: _pool(np.stack([pooled, part])), parts)
    return Simulation(
        trials=trials,
        mean=float(total[MEAN]),
        std=math.sqrt(total[SQUARES] / max(trials - 1, 1)),
        mean_units_sold=float(total[SOLD] / trials),
        sellout_probability=float(total[SELLOUTS] / trials),
        revenues=checks.frozen(kept),
    )
