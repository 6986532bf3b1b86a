"""One test of the columns that were not used: does one explain much of what happened?"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Flags, Floats, Ints
from spm_fast.errors import InputError, warn_of_data
from spm_fast.model.history import History
from spm_fast.model.lots import Feature
from spm_fast.reading import hints
from spm_fast.reading.association import MOST_BUYERS, Outcome, associations, ranks
from spm_fast.reading.cells import ANSWERS, Labels, word_of
from spm_fast.reading.columns import is_identifier, is_label, plain, time_unit
from spm_fast.reading.dates import read_dates, runs_one_way
from spm_fast.reading.groups import count_groups, describes
from spm_fast.reading.hindsight import signs_of_hindsight
from spm_fast.reading.logs import OWN_COLUMNS
from spm_fast.reading.numerals import GAPS, TextColumn, is_numeral, read_numbers
from spm_fast.reading.options import CATEGORY
from spm_fast.reading.references import point_to_reference
from spm_fast.reading.rows import Rows
from spm_fast.reading.source import Source

_FALSE_ALARMS = 1e-3
"""The chance that any of a table's idle columns passes the test of significance."""
_AMOUNTS = "the bids", "the prices offered"
_MUCH = dict.fromkeys(_AMOUNTS, 0.2) | {"the answers": 0.1, "who comes": 0.1}
"""The share of the variance that is worth a warning. A yes or no has much that nothing explains."""
_AS_A_REFERENCE = 0.5
"""A reference has at least this squared rank correlation with the amounts."""
_NEAR_ZERO = 0.01
"""This share of the median is added to each amount, so that 0 has a logarithm."""
_MOST_ROWS, _SAMPLED_ROUNDS = 20_000, 50
"""A long table is judged by a random sample with about this many rows, or else this many rounds."""
_FEWEST_AMOUNTS = 8
"""A column with fewer different numbers is tested as categories."""
_MOST_KINDS = 20
"""A column with more values than this, each in one run of rows, may name the rounds."""
_MOST_WARNINGS = 3
_NEARLY_ALL = 0.8
_FEWEST_ROUNDS = 5
_WINS = re.compile(r"x|1st|first|winner|winning|award|selected|successful|low(est)?( bid(der)?)?")
_RESULT = re.compile(r"(is|has|was)?(sale|sold|won|win|award|accept|success).*|lost")
"""A yes or no under such a header, or in such words, is a result of the bid."""


class _Sample(NamedTuple):
    """The rows that are judged. In a table with no rounds, each row is a round."""

    rows: Ints
    rounds: Ints
    buyers: Ints
    data: dict[str, Floats]


class _Unused(NamedTuple):
    """A column in the sample's rows. `cells` has amounts as floats, or else categories' codes."""

    header: str
    labels: Labels
    cells: Floats | Ints
    by_round: bool

    @property
    def is_amount(self) -> bool:
        return self.cells.dtype.kind == "f"


def _sample(rows: Rows) -> _Sample:
    count = len(rows.buyers.codes)
    rounds = rows.table.labels["round"].codes if "round" in rows.table.labels else np.arange(count)
    draws = np.random.default_rng(0).random(rounds.max() + 1)
    kept = np.flatnonzero(draws[rounds] < max(_MOST_ROWS / count, _SAMPLED_ROUNDS / len(draws)))
    data = {role: column[kept] for role, column in rows.data.items()}
    return _Sample(kept, rounds[kept], rows.buyers.codes[kept], data)


def _outcomes(sample: _Sample, history: History) -> Iterator[Outcome]:
    _, rounds, buyers, data = sample
    series = {"the bids": data.get("value")}
    if "accepted" in data:
        offered = data.get("offered", np.ones(len(rounds)))
        series["the prices offered"] = data["price"]
        series["the answers"] = data["accepted"] / np.where(offered > 0, offered, np.nan)
    for name, values in series.items():
        if values is not None and len(rows := np.flatnonzero(~np.isnan(values))):
            values = values[rows]
            if name in _AMOUNTS:
                values = np.log(values + _NEAR_ZERO * (np.median(values) or 1))
            yield Outcome(name, values, rounds[rows], buyers[rows], rows)
    if history.only_bids and history.has_rounds:
        _, first, numbers = np.unique(rounds, return_index=True, return_inverse=True)
        frequent = np.argsort(-np.bincount(buyers), kind="stable")[:MOST_BUYERS]
        came = np.array([np.bincount(numbers, buyers == each) > 0 for each in frequent], np.float64)
        who, when = np.indices(came.shape).reshape(2, -1)
        yield Outcome("who comes", came.ravel(), when, who, first[when])


