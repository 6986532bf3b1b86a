"""The wide layout: a row to each round and a column to each buyer. An empty cell is no bid."""

import re

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.errors import InputError, warn_of_data
from spm_fast.reading import forms, hints, rounds
from spm_fast.reading.cells import Column, Labels, label_of, read_labels
from spm_fast.reading.columns import is_row_label, sale_rank, stem
from spm_fast.reading.layouts import LongTable, feature_columns, stack
from spm_fast.reading.numerals import is_numeral
from spm_fast.reading.source import Block, Source
from spm_fast.reading.timeline import in_order

_SUMMARY = re.compile(
    r"(average|avg|mean|median|highest|lowest|winning|maximum|minimum|(max|min|best|top)(?=.))"
    r"(bid|price|value|offer)?s?|(number|num|no|count)of(bids|bidders)|bidcount|clearingprice"
)
"""Headers of figures about a row's bids. A bare "Max" may be a buyer, so the numbers judge it."""
_ROLES = "round", "date", "reference"
_FEWEST_ROUNDS = 5


def _columns(source: Source) -> tuple[list[int], list[int]]:
    """The columns that name or date the rounds, and the buyers' columns."""
    headers, columns = source.headers, source.reading.columns
    if extra := [role for role in columns if columns[role] and role not in _ROLES]:
        raise InputError(f"in the wide layout every column is a buyer, so none is the {extra[0]}")
    found = source.candidates()
    if "buyer" in found and forms.has_form(source):
        raise InputError(
            f"the table has a buyer column, {headers[found['buyer'][0]]!r}, so it is not wide; "
            "leave out the layout"
        )
    naming = forms.round_columns(source, found)
    numbering = [
        at for at, header in enumerate(headers) if (header or at == 0) and is_row_label(header)
    ]
    summaries = [at for at, header in enumerate(headers) if _SUMMARY.fullmatch(stem(header))]
    others = {*naming, *numbering, *summaries, *source.filters, *found.get("reference", [])}
    others |= set(source.features.values())
    if "round" in columns:  # the user's choice does not make buyers of the other labels
        others |= set(forms.headed_as_rounds(source, found))
    buyers = [at for at in range(len(headers)) if at not in others]
    buyers = [at for at in buyers if headers[at] or source.filled_sample(at)]
    for place in list(buyers):
        filled = source.filled_sample(place)
        if filled and not any(map(is_numeral, filled)):
            warn_of_data(f"column {headers[place]!r} holds no bids, so it was not read as a buyer")
            buyers.remove(place)
        elif not headers[place]:
            raise InputError(f"column {place + 1} has bids but no header; name its buyer")
    if not buyers:
        raise InputError(f"no column is left for a buyer among {hints.listing(headers)}")
    return naming or numbering[:1], buyers


def _shape(name: str) -> str:
    """What names such as "3 May 2024" and "12 June 2024" have in common."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", name))


def _without_footer(source: Source, block: Block, naming: list[int], bid_rows: Ints) -> Block:
    """Leave out the rows under the last bid, from the first that is named unlike any round."""
    end = int(bid_rows.max()) + 1
    for place in naming if end < block.length else ():
        names = [label_of(cell) for cell in block.cells[place]]
        usual = set(map(_shape, names[:end]))
        for row in range(end, block.length):
            is_unlike = bool(names[row]) and _shape(names[row]) not in usual
            if is_unlike or (names[row] and not re.search(r"\d", names[row])):
                reading = "a footer, and left out" if is_unlike else "a round in which nobody bid"
                warn_of_data(
                    f"{block.row_name(row)} has {names[row][:40]!r} and no bids, and was read as "
                    f"{reading}; if it is a footer, remove it"
                )
            if is_unlike:
                return block.take(np.arange(row))
    return block


def wide_table(source: Source, *, with_rounds: bool) -> LongTable:
    """The table's bids, one to a row."""
    naming, places = _columns(source)
    source.vet(dict.fromkeys(places, "value") | dict.fromkeys(naming, "round"))
    reference = source.named("reference")[:1]
    block = source.rows([*places, *naming, *reference, *source.features.values()])
    rows, buyers, bids = stack(source, block, places, "value")
    codes, names = read_labels(Column("buyer", "", [source.headers[at] for at in places], str))
    if len(names) < len(places):
        twice = names[np.bincount(codes).argmax()]
        raise InputError(f"two columns are headed {twice!r}; give each buyer one column")
    if naming:
        block = _without_footer(source, block, naming, rows)
    keys = {place: rounds.key_in(source, block, place) for place in naming}
    times = rounds.calendar(source, keys) if with_rounds else []
    chosen = [keys[place] for place in source.named("round")]
    sales = [key for key in keys.values() if sale_rank(key.header) is not None]
    named = chosen or sales[:1] or times or [*keys.values()]
    is_round = np.any([np.full(block.length, not named), *(key.codes >= 0 for key in named)], 0)
    is_round[rows] = True  # a row with neither a name nor a bid is only a blank line
    counted = np.flatnonzero(is_round).tolist()
    labels = tuple(rounds.name_in(named, row) if named else str(row) for row in counted)
    numbers = Labels(np.where(is_round, is_round.cumsum() - 1, -1), labels)
    timeline = in_order(numbers, times, named if with_rounds else [])
    amounts = {"value": bids}
    for place in reference:
        column = source.column(block, place, "reference")._replace(blank=np.nan)
        amounts["reference"] = column.take(rows)
    by_role = {"buyer": Labels(buyers, names), "round": timeline.labels.take(rows)}
    features = {header: each.take(rows) for header, each in feature_columns(source, block).items()}
    return LongTable(
        forms.BIDS,
        by_role,
        amounts,
        lambda at: block.row_name(int(rows[at])),
        block,
        timeline,
        features=features,
    )


def doubt_buyers(table: LongTable, values: Floats) -> None:
    """Warn of a buyer whose bids only number the rows, or sum up the others' bids."""
    (buyers, names), (numbers, labels) = table.labels["buyer"], table.labels["round"]
    sizes = np.bincount(numbers, minlength=len(labels))
    sums = np.bincount(numbers, values, len(labels))
    ascending = values[np.lexsort((values, numbers))]
    last, first = sizes.cumsum() - 1, sizes.cumsum() - sizes
    complete = np.bincount(buyers, minlength=len(names)) == np.count_nonzero(sizes)
    for buyer in np.flatnonzero(complete & (np.count_nonzero(sizes) >= _FEWEST_ROUNDS)):
        own, at = values[buyers == buyer], numbers[buyers == buyer]
        what = ""
        if (np.abs(np.diff(own)) == 1).all() and len(np.unique(own)) == len(own):
            what = "counts the rows"
        elif (sizes[at] > 1).all() and len(names) > 2 and np.ptp(own) > 0:
            if np.allclose(own, (sums[at] - own) / (sizes[at] - 1), rtol=1e-3):
                what = "is the mean of each row"
            for end, inward, word in ((last, -1, "highest"), (first, 1, "lowest")):
                if (own == ascending[end[at]]).all() and (own == ascending[end[at] + inward]).all():
                    what = f"repeats the {word} bid of each row"
        if what:
            warn_of_data(
                f"column {names[buyer]!r} was read as a buyer, but it {what}; "
                "if it is no buyer, remove it"
            )
