"""Monte Carlo runs of a mechanism."""

import math
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from spm_fast import checks, limits
from spm_fast.arrays import Floats, Ints
from spm_fast.evaluate.kinds import evaluator_for
from spm_fast.evaluate.offers import acceptance_by_state, require_fit, units_in_play
from spm_fast.evaluate.rounds import sales_in_rounds
from spm_fast.kernels import monte_carlo
from spm_fast.kernels.monte_carlo import BLOCK, COUNT, MEAN, SQUARES, Job, OfferCutoffs
from spm_fast.model.any_market import AnyMarket
from spm_fast.model.matching import Plan, mechanism_for
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.terms import Terms
from spm_fast.model.trade import SALE, Trade
from spm_fast.runtime.threads import get_threads, ordered_map

_JOBS, _FEWEST_DRAWS, _MOST_DRAWS = 64, 2**23, 2**25
"""Enough jobs to share out, each long enough to outweigh its Python and short enough for Ctrl-C."""

_SET_UP_DRAWS = 8
"""Starting and summarising a trial costs about as much as this many draws."""

_JOBS_AHEAD = 4
"""Jobs in line for each thread, so that none waits while results are pooled."""


@dataclass(frozen=True, slots=True)
class Simulation:
    """What `simulate` found. These are estimates; `expected_revenue` is exact.

    Attributes
    ----------
    trials : int
        The number of sales that were run.
    mean, std : float
        Their mean revenue, and its standard deviation from one sale to the next.
    mean_units_sold : float
    sellout_probability : float
        The share of the sales in which every unit went.
    revenues : array
        Each sale's revenue, read-only. It is empty unless the trials were kept.
    terms : Terms or None
        The market's terms. Where there are any, every revenue is net.
    trade : Trade
        The market's. When buying, every revenue is a saving.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([5], [1])], units=1).with_terms(spm.Terms(unit_cost=2))
    >>> print(spm.simulate(market, spm.PriceList([0], [5]), trials=100))
    trials        100
    mean revenue  3 ± 0 (standard error)
    spread        0 (standard deviation)
    units sold    1 on average
    sold out      100.00% of trials
    terms         unit cost 2; these figures are net
    """

    trials: int
    mean: float
    std: float
    mean_units_sold: float
    sellout_probability: float
    revenues: Floats = field(repr=False, compare=False)
    terms: Terms | None = field(default=None, repr=False)
    trade: Trade = field(default=SALE, repr=False)

    @property
    def stderr(self) -> float:
        """The standard error of `mean`."""
        return self.std / math.sqrt(self.trials)

    def __str__(self) -> str:
        words, complete = self.trade.words, "all bought" if self.trade.buying else "sold out"
        net = "" if self.terms is None else f"\nterms         {self.terms}; these figures are net"
        return (
            f"trials        {self.trials:,}\n"
            f"mean {words.gain:9}{self.mean:.8g} ± {self.stderr:.2g} (standard error)\n"
            f"spread        {self.std:.6g} (standard deviation)\n"
            f"units {words.done:8}{self.mean_units_sold:.6g} on average\n"
            f"{complete:14}{self.sellout_probability:.2%} of trials{net}"
        )


def _offers(market: AnyMarket, mechanism: Mechanism) -> OfferCutoffs:
    earnings = market.earnings(mechanism.buyers, mechanism.price_rows)
    cutoffs_shape = len(market.states.weights), *earnings.shape
    if not market.independent:
        cells = math.prod(cutoffs_shape)
        limits.require_table_fits(cells, "states × prices", "use expected_revenue instead")
    cutoffs = np.empty(cutoffs_shape, np.int64)
    for row, (_, accept_probs) in zip(cutoffs, acceptance_by_state(market, mechanism), strict=True):
        row[:] = accept_probs.reshape(row.shape) * 2.0**31 + 0.5
    cutoffs *= 2
    return OfferCutoffs(mechanism.buyers, earnings, cutoffs)


def _past_rounds(market: AnyMarket, mechanism: Mechanism, units: int) -> tuple[Floats, Ints]:
    """What the mechanism earns and sells in each past round. Trials then only look that up."""
    revenues = np.zeros(len(market.states.round_weights))
    sales = sales_in_rounds(market, mechanism, units)
    np.add.at(revenues, sales.rounds, sales.earnings)
    return revenues, np.bincount(sales.rounds, minlength=len(revenues))