def _sampled(column: Labels, sample: _Sample) -> Labels:
    """The sample's cells, in which a missing one has the empty name."""
    kept, codes = np.unique(column.codes[sample.rows], return_inverse=True)
    return Labels(codes, tuple(column.names[at] if at >= 0 else "" for at in kept.tolist()))


def _amounts(source: Source, names: tuple[str, ...]) -> Floats | None:
    """Each name's number, with the median for a missing one; `None` unless they are amounts."""
    filled = [name for name in names if name not in GAPS]
    if len(filled) < _FEWEST_AMOUNTS or not all(map(is_numeral, filled)):
        return None
    try:
        text = TextColumn(filled, str, may_be_rate=True)
        (numbers,) = read_numbers([text], source.reading.decimal, point_is_usual=True)
    except InputError:
        return None
    amounts = np.full(len(names), np.median(numbers))
    amounts[[name not in GAPS for name in names]] = numbers
    return amounts


def _as_candidate(source: Source, header: str, labels: Labels, sample: _Sample) -> _Unused | None:
    """The column as it is tested, or `None` if neither a feature nor `where` could use it."""
    (codes, names), rounds = labels, sample.rounds
    is_filled = np.array([name not in GAPS for name in names])[codes]
    filled_rounds = count_groups(rounds[is_filled])
    by_round = count_groups(rounds, codes) == count_groups(rounds)
    is_given_once = count_groups(rounds[is_filled], codes[is_filled]) == filled_rounds
    is_given_once &= count_groups(codes[is_filled]) > 1
    if is_given_once and filled_rounds >= _NEARLY_ALL * count_groups(rounds):
        of_round = np.full(rounds.max() + 1, codes[is_filled.argmin()])
        of_round[rounds[is_filled]] = codes[is_filled]
        codes, by_round = of_round[rounds], True
    filled = [name for name in names if name not in GAPS]
    tells_time = time_unit(header) is not None and any(map(str.isdigit, "".join(filled)))
    amounts = None if is_label(header) else _amounts(source, names)
    is_dated = amounts is None and read_dates(filled, source.reading.dayfirst) is not None
    if describes(codes, sample.buyers) or is_dated or tells_time or len(names) < 2:
        return None
    if not by_round:
        counts_rows = count_groups(rounds, codes) == len(codes) and all(map(is_numeral, filled))
        return None if counts_rows or amounts is not None else _Unused(header, labels, codes, False)
    if amounts is not None and runs_one_way(amounts[codes][rounds.argsort()]):
        return None  # It numbers the rounds.
    return _Unused(header, labels, codes if amounts is None else amounts[codes], True)


def _marked_end(
    header: str, labels: Labels, sample: _Sample, buyer_names: tuple[str, ...]
) -> str | None:
    """Which bids a column marks as the winners of most rounds: "lowest", "highest" or none."""
    from scipy.special import bdtrc, comb

    words = [word_of(name) for name in labels.names]
    says_won = np.array([ANSWERS.get(w, w) == "1" or bool(_WINS.fullmatch(w)) for w in words])
    places = {name: at for at, name in enumerate(buyer_names)}
    named = np.array([places.get(name, -1) for name in labels.names])
    won: Flags = says_won[labels.codes] | (named[labels.codes] == sample.buyers)
    rounds = np.unique(sample.rounds, return_inverse=True)[1]
    winners, sizes = np.bincount(rounds, won), np.bincount(rounds)
    contested = (winners > 0) & (winners < sizes)
    if contested.sum() < max(_FEWEST_ROUNDS, np.count_nonzero(sizes > 1) / 2):
        return None
    if 2 * winners[contested].sum() > sizes[contested].sum():
        return None  # A mark on most rows says which are valid, and not which won.
    by_luck = (1 / comb(sizes, winners)[contested]).mean()
    for end, sign in (("highest", 1), ("lowest", -1)):
        best_loser, signed = np.full(len(sizes), -np.inf), sign * sample.data["value"]
        np.maximum.at(best_loser, rounds[~won], signed[~won])
        agrees = (np.bincount(rounds, won & (signed < best_loser[rounds])) == 0)[contested]
        is_sure = bdtrc(agrees.sum() - 1, len(agrees), by_luck) < _FALSE_ALARMS
        if agrees.mean() >= _NEARLY_ALL and (is_sure or _RESULT.fullmatch(plain(header))):
            return end
    return None


