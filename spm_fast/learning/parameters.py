"""The constants of the fit. docs/learning.md has the model that they belong to."""

import math
from dataclasses import dataclass

TINY = 1e-8
"""The least variance or share. It keeps constant bids from dividing by 0."""


Beliefs = tuple[tuple[float, float], tuple[float, float]]


@dataclass(frozen=True)
class Detail:
    """How finely to draw a market, if it is small enough."""

    shared_prices: int  # quantiles of all bids
    own_prices: int  # of a buyer's own m bids, beyond √m
    states: int  # sizes of shock that stand for its whole law
    copies: int  # of each past round


@dataclass(frozen=True)
class Parameters:
    """Every choice that the fit makes before it sees the bids."""

    # Prices and size
    detail: Detail = Detail(shared_prices=80, own_prices=12, states=12, copies=5)
    least_detail: Detail = Detail(shared_prices=32, own_prices=0, states=4, copies=1)
    most_own_prices: int = 250
    most_shared_points: int = 400_000  # buyers × shared prices × likely states
    large_grid: int = 25_000  # prices, from which a model has only
    large_grid_states: int = 8
    most_state_cells: int = 8_000_000  # states × prices
    most_copied_bids: int = 50_000
    plenty: float = 1000  # bids above a buyer's price, from which no fit is needed

    # Levels, shocks and spreads
    sweeps: int = 15
    variance_steps: int = 4  # updates of the levels' variance in each sweep
    settled: float = 0.01  # a move of the fit, in standard deviations, that ends the sweeps
    low_outlier: float = 2.5  # standard deviations at which a token bid is clipped
    shock_significance: float = 0.02
    fewest_spread_bids: float = 3  # that show a buyer's own spread
    least_variance: float = 1e-3  # of a buyer, as a share of the common one
    least_residual: float = 0.1  # the least share of the noise that residuals are taken to hold

    # The law of the shock
    state_range: tuple[float, float] = (-1.8, 2.4)  # normal scores; good rounds matter more

    # The shape of the noise
    fewest_shape_bids: float = 3  # that show a buyer's own shape
    most_shape_bids: int = 40  # with which chance is simulated
    crowd: float = 150  # buyers, over whom the least weight of a buyer's own shape falls by e
    shape_margin: float = 1.5  # an excess below this share of chance, over √buyers, is noise
    habit_weight: float = 1  # of the share of a buyer's bids that repeat an amount of their own
    calibration_draws: int = 10_000
    fewest_normal_bids: float = 1000  # from which a test can vouch for a normal shape,
    most_abnormality: float = 10  # if the Jarque–Bera statistic is below this

    # Presence
    turnout_prior: float = 4.0  # rounds of the usual turnout, in each state
    presence_prior: float = 0.5  # bids at a buyer's usual rate, in each state

    # The candidates' weights, where the pooled model on logarithms has 1
    rank_weight: float = 1
    overlap: float = 0.3  # the noise's share of the variance below which ranks lose their weight
    past_rounds_weight: float = 2
    table_share: float = 1 / 4  # of that weight, where the plan is a price table
    regular_bids: tuple[float, float] = (6, 12)  # a typical bid's buyer's: no weight, and all of it
    full_round: float = 20  # bids in a round at which past rounds have a quarter of that weight

    # Newcomers are priced as the buyers with at most so many bids, or else the few with fewest
    stand_in_bids: int = 2
    fewest_stand_ins: int = 5

    # Markets that move
    fewest_moving_rounds: float = 8
    most_periods: int = 128  # more rounds are pooled into so many periods
    persistences: tuple[float, ...] = (0.6, 0.8, 0.9, 0.96, 1)  # ρ
    gains: tuple[float, ...] = (0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1)  # α
    trend_evidence: float = 12  # the least fall in deviance that shows a trend,
    wandering_evidence: float = 8  # and a level that wanders
    horizon_share: float = 1 / 8  # a plan is for this share of the history's periods,
    longest_horizon: int = 8  # but no more than so many
    half_lives: tuple[float, ...] = (1 / 2, 1 / 4, 1 / 8, 1 / 16)  # as shares of the rounds
    turnover_lead: float = 2  # standard errors by which forgetting must forecast better
    half_life: float = math.inf  # of a round's weight in presence; the fit sets it

    # Answers. A belief is the mean and standard deviation of a normal prior.
    level_beliefs: Beliefs = ((0, 1), (-1.4, 0.8))  # mean less that of the prices; log spread
    spread_beliefs: Beliefs = ((-1.2, 0.8), (2.5, 1))  # log typical spread; log degrees of freedom
    presence_beliefs: Beliefs = ((1.5, 1.5), (2, 1))  # log odds of the mean; log prior trials
    shock_beliefs: Beliefs = ((0, 0.8), (-2.3, 1))  # artanh ρ; log spread of an innovation
    sampler_sweeps: tuple[int, int] = (200, 900)  # the fewest and the most,
    sampler_rows: int = 10_000_000  # between which they visit so many rows in all
    burn_in: float = 1 / 3
    posterior_draws: tuple[int, int] = (24, 192)  # the fewest and the most,
    posterior_cells: int = 20_000_000  # between which they have so many prices in all
    normal_shock_rounds: float = 20  # past rounds that weigh as much as a normal law of the shock
    counted_answers: int = 20_000  # a sample of so many stands for larger counts
    bids_fading: float = 3  # the fit to bids weighs their share of the history, to this power
    least_bids_share: float = 0.05
    reach: float = 1.25  # a price may be this many times beyond those that were tried,
    first_reach: float = 1.1  # or this many beyond a buyer's only one, which shows no slope
    tried_prices: int = 48
    untried_prices: int = 48
    misfit_margin: float = 3  # standard errors by which observed rates must stray from the model
    fewest_intervals: int = 12  # with two ends, from which a buyer's own curve is estimated
