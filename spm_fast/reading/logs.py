"""What makes a table a log of offers and answers, for `play`, `next` and `learn` alike."""

from collections.abc import Iterable

from spm_fast.reading.columns import plain

PARTIES = "buyer", "supplier"
SHEET_COLUMNS = "wave", "won", "plan"
"""A sale's sheet has these beside the columns of a log."""
OWN_COLUMNS = "round", *PARTIES, "price", "accepted", "reference"
"""A log has these beside its features, so no feature may have their names."""


def party_of_log(headers: Iterable[str]) -> str | None:
    """Which of `PARTIES` a log with these headers has; `None` if the table is no log."""
    found = set(map(plain, headers))
    parties = [party for party in PARTIES if party in found]
    return parties[-1] if parties and {"price", "accepted"} <= found else None
