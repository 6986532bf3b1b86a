"""Which rows of a long table met in one round, judged by the headers and by the data."""

from collections.abc import Mapping, Sequence

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.errors import warn_of_data
from spm_fast.model.history import History
from spm_fast.reading import hints
from spm_fast.reading.cells import ANSWERS, Labels, gaps, read_labels, read_names
from spm_fast.reading.columns import (
    TIME_UNITS,
    VAGUE_SALES,
    names_rounds,
    sale_rank,
    stem,
    time_unit,
)
from spm_fast.reading.groups import count_groups, crossed, describes
from spm_fast.reading.logs import sheet_columns
from spm_fast.reading.options import Reading
from spm_fast.reading.source import Block, Source
from spm_fast.reading.timeline import Key, Timeline, by_day, in_order, key_of, unwrapped

_REPEATS = 1.5
"""Where a buyer has this many bids in a round on average, it is likely to be several rounds."""
_SMALLEST_ROUNDS = 1.5
"""Groups with fewer bids than this on average are single bids, such as a time stamp makes."""
_FEWEST_ROWS = 12
"""A shorter table says too little for its numbers to cast doubt on its headers."""
_FAR_BETTER = 0.5
"""A grouping is far better if it leaves this share of the variance that the rounds leave."""
_MOST_SPARE_COLUMNS = 24


def _codes(keys: Sequence[Key]) -> Ints:
    return crossed(*(key.codes for key in keys))


def key_in(source: Source, block: Block, place: int) -> Key:
    """A column as names of rounds or as dates. A row with a missing cell has neither."""
    column = source.column(block, place, "round")
    codes, names = read_labels(column)
    kept = ~gaps(names) if source.reading.skip_missing else np.array([bool(n) for n in names])
    numbers = np.where(kept, kept.cumsum() - 1, -1)
    labels = Labels(numbers[codes], tuple(n for n, keep in zip(names, kept, strict=True) if keep))
    return key_of(column.header, labels, source.reading.dayfirst)


def calendar(source: Source, keys: Mapping[int, Key]) -> list[Key]:
    """The columns that say when, coarsest first: a date, or such parts as a year and a week."""
    if "date" in source.reading.columns:
        return [keys[place] for place in source.named("date")]
    timed = [key for key in keys.values() if time_unit(key.header) and key.labels.names]
    if dated := [key for key in timed if key.days is not None]:
        finest = max(dated, key=lambda key: len(by_day(key).labels.names))
        timed, others = [finest], [key for key in timed if key.days is None]
        if time_unit(finest.header) in ("month", "quarter"):
            days, count = by_day(finest).codes, len(finest.labels.names)
            parts = [key for key in others if time_unit(key.header) != "time"]
            timed += [key for key in parts if count_groups(days, key.codes) > count]
    elif len(timed) > 1:  # a time of day does not part one day's bids
        timed = [key for key in timed if time_unit(key.header) != "time"] or timed[:1]
    if not timed:  # dates under another header, as in "closed"
        return [key for key in keys.values() if _is_dated(key)][:1]
    timed.sort(key=lambda key: TIME_UNITS.index(time_unit(key.header) or ""))
    return [unwrapped(timed[0]), *timed[1:]]


def _is_dated(key: Key) -> bool:
    """Whether a column holds dates, and not numbers or names of sales that only look like them."""
    if key.days is None or sale_rank(key.header) is not None:
        return False
    return bool(time_unit(key.header)) or not key.labels.names[0].replace(".", "", 1).isdecimal()


def _could_name_sales(key: Key, buyers: Ints) -> bool:
    """Not if it says yes or no, or holds amounts, as a column headed "sale" may."""
    if any(word in stem(key.header) for word in VAGUE_SALES):
        count, is_kind = len(key.labels.names), stem(key.header) in VAGUE_SALES
        buyers_meet = count < count_groups(key.codes, buyers) or not buyers.any()
        return buyers_meet and -1 not in key.codes and not (is_kind and count < _FEWEST_ROWS)
    names = {name.casefold() for name in key.labels.names}
    if not stem(key.header).startswith("sale") or key.days is not None:
        return not names <= ANSWERS.keys()
    return not names <= {*ANSWERS, "0", "1"} and not any("." in name for name in names)


def _names_items(header: str) -> bool:
    return sale_rank(header) == sale_rank("item")


def _days_or_moments(times: list[Key], buyers: Ints, *, may_be_lone: bool = False) -> list[Key]:
    """Times of day part the rounds where several rows share each.

    They also do where buyers keep coming back in the table's only day, or in any day if a row
    `may_be_lone` in its round.
    """
    if len(times) == 1 and times[0].days is not None:
        days, moments = by_day(times[0]), len(times[0].labels.names)
        if len(days.labels.names) < moments and len(days.codes) < _SMALLEST_ROUNDS * moments:
            come_back = len(buyers) >= _REPEATS * count_groups(days.codes, buyers)
            return times if come_back and (may_be_lone or len(days.labels.names) == 1) else [days]
    return times


