"""What makes a table a log of offers and answers, for `play`, `next` and `learn` alike."""

from collections.abc import Iterable, Sequence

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


def sheet_columns(headers: Sequence[str]) -> list[int]:
    """The places of a log's `SHEET_COLUMNS`, which say nothing more about its buyers."""
    places = [at for at, header in enumerate(headers) if plain(header) in SHEET_COLUMNS]
    return places if places and party_of_log(headers) else []