def _pool(summaries: Floats) -> Floats:
    """Combine rows of block summaries into one."""
    pooled: Floats = summaries.sum(axis=0)
    counts, means = summaries[:, COUNT], summaries[:, MEAN]
    pooled[MEAN] = means[0] + (counts * (means - means[0])).sum() / pooled[COUNT]
    pooled[SQUARES] += (counts * (means - pooled[MEAN]) ** 2).sum()
    return pooled


def simulate(
    market: AnyMarket, mechanism: Plan, trials: int, *, seed: int = 0, keep: bool = False
) -> Simulation:
    """Run the sale many times on freshly drawn values, on all threads.

    Parameters
    ----------
    market : Market or MixedMarket
        In a mixture, each trial first draws its state. Under terms, revenues are net.
    mechanism : PriceList, PriceTable, DecisionTree or Waves, or a Solution
    trials : int
        How many sales to run.
    seed : int
        It fixes the result, on any number of threads. Mechanisms that are run on one market with
        one seed meet the same states and values, trial by trial.
    keep : bool
        Whether to keep each trial's revenue.

    Returns
    -------
    Simulation

    Raises
    ------
    InputError
        If the mechanism asks a buyer who is not in the market, or repeats one with several units;
        or if `trials` or `seed` is not a whole number in range.
    TooLargeError
        If the trials, the kept revenues, or a mixture's states × the prices are over their limit.

    Examples
    --------
    >>> market = spm.Market([spm.Buyer([4, 10], [0.5, 0.5])] * 2, units=1)
    >>> result = spm.simulate(market, spm.PriceList([0, 1], [10, 4]), trials=100_000)
    >>> round(result.mean, 1), round(result.stderr, 2), result.sellout_probability
    (7.0, 0.01, 1.0)
    """
    mechanism = mechanism_for(market, mechanism)
    require_fit(market, mechanism)
    mechanism.require_units(market.units)
    units = units_in_play(market, mechanism)
    run = evaluator_for(mechanism).simulator(mechanism, units, _offers(market, mechanism))
    trials = checks.whole_number(trials, "trials")
    limits.require_at_most(trials, limits.MAX_TRIALS, "trials", "ask for fewer")
    if keep:
        limits.require_table_fits(trials, "the kept revenues", "drop keep=True")
    entropy = np.random.SeedSequence(checks.whole_number(seed, "seed", minimum=0))
    key = entropy.generate_state(1, np.uint64)[0]
    kept = np.empty(trials if keep else 0)
    round_revenues, round_sales = _past_rounds(market, mechanism, units)
    chances = np.concatenate([market.states.weights, market.states.round_weights]).cumsum()
    chances /= chances[-1]
    draws_each = min(len(mechanism), len(market)) + _SET_UP_DRAWS
    draws = min(max(trials * draws_each // _JOBS, _FEWEST_DRAWS), _MOST_DRAWS)
    step = BLOCK * max(1, draws // (BLOCK * draws_each))

    def summary_from(start: int) -> Floats:
        firsts = np.arange(start, min(start + step, trials), BLOCK)
        summaries = np.zeros((len(firsts), monte_carlo.SUMMARY_WIDTH))
        summaries[:, COUNT] = np.minimum(trials - firsts, BLOCK)
        job = Job(
            seed=key,
            first_block=start // BLOCK,
            summaries=summaries,
            kept=kept[start : start + step],
            units=units,
            chances=chances,
            round_revenues=round_revenues,
            round_sales=round_sales,
        )
        run(job)
        return _pool(summaries)

    parts = ordered_map(summary_from, range(0, trials, step), _JOBS_AHEAD * get_threads())
    total = reduce(lambda pooled, part: _pool(np.stack([pooled, part])), parts)
    return Simulation(
        trials=trials,
        mean=float(total[MEAN]),
        std=math.sqrt(total[SQUARES] / max(trials - 1, 1)),
        mean_units_sold=float(total[monte_carlo.SOLD] / trials),
        sellout_probability=float(total[monte_carlo.SELLOUTS] / trials),
        revenues=checks.frozen(kept),
        terms=market.terms,
        trade=market.trade,
    )