def _calendar_of_sales(source: Source, keys: Mapping[int, Key], sale: Key) -> list[Key]:
    """`calendar`, without the columns that only say when each bid came, or was last changed.

    Those vary within a sale: a date where another does not, or a time that each bid has to itself.
    """
    timed = {at: key for at, key in keys.items() if time_unit(key.header) and key.labels.names}
    groups = {at: count_groups(sale.codes, key.codes) for at, key in timed.items()}
    varying = {at for at in timed if groups[at] > count_groups(sale.codes)}
    dates = {at for at, key in timed.items() if key.days is not None and len(key.labels.names) > 1}
    stamps = dates & varying if dates - varying else set()
    for at in varying - dates:
        if time_unit(keys[at].header) == "time" and len(sale.codes) < _SMALLEST_ROUNDS * groups[at]:
            stamps.add(at)
    stamps -= {*source.named("round"), *source.named("date")}
    return calendar(source, {at: key for at, key in keys.items() if at not in stamps})


def _choose(sales: list[Key], times: list[Key], buyers: Ints) -> list[Key]:
    """The first column of sales, and each other across which its buyers keep coming back."""
    if not sales:
        return times
    chosen = sales[:1]
    for more in [*([key] for key in sales[1:]), *([times] if times else [])]:
        alone, paired = _codes(chosen), _codes([*chosen, *more])
        groups_alone, groups_paired = count_groups(alone), count_groups(paired)
        comebacks = count_groups(paired, buyers) / count_groups(alone, buyers)
        are_shared = len(buyers) >= _SMALLEST_ROUNDS * groups_paired
        filled = np.all([key.codes >= 0 for key in more], axis=0)
        spans_several = count_groups(paired[filled]) > count_groups(alone[filled])
        if groups_alone == 1 < groups_paired or (comebacks >= _REPEATS and are_shared):
            chosen = [*more, *chosen] if more is times else [*chosen, *more]
        elif spans_several and (more is not times or len(buyers) >= _FEWEST_ROWS):
            taken, other = (hints.PAIR.join(key.header for key in each) for each in (chosen, more))
            warn_of_data(
                f"columns {taken!r} and {other!r} could both be the round, and {taken!r} was "
                f"taken, though one of its rounds spans several of {other!r}; if those were "
                f"separate sales, use {hints.column('round', taken + hints.PAIR + other)}, and "
                f"if not, {hints.column('round', taken)}"
            )
    return chosen


def name_in(keys: Sequence[Key], row: int) -> str:
    """The name that these columns give a row together."""
    return ", ".join(key.labels.names[key.codes[row]] for key in keys if key.codes[row] >= 0)


def _labels(keys: Sequence[Key]) -> Labels:
    if len(keys) == 1:
        return keys[0].labels
    named = np.flatnonzero(np.all([key.codes >= 0 for key in keys], axis=0))
    _, first, numbers = np.unique(_codes(keys)[named], return_index=True, return_inverse=True)
    codes, by_first_row = np.full(len(keys[0].codes), -1), first.argsort()
    codes[named] = by_first_row.argsort()[numbers]
    rows = named[first[by_first_row]]
    return Labels(codes, tuple(name_in(keys, row) for row in rows))


def columns_to_judge(source: Source, taken: Sequence[int]) -> list[int]:
    """The columns that could name or date the rounds: those so headed, and a few others."""
    headers = source.headers
    if source.reading.rules_out("round"):
        return []
    named = source.named("round") + source.named("date")
    used = {*taken, *source.features.values(), *sheet_columns(headers)}
    whole = len(source.sample[taken[0]])
    spare = [at for at, header in enumerate(headers) if header and at not in used]
    spare = [at for at in spare if len(source.sample[at]) == whole]
    headed = [at for at in spare if names_rounds(headers[at])]
    return list(dict.fromkeys([*named, *headed, *spare[:_MOST_SPARE_COLUMNS]]))


