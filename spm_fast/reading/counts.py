"""Finding the column that weighs a table's rows, under the many names that it goes by."""

import re
from collections.abc import Mapping, Sequence

from spm_fast.errors import warn_of_data
from spm_fast.reading import hints
from spm_fast.reading.cells import label_of
from spm_fast.reading.columns import is_label, pick, plain, role_of, stem
from spm_fast.reading.source import SAMPLE_ROWS, Source

_WEIGHT = re.compile(
    r"(sample|sampling|survey|case|row|freq|frequency|final|[fp])?(weight|wt|wgt)s?"
)
_TALLY = re.compile(
    r"n|len|cnt|tally|occurrences|countstar|(bid|row|value)count|count(of|all)\w*|anzahl"
    r"|(n|num|noof|numberof)(obs|observations|rows|bids|people|respondents)|respondents"
)
_SHARE = re.compile(r"proportion|prop|percent|percentage|pct|fraction|rel(ative)?freq(uency)?")
_VAGUE = re.compile(r"size|number|num|0")  # pandas heads an unnamed count 0
"""These may as well be a quantity or a serial number, so they count only where no row repeats."""

_QUANTITY = re.compile(
    r"\w*(quantity|qty|capacity)\w*|(max|offered)?(units|volume)(offered|available)?|menge"
)
_LINE_TOTAL = re.compile(r"ext|total|amount|sum")

_LONG_ENOUGH_TO_NUMBER = 10
"""A run of 1, 2, 3, … this long numbers the rows, whatever its header."""


def is_tally(header: str) -> bool:
    """Whether a header is a name for a count of rows."""
    return any(words.fullmatch(stem(header)) for words in (_WEIGHT, _TALLY, _VAGUE))


def counts_rows(header: str) -> bool:
    """Whether a column of whole numbers under this header counts rows, and is no mere weight."""
    return header != "%" and not any(words.fullmatch(stem(header)) for words in (_WEIGHT, _SHARE))


def _tuples(source: Source, places: Sequence[int]) -> list[tuple[str, ...]]:
    return list(zip(*(map(str, source.sample[place]) for place in places), strict=False))


def _numbers_rows(source: Source, place: int) -> bool:
    texts = [str(cell) for cell in source.sample[place]]
    runs = ([str(row + first) for row in range(len(texts))] for first in (0, 1))
    return len(texts) >= _LONG_ENOUGH_TO_NUMBER and texts in runs


def _would_matter(source: Source, places: Mapping[str, int], place: int) -> bool:
    """Whether the column varies among one buyer's rows, as weights must to change anything."""
    owner = [places["buyer"]] if "buyer" in places else []
    pairs = _tuples(source, [*owner, place])
    buyers = {pair[:-1] for pair in pairs}
    unseen = len(buyers) == SAMPLE_ROWS and len({pair[-1] for pair in pairs}) > 1
    return len(set(pairs)) > len(buyers) or unseen


def _doubt_quantities(source: Source, places: Mapping[str, int], quantities: list[int]) -> None:
    """Warn of a column of quantities, since a plan takes each row to be for one unit."""
    several = [at for at in quantities if {*map(label_of, source.filled_sample(at))} != {"1"}]
    if not several or not places.keys() & {"value", "price"}:
        return
    amounts = source.headers[places["value" if "value" in places else "price"]]
    party, buying = source.reading.trade.words.party, source.reading.trade.buying
    if not source.reading.sum_rows:
        effect = (
            f"each {party} is taken to {'have' if buying else 'want'} one unit; if that is right"
        )
    elif not _LINE_TOTAL.search(plain(amounts)):
        effect = (
            f"each {amounts!r} was added up as it is; if it is a price for one unit, name the "
            f"lines' totals with {hints.column('value', 'HEADER')}, and if not"
        )
    else:
        return
    header, option = source.headers[several[0]], hints.column("count", None)
    warn_of_data(f"column {header!r} was not used, so {effect}, confirm with {option}")


def find_count(
    source: Source,
    places: Mapping[str, int],
    others: Sequence[int],
    *,
    dated: bool,
    in_rounds: bool,
) -> int | None:
    """Which of the `others` weighs the rows, if any. One that only might gets a warning."""
    headers, columns = source.headers, source.reading.columns
    if "count" in columns:
        return None if columns["count"] is None else source.named("count")[0]
    numeric = [at for at in others if source.is_numeric(at) and not _numbers_rows(source, at)]
    plainly = [place for place in numeric if role_of(headers[place]) == "count"]

    def named(words: re.Pattern[str]) -> list[int]:
        return [place for place in numeric if words.fullmatch(stem(headers[place]))]

    if found := plainly or named(_WEIGHT):
        return pick(headers, "count", found)
    if not numeric or places.keys() & {"offered", "accept_probability"}:  # already summed up
        return None
    if found := named(_TALLY) or named(_SHARE) or [at for at in numeric if headers[at] == "%"]:
        return pick(headers, "count", found)
    keys = _tuples(source, [*places.values(), *source.filters])
    never_repeat = len(set(keys)) == len(keys)
    if named(_VAGUE) and never_repeat and not dated:
        return pick(headers, "count", named(_VAGUE))
    has_no_weights = dated and (in_rounds or named(_QUANTITY))
    for place in [] if has_no_weights else named(_VAGUE) + numeric * never_repeat:
        header = headers[place]
        if not is_label(header) and _would_matter(source, places, place):
            warn_of_data(
                f"column {header!r} was ignored, so each row counts once; if it holds counts or "
                f"weights, use {hints.column('count', header)}, and if not, "
                f"{hints.column('count', None)}"
            )
            return None
    _doubt_quantities(source, places, named(_QUANTITY))
    return None
