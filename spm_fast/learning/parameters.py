"""The constants of the fit. docs/learning.md has the model that they belong to."""

from dataclasses import dataclass

TINY = 1e-8
"""The least variance or share. It keeps constant bids from dividing by 0."""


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
    trial_detail: Detail = Detail(shared_prices=40, own_prices=4, states=6, copies=3)
    least_detail: Detail = Detail(shared_prices=12, own_prices=0, states=4, copies=1)
    most_own_prices: int = 250
    most_shared_points: int = 400_000  # buyers × shared prices
    most_state_cells: int = 8_000_000  # states × prices
    most_copied_bids: int = 50_000
    plenty: float = 1000  # bids above a buyer's price, from which no fit is needed

    # Levels, shocks and spreads
    sweeps: int = 15
    settled: float = 0.01  # a move of the fit, in standard deviations, that ends the sweeps
    low_outlier: float = 2.5  # standard deviations at which a token bid is clipped
    shock_significance: float = 0.02
    least_variance: float = 1e-3  # of a buyer, as a share of the common one
    least_residual: float = 0.1  # the least share of the noise that residuals are taken to hold

    # The law of the shock
    state_range: tuple[float, float] = (-1.8, 2.4)  # normal scores; good rounds matter more
    most_autocorrelation: float = 0.8
    least_effective_rounds: float = 3

    # The shape of the noise
    fewest_shape_bids: int = 3  # that show a buyer's own shape
    most_shape_bids: int = 40  # with which chance is simulated
    most_prior_bids: float = 1000  # that the common shape can be worth
    calibration_draws: int = 10_000

    # Presence
    turnout_prior: float = 4.0  # rounds of the usual turnout, in each state
    presence_prior: float = 0.5  # bids at a buyer's usual rate, in each state

    # Weighing the candidates
    folds: int = 4
    trial_rows: int = 150_000  # candidates are tried on about so many rows,
    trial_bids: int = 100  # if that leaves so many rounds, or bids for each buyer
    weighed_rows: int = 400_000  # folds × rows
    least_error: float = 0.001  # of a difference in earnings, as a share of them
    least_share: float = 0.12  # a smaller share would only slow the solver
    overlap: float = 0.3  # the noise's share of the variance below which ranks lose their odds
    own_bids_odds: float = 0.1  # odds before weighing, where pooled logarithms have 1
    past_rounds_odds: float = 0.05
    past_rounds_odds_with_shock: float = 0.3
    blend_odds: float = 0.2
    blend_odds_with_shock: float = 2

    # Markets that move
    fewest_drift_rounds: int = 18
    recent_part: int = 3  # the recent rounds are the last one in so many
    recent_share: float = 0.5
    permutations: int = 99
    drift_blocks: int = 6