def find_rounds(
    source: Source, block: Block, keys: Mapping[int, Key], buyers: Ints
) -> Timeline | None:
    """The rounds in time order, or `None` if no column names any."""
    times = calendar(source, keys)
    if named := source.named("round"):
        chosen = [keys[place] for place in named]
        if len(chosen) == 1 and len(times) == 1 and chosen[0].header == times[0].header:
            chosen = _days_or_moments(times, buyers, may_be_lone="accepted" in source.candidates())
        elif len(chosen) == 1 and _is_dated(chosen[0]) and "date" not in source.reading.columns:
            times = chosen
        else:
            times = _calendar_of_sales(source, keys, chosen[0])
    else:
        headed = [key for key in keys.values() if sale_rank(key.header) is not None]
        sales = [key for key in headed if _could_name_sales(key, buyers)]
        if len(buyers) >= _FEWEST_ROWS and (times or len(sales) > 1):
            varying = [key for key in sales if not describes(key.codes, buyers)]
            sales = varying if varying or times else sales
        if source.reading.sum_rows:
            sales = [key for key in sales if not _names_items(key.header)]
        sales.sort(key=lambda key: sale_rank(key.header) or 0)
        # Dates under a header that does not speak of time make no rounds by themselves.
        if not (sales or source.named("date") or any(time_unit(key.header) for key in times)):
            return None
        if sales:
            times = _calendar_of_sales(source, keys, sales[0])
        chosen = _choose(sales, _days_or_moments(times, buyers), buyers)
    if not source.reading.skip_missing:
        for place, key in keys.items():
            if any(key.header == each.header for each in chosen) and (key.codes < 0).any():
                read_names(source.column(block, place, "round"))  # which names the empty cell
    return in_order(_labels(chosen), times, chosen)


def _unexplained(groups: Ints, scores: Floats) -> float:
    """The variance of the scores within groups."""
    groups = np.unique(groups, return_inverse=True)[1]
    means = np.bincount(groups, scores) / np.bincount(groups)
    return float(((scores - means[groups]) ** 2).sum() / max(len(scores) - len(means), 1))


def _better_grouping(history: History, unused: Mapping[str, Labels], *, repeat: bool) -> str | None:
    """An unused column that parts the rounds into likelier ones, or ends the buyers' `repeat`."""
    rows, rounds, buyers = len(history), history.round_of_row, history.buyers
    ranks = np.unique(history.stated, return_inverse=True)[1].astype(np.float64)
    for header, (codes, names) in unused.items():
        if not 1 < len(names) <= rows / _SMALLEST_ROUNDS or history.buyer_count == 1:
            continue
        finer = crossed(rounds, codes)
        if rows < _SMALLEST_ROUNDS * (groups := count_groups(finer)):
            continue
        own_repeats = rows / count_groups(finer, buyers)
        are_runs = np.count_nonzero(np.diff(finer)) + 1 == groups >= _FEWEST_ROWS
        if own_repeats >= _REPEATS and (history.has_rounds or not are_runs):
            continue
        ends_repeats = repeat and (history.has_rounds or own_repeats == 1 or are_runs)
        explains = _unexplained(finer, ranks) < _FAR_BETTER * _unexplained(rounds, ranks)
        if ends_repeats and own_repeats < _REPEATS:
            return header
        if (ends_repeats or explains) and not describes(codes, buyers):
            return header
    return None


def doubt_rounds(
    reading: Reading, timeline: Timeline | None, history: History, unused: Mapping[str, Labels]
) -> bool:
    """Warn where the bids do not look as if they met in their rounds, and say whether it did."""
    rows, rounds, headers = len(history), history.round_of_row, timeline.headers if timeline else ()
    taken, is_named = hints.PAIR.join(headers), "round" in reading.columns
    repeats = rows / count_groups(rounds, history.buyers)
    is_open = timeline is not None and reading.sum_rows is None
    may_be_items = is_open and repeats >= _REPEATS
    if rows < _FEWEST_ROWS or (is_named and not may_be_items):
        return False
    repeat = may_be_items or (timeline is None and repeats >= _REPEATS)
    better = _better_grouping(history, unused, repeat=repeat)
    option = hints.column("round", "HEADER")
    if better is not None:
        codes = unused[better].codes
        is_nested = count_groups(rounds, codes) == count_groups(codes)
        option = hints.column("round", better if is_nested else taken + hints.PAIR + better)
    confirm = f"and if not, confirm with {hints.column('round', taken or None)}"
    as_items = f"if the rows are line items of one bid, add them up with {hints.SUM_ROWS}"
    if may_be_items:
        warn_of_data(
            f"a buyer bids {repeats:.2g} times in a round of {taken!r} on average, and only their "
            f"best bid counts{f'; column {better!r} was not used' * bool(better)}; {as_items}; if "
            f"such a round is several sales, tell them apart with {option}; and if each row is a "
            f"whole bid, confirm with {hints.WHOLE_ROWS}"
        )
    elif better is not None:
        warn_of_data(
            f"column {better!r} was not used, but groups the bids far better than "
            f"{f'{taken!r} does' if timeline else 'chance'}; if it says which bids met in one "
            f"sale, use {option}, {confirm}"
        )
    elif is_open and history.trade.buying and len(headers) > 1 and any(map(_names_items, headers)):
        warn_of_data(f"each {taken!r} was read as a round of its own; {as_items}, {confirm}")
    elif timeline is not None and count_groups(rounds) == rows and history.buyer_count > 1:
        warn_of_data(
            f"every round of {taken!r} has one bid, so no buyers ever meet; if they did, name the "
            f"column, or pair of columns, as in {option}, {confirm}"
        )
    else:
        return False
    return True