def _is_restatement(column: _Unused, sample: _Sample, history: History) -> bool:
    """Whether a column only restates a result, the answers, or a feature that was given."""
    words, codes = [word_of(name) for name in column.labels.names], column.labels.codes
    if any(map(_RESULT.fullmatch, [plain(column.header), *words])):
        is_yes = np.array([ANSWERS.get(word, word) == "1" for word in words])[codes]
        signed = history.trade.signed(sample.data.get("value", np.zeros(len(codes))))
        if 0 < is_yes.sum() < len(codes) and not signed[is_yes].mean() < signed[~is_yes].mean():
            return True
    if count_groups(answers := sample.data.get("accepted", np.zeros(1))) > 1:
        is_filled = np.array([name not in GAPS for name in column.labels.names])[codes]
        restates = not column.is_amount and count_groups(codes, answers) == count_groups(codes)
        if restates or count_groups(answers[is_filled]) == 1:
            return True
    if not (column.by_round and history.has_rounds):
        return False
    for feature in history.features:
        given = feature.values[sample.rounds]
        if describes(column.cells, given) and count_groups(given) <= history.round_count / 2:
            return True
    values, names = np.full(history.round_count, np.nan), column.labels.names
    values[sample.rounds] = column.cells
    if are_counts := all(map(str.isdecimal, names)):
        values[sample.rounds] = np.array(names, np.float64)[column.labels.codes]
    feature = Feature(column.header, values, None if column.is_amount or are_counts else names)
    return bool(signs_of_hindsight(feature, history))


def _advice(column: _Unused, history: History) -> str | None:
    """How to use the column, if there is a way."""
    header, (codes, names) = column.header, column.labels
    is_in_runs = np.count_nonzero(np.diff(codes)) + 1 == len(names) > _MOST_KINDS
    if is_in_runs and not (history.has_rounds or column.is_amount):
        return f"if it says which rows met in one sale, use {hints.column('round', header)}"
    has_lots = history.has_rounds or not history.only_bids
    if has_lots and column.by_round and plain(header) not in OWN_COLUMNS:
        kind = CATEGORY if is_identifier(header) else None
        return f"if it is known before each round, plan by it with {hints.feature(header, kind)}"
    if column.is_amount:
        return None
    option = hints.where(header, names[np.bincount(codes).argmax()])
    return f"if its values should not be mixed, read the rows of one, as in {option}"


def _looks_like_a_reference(column: _Unused, outcome: Outcome) -> bool:
    """Whether the bids or prices rise closely with a column of positive amounts."""
    if not column.is_amount or column.cells.min() <= 0 or outcome.name not in _AMOUNTS:
        return False
    pair = [ranks(column.cells[outcome.rows].astype(np.float64)), ranks(outcome.values)]
    return bool(np.asarray(np.corrcoef(pair))[0, 1] >= _AS_A_REFERENCE**0.5)


def doubt_unused(source: Source, rows: Rows, history: History) -> None:
    """Warn of unused columns that explain much of the bids, prices, answers or turnout."""
    reading, filtered = source.reading, [source.headers[at] for at in source.filters]
    unused = {header: each for header, each in rows.table.unused.items() if header not in filtered}
    if not unused:
        return
    sample, columns = _sample(rows), []
    for header, whole in unused.items():
        labels, end = _sampled(whole, sample), None
        if history.only_bids and "value" in sample.data:
            end = _marked_end(header, labels, sample, rows.buyers.names)
        if end == "lowest" and not reading.direction_given:
            warn_of_data(
                f"column {header!r} marks the lowest bids as the winners, but the table was read "
                f"as a sale, in which the highest bid wins; {hints.BUYING}"
            )
            return
        if end is None and (column := _as_candidate(source, header, labels, sample)):
            columns.append(column)
    outcomes, findings = list(_outcomes(sample, history)), []
    for column in columns:
        tests = [
            (found, outcome)
            for outcome in outcomes
            if column.by_round or outcome.name != "who comes"
            for found in associations(outcome, column.cells, by_round=column.by_round)
        ]
        limit = _FALSE_ALARMS / len(columns) / max(len(tests), 1)
        passed = [(f.share, o) for f, o in tests if f.chance < limit and f.share >= _MUCH[o.name]]
        if passed and not _is_restatement(column, sample, history):
            findings.append((*max(passed, key=lambda each: each[0]), column))
    findings.sort(key=lambda each: -each[0])
    for share, outcome, column in findings[:_MOST_WARNINGS]:
        remark = f"but explains {share:.0%} of the variation in {outcome.name}"
        if not reading.trade.relative and _looks_like_a_reference(column, outcome):
            if not reading.rules_out("reference"):
                point_to_reference(column.header, remark)
            return  # The other columns may only stand for the lots' size.
        if advice := _advice(column, history):
            warn_of_data(f"column {column.header!r} was not used, {remark}; {advice}")
