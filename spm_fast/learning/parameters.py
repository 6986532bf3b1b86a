"""The constants of the fit. docs/learning.md has the model that they belong to."""

import math
from dataclasses import dataclass
from typing import NamedTuple

TINY = 1e-8
"""The floor on variances and shares, which keeps constant bids from causing a division by 0."""


class NormalPrior(NamedTuple):
    """A normal prior distribution for one parameter."""

    mean: float
    deviation: float


@dataclass(frozen=True)
class Detail:
    """How finely a fitted market is tabulated."""

    shared_prices: int
    """Quantiles of all bids that every buyer has as prices."""
    own_prices: int
    """A buyer with m bids also has up to this number plus √m of their own bids as prices."""
    states: int
    """Values of the round's shock that stand for its whole distribution."""
    copies: int
    """Copies of each past round, each scaled to a nearby shock."""


@dataclass(frozen=True)
class Parameters:
    """Every choice that the fit makes before it sees the records."""

    # The size of the fitted market

    detail: Detail = Detail(shared_prices=80, own_prices=12, states=12, copies=5)
    """The detail of a market that is within the limits below."""
    least_detail: Detail = Detail(shared_prices=32, own_prices=0, states=4, copies=1)
    """The detail that even the largest market keeps."""
    most_own_prices: int = 250
    """The limit on one buyer's own prices."""
    most_shared_points: int = 400_000
    """The limit on buyers × shared prices × states."""
    large_grid: int = 25_000
    """The number of prices above which the states are capped at `large_grid_states`."""
    large_grid_states: int = 8
    most_state_cells: int = 8_000_000
    """The limit on states × prices."""
    most_copied_bids: int = 50_000
    """The limit on the bids in all copies of past rounds together."""
    plenty: float = 1000
    """With this many bids above each buyer's price, and no rounds, the bids are used as given."""

    # Levels, shocks and spreads

    sweeps: int = 15
    """The most times that levels and shocks are estimated in turn."""
    variance_steps: int = 4
    """Updates of the levels' variance in each sweep."""
    converged: float = 0.01
    """The sweeps end when the fitted scores move by less than this many standard deviations."""
    low_outlier: float = 2.5
    """A bid is clipped at this many standard deviations below its fitted score."""
    shock_significance: float = 0.02
    """The significance level of the test that rounds differ."""
    fewest_spread_bids: float = 3
    """Bids that a buyer needs to count in the estimate of how much spreads differ."""
    least_variance: float = 1e-3
    """The floor on a buyer's variance, as a share of the common variance."""
    least_residual: float = 0.1
    """The floor on the share of the noise that is assumed to remain in the residuals."""
    state_range: tuple[float, float] = (-1.8, 2.4)
    """Normal scores of the outer borders between states. Good rounds get the finer ones."""

    # The shape of the noise

    fewest_shape_bids: float = 3
    """Bids that a buyer needs to count in the estimate of how much shapes differ."""
    most_shape_bids: int = 40
    """The limit on bids per buyer when differences of shape by chance are simulated."""
    crowd: float = 150
    """Each time the buyers grow by this number, the least weight of an own shape falls by e."""
    shape_margin: float = 1.5
    """Shapes differ if their distance exceeds chance by this share of it, divided by √buyers."""

    # Presence

    turnout_prior: float = 4.0
    """The weight, in rounds, of the prior that a state has the usual turnout."""
    presence_prior: float = 0.5
    """The weight, in bids, of the prior that a buyer comes to a state at their usual rate."""

    # The weights of the candidate models. The pooled model on logarithms has the weight 1.

    rank_weight: float = 1
    """The full weight of the pooled model on ranks."""
    overlap: float = 0.3
    """Ranks lose weight where noise is less than this share of the variance."""
    past_rounds_weight: float = 2
    """The full weight of the past rounds."""
    table_share: float = 1 / 4
    """Past rounds keep this share of their weight when the plan is a price table."""
    regular_bids: tuple[float, float] = (6, 12)
    """Past rounds get no weight up to the first number of bids per buyer, and all at the second."""
    full_round: float = 20
    """Past rounds have a quarter of their weight when a round has this many bids."""

    # Newcomers

    stand_in_bids: int = 2
    """Newcomers are priced like the buyers who have at most this many bids."""
    fewest_stand_ins: int = 5
    """If there are fewer such buyers than this, those with the next fewest bids are added."""

    # Markets that move

    fewest_moving_rounds: float = 8
    """Rounds that are needed before a trend, a wandering level or turnover is looked for."""
    most_periods: int = 128
    """A longer history is pooled into this many periods."""
    persistences: tuple[float, ...] = (0.6, 0.8, 0.9, 0.96, 1)
    """The values of ρ that are tried for the wandering level."""
    gains: tuple[float, ...] = (0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1)
    """The values of α that are tried for the wandering level."""
    trend_evidence: float = 12
    """A trend is kept if it lowers the deviance by this much."""
    wandering_evidence: float = 8
    """A wandering level is kept if it lowers the deviance by this much."""
    horizon_share: float = 1 / 8
    """A plan is assumed to be used for this share of the history's length."""
    longest_horizon: int = 8
    """The limit on that time, in periods."""
    half_lives: tuple[float, ...] = (1 / 2, 1 / 4, 1 / 8, 1 / 16)
    """The half-lives that are tried for a round's weight in presence, as shares of the rounds."""
    turnover_lead: float = 2
    """Standard errors by which a half-life must forecast who comes better than equal weights."""
    half_life: float = math.inf
    """The half-life in use, in rounds. The fit sets it."""

    # The features of lots

    fewest_feature_rounds: int = 6
    """Rounds that are needed before the effects of features are looked for."""
    most_single_amounts: int = 8
    """An amount with at most this many different values has a group for each."""
    amount_bins: int = 6
    """Any other amount is cut into this many equally full bins."""
    feature_lead: float = 2.5
    """Standard errors by which a feature must improve the forecasts of held-out rounds."""
    ridge_penalties: tuple[float, ...] = (0.1, 0.4, 1.5, 5, 15, 50)
    """The penalties that are tried for a term, in observations of the mean precision."""
    feature_passes: int = 3
    """How often the terms, and the buyers' levels and rounds' shocks, are fitted in turn."""
    backfitting_passes: int = 4
    """How often each chosen term is refitted after another has been added."""
    feature_outlier: float = 3
    """Residuals are clipped at this many standard deviations while the terms are fitted."""
    shock_outlier: float = 1.5
    """The same for the rounds' shocks."""
    large_level_effect: float = 0.1
    """The reference has a large effect if it explains this share of the log values' variance."""
    large_presence_effect: float = 0.2
    """It also has if it adds this much to the log likelihood of who comes, for each bid."""
    effect_deviations: tuple[float, ...] = (0.03, 0.06, 0.12, 0.25, 0.5, 1)
    """For answers, the prior standard deviations that a term's effects may have, apart from 0."""
    inclusion_prior: float = 0.1
    """For answers, the prior chance that a term has any effect."""
    lift_priors: tuple[float, ...] = (0.3, 1.5, 8)
    """The weights, in bids, that are tried for the prior that a buyer has no favourite group."""
    recent_share: float = 1 / 8
    """A round's weight in a buyer's recent rate halves in this share of the rounds."""
    warm_up_share: float = 1 / 4
    """The model of who comes is not trained on this first share of the rounds."""
    absences_a_bid: int = 4
    """That model is trained on a sample of about this many absences for each bid."""
    fewest_sampled_pairs: int = 30_000
    """The least size of that sample."""
    shortlist_factor: int = 4
    """A lot's quick plan prices this many buyers for each offer, or with no cap for each unit."""
    least_shortlist: int = 20
    """The fewest buyers that it prices under a cap."""
    least_uncapped_shortlist: int = 32
    """The fewest buyers that it prices with no cap."""
    own_prices_for_lots: int = 12
    """The limit on a buyer's own prices, so that a lot takes no longer as the history grows."""
    sampled_lots: int = 24
    """For answers, this many past lots stand for a lot about which nothing is known."""

    # The model for answers

    level_priors: tuple[NormalPrior, NormalPrior] = NormalPrior(0, 1), NormalPrior(-1.4, 0.8)
    """Priors for the levels' mean, measured from the median log price, and their log deviation."""
    spread_priors: tuple[NormalPrior, NormalPrior] = NormalPrior(-1.2, 0.8), NormalPrior(2.5, 1)
    """Priors for the log of the typical spread, and the log of its degrees of freedom."""
    presence_priors: tuple[NormalPrior, NormalPrior] = NormalPrior(1.5, 1.5), NormalPrior(2, 1)
    """Priors for the log odds of the mean presence, and the log of its weight in trials."""
    shock_priors: tuple[NormalPrior, NormalPrior] = NormalPrior(0, 0.8), NormalPrior(-2.3, 1)
    """Priors for artanh ρ, and the log deviation of an innovation."""
    sampler_sweeps: tuple[int, int] = (200, 900)
    """The fewest and the most sweeps of the sampler."""
    sampler_rows: int = 10_000_000
    """Within those limits, the sweeps visit this many rows in all."""
    burn_in: float = 1 / 3
    """The share of the sweeps that is discarded."""
    posterior_draws: tuple[int, int] = (24, 192)
    """The fewest and the most draws that are kept."""
    posterior_cells: int = 20_000_000
    """Within those limits, the kept draws have this many prices in all."""
    normal_shock_rounds: float = 20
    """With this many rounds, past innovations weigh as much as a normal distribution for them."""
    counted_answers: int = 20_000
    """Larger counts of offers are sampled down to this many answers."""
    bids_fading: float = 3
    """The fit to bids alone is weighted by their share of the history, raised to this power."""
    least_bids_share: float = 0.05
    """A smaller weight than this is taken as 0."""
    reach: float = 1.25
    """A price may lie beyond those that were tried with a buyer by this factor."""
    first_reach: float = 1.1
    """The factor for a buyer who was offered only one price, which shows no slope."""
    outlying_answers: tuple[int, float] = (2, 0.01)
    """Steps start from a buyer's prices less the furthest: this many answers, or this share."""
    answers_an_outlier: int = 8
    """A buyer needs this many answers for each one that is set aside in that way."""
    worst_case_share: float = 0.85
    """If no untried price sells, a plan must keep this share of what the safest plan would earn."""
    sales_to_trust: int = 3
    """A price counts as one that sells once a buyer has accepted it, or more, this many times."""
    steps_to_trust: int = 10
    """Once this many buyers have each accepted two prices a step apart, nobody is anchored."""
    well_tried_share: float = 0.05
    """Where the model is in doubt, this share of the answers is set aside at each end."""
    is_in_doubt: bool = False
    """Whether plans must stay among well-tried prices. `learn` sets it."""
    tried_prices: int = 48
    """The limit on the tried prices in the grid."""
    untried_prices: int = 48
    """The limit on the prices that the grid has between and beyond them."""
    listed_prices: int = 500
    """The limit on the prices that the grid takes from the buyers' own lists."""
    misfit_margin: float = 3
    """Standard errors by which observed rates must differ from the model to correct it."""
    fewest_intervals: int = 12
    """Bids or two-sided intervals that a buyer needs for an observed curve of their own."""
