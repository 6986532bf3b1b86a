"""The stated limits on input. docs/limits.md lists them for users."""

from spm_fast.errors import TooLargeError

MAX_BUYERS = 10_000_000
MAX_POINTS = 200_000_000  # values, summed over all buyers
MAX_GRID_POINTS = 1_000_000  # prices taken from one distribution
MAX_FILE_BYTES = 2**29
MAX_TABLE_BYTES = 2**30  # any one working table or result
MAX_TRIALS = 10**12
MAX_SWEEP_POINTS = 1_000_000
MAX_SEGMENTS = 64
MAX_GRID_STEPS = 100_000  # the approximation schemes' `grid`
MAX_FOLDS = 1000
MAX_FEATURES = 50
MAX_CATEGORIES = 10_000  # of one feature
MAX_VALUE = 1e100  # so that sums of squared revenues stay finite


def require_at_most(amount: int, limit: int, what: str, remedy: str) -> None:
    """Raise `TooLargeError` if `amount` of `what` is over `limit`."""
    if amount > limit:
        shown = f"{amount:,}" if amount < 10**18 else f"over 10^{amount.bit_length() * 3 // 10}"
        raise TooLargeError(f"{shown} {what} is over the limit of {limit:,}; {remedy}")


def require_table_fits(cells: int, what: str, remedy: str) -> None:
    """Raise `TooLargeError` if `cells` eight-byte numbers are over the table limit."""
    require_at_most(8 * cells, MAX_TABLE_BYTES, f"bytes for {what}", remedy)


def require_market_fits(buyers: int, points: int) -> None:
    """Raise `TooLargeError` for a market with too many buyers or values."""
    require_at_most(buyers, MAX_BUYERS, "buyers", "split the market")
    require_at_most(points, MAX_POINTS, "values in all", "use fewer values per buyer")


def require_few_categories(header: str, count: int) -> None:
    """Raise `TooLargeError` for a feature with too many different values."""
    what = f"categories in the feature {header!r}"
    require_at_most(count, MAX_CATEGORIES, what, "merge them into larger groups, or leave it out")
