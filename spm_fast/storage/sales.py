"""A sale that lasts for days, kept in a sheet with a row for each offer.

The sheet holds no state but its offers and answers. Each call plays the plan from the start, and
checks every row against it, so a sheet that was changed or belongs to another plan is found out.
"""

import hashlib
import json
import math
import os
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from spm_fast.display.sheets import unescaped
from spm_fast.display.text import counted, money
from spm_fast.errors import InputError, warn_of_data
from spm_fast.model.sale import TOO_LATE, Sale
from spm_fast.model.solution import Solution
from spm_fast.reading.cells import ANSWERS, word_of
from spm_fast.reading.logs import SHEET_COLUMNS, party_of_log
from spm_fast.storage.logs import WORDS
from spm_fast.storage.sheets import Sheet, alone_in, writable

_SAME_PRICE = 1e-8
"""A spreadsheet may keep only about nine digits of a price."""
_HALF_A_CENT, _SAME_IN_CENTS = 0.005001, 1e-3
"""It may also round a price to cents, where that moves it by less than this share."""
_MARK_LENGTH = 8

CURRENT = 0
"""As `missing_as_no`: the open wave, if it has at least one answer."""


class Progress(NamedTuple):
    """Where a sale stands after a call."""

    sale: Sale
    reference: float | None
    wave: int
    """The number of the open wave, from 1."""
    missing: list[str]
    """Those whose answers the open wave waits for. It is empty if this call added the wave."""


def _mark_of(solution: Solution) -> str:
    """A short name for a plan. It begins with a word, so that a spreadsheet keeps it as text."""
    plan = solution.to_dict()
    fixed = json.dumps([plan.get(key) for key in ("mechanism", "units", "buyer_names", "lot")])
    return f"plan-{hashlib.sha256(fixed.encode()).hexdigest()[:_MARK_LENGTH]}"


def _is_same_price(written: float, planned: float) -> bool:
    is_rounded = abs(written - planned) <= _HALF_A_CENT and round(written, 2) == written
    return math.isclose(written, planned, rel_tol=_SAME_IN_CENTS if is_rounded else _SAME_PRICE)


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip()


class _SaleInSheet:
    """One call's walk through the waves of a sheet."""

    def __init__(
        self, sheet: Sheet, plan: Solution, buyers: Sequence[str] | None, reference: float | None
    ) -> None:
        self.sheet, self._plan, self._party = sheet, plan, plan.trade.words.party
        self._mark = _mark_of(plan)
        self._require_own_sheet()
        self.reference = self._reference(reference)
        self.sale = plan.sale(buyers, self.reference)
        self._prices = sheet.numbers("price")
        self._names = [_key(unescaped(name)) for name in sheet.column(self._party)]
        self._answers, self._winners = self._yes_or_no("accepted"), self._yes_or_no("won")
        self.waves = defaultdict[float, list[int]](list)
        """The rows of each wave that has not been played yet."""
        for row, wave in enumerate(sheet.numbers("wave")):
            self.waves[wave].append(row)

    def _require_own_sheet(self) -> None:
        sheet, name = self.sheet, self.sheet.path.name
        if sheet.header and (party_of_log(sheet.header) is None or sheet.place("wave") is None):
            raise InputError(
                f"{name} is not the sheet of a sale, which has the columns wave, {self._party}, "
                "price and accepted; to start a sale, name a file that does not exist yet"
            )
        if set(sheet.column("plan")) - {self._mark, ""}:
            raise InputError(
                f"{name} belongs to another plan; give the plan that it was started with, or "
                "start a new sheet"
            )

    def _reference(self, given: float | None) -> float | None:
        """The lot's reference, or the one that was given, or the one that the sheet began with."""
        if self._plan.trade.relative and self._plan.reference is None and self.sheet.rows:
            written = self.sheet.numbers("reference")[0]
            if given is not None and not _is_same_price(written, given):
                raise InputError(
                    f"this sale began with the reference {money(written)}, not {money(given)}; "
                    "leave out --reference"
                )
            given = given or written
        return self._plan.reference_in_use(given)

    def _yes_or_no(self, header: str) -> list[bool | None]:
        meanings = {"1": True, "0": False, "": None}
        cells = [ANSWERS.get(word_of(cell), cell) for cell in self.sheet.column(header)]
        for row, cell in enumerate(cells):
            if cell not in meanings:
                raise InputError(
                    f"{self.sheet.where(row)} has {cell[:40]!r} under {header!r}, which is neither "
                    "yes nor no; write one of those, or leave it empty until the answer comes"
                )
        return [meanings[cell] for cell in cells]

    def changed(self, fault: str) -> InputError:
        """The error for a sheet that the plan would not have written."""
        return InputError(
            f"{fault}, so the sheet was changed, or was started with another plan or other --buyer "
            "options; put it back as it was, and fill in only the open wave's `accepted`"
        )

    def rows_of(self, wave: int) -> dict[str, int]:
        """The row of each offer of this wave, in the sheet's order. They must be the plan's."""
        offers, rows = self.sale.wave, dict[str, int]()
        names = {_key(name): name for name in offers}
        for row in self.waves.pop(wave):
            name, where = names.get(self._names[row]), self.sheet.where(row)
            if name is None or name in rows:
                raise self.changed(f"{where} is not an offer that the plan makes in wave {wave}")
            if not _is_same_price(self._prices[row], offers[name]):
                raise self.changed(
                    f"{where} has the price {money(self._prices[row])}, where the plan offers "
                    f"{name!r} {money(offers[name])}"
                )
            rows[name] = row
        if lacking := [name for name in offers if name not in rows]:
            raise self.changed(f"wave {wave} has no row for {lacking[0]!r}")
        return rows

    def _accepted(self, rows: dict[str, int]) -> list[str]:
        """In order of arrival, which is the sheet's, except that any marked as winners lead."""
        names = [name for name, row in rows.items() if self._answers[row]]
        return sorted(names, key=lambda name: not self._winners[rows[name]])

    def _sells_out(self, rows: dict[str, int]) -> bool:
        is_firm = self._plan.mechanism.FIRST_COME
        return is_firm and len(self._accepted(rows)) >= self.sale.units_left

    def missing(self, rows: dict[str, int]) -> list[str]:
        """Those whose answers the wave still waits for. A firm wave ends when it sells out."""
        silent = [name for name, row in rows.items() if self._answers[row] is None]
        return [] if self._sells_out(rows) else silent

    def settle(self, rows: dict[str, int]) -> None:
        """Play a wave, and fill in its winners and the answers that never came."""
        accepted, sells_out = self._accepted(rows), self._sells_out(rows)
        winners = self.sale.record_wave(accepted)
        is_guess = len(accepted) > len(winners) and not self._winners[rows[winners[-1]]]
        if sells_out and is_guess:
            warn_of_data(
                f"{len(accepted):,} accepted a firm offer for {counted(len(winners), 'unit')}, so "
                "the first in the sheet won; if others were quicker, move the yes under `won` to "
                "them"
            )
        for name, row in rows.items():
            has_won = name in winners
            if self._winners[row] is None:
                self.sheet.set(row, "won", WORDS[has_won])
            elif self._winners[row] != has_won:
                raise self.changed(
                    f"{self.sheet.where(row)} says that {name!r} {'lost' if has_won else 'won'}, "
                    "which its wave's answers do not bear out"
                )
            if self._answers[row] is None:
                self.sheet.set(row, "accepted", TOO_LATE if sells_out else WORDS[False])

    def send(self, wave: int) -> None:
        """Add the rows of the open wave, with no answers."""
        lot = {} if self.reference is None else {"reference": self.reference}
        lot_cells = {h: cell for h, cell in (self._plan.lot or {}).items() if h != "reference"}
        if clash := set(lot_cells) & set(SHEET_COLUMNS):
            raise InputError(f"a sheet has its own column {min(clash)!r}; rename that feature")
        for name, price in self.sale.wave.items():
            offer = {"round": 1, "wave": wave, self._party: name, "price": price}
            answer = {"accepted": None, "won": None}
            self.sheet.append(offer | answer | lot | lot_cells | {"plan": self._mark})


def advance(
    plan: Solution,
    path: str | os.PathLike[str],
    *,
    buyers: Sequence[str] | None = None,
    reference: float | None = None,
    missing_as_no: int | None = None,
) -> Progress:
    """Settle each wave whose answers are in, and add the next one to the sheet.

    `missing_as_no` is the number of a wave whose missing answers are refusals, or `CURRENT`. A
    wave with no answer at all must be named, so that a repeated call changes nothing.
    """
    real = writable(path, "sheet")
    with alone_in(real.parent):
        sheet = Sheet(real)
        before, walk = (
            [list(row) for row in sheet.rows],
            _SaleInSheet(sheet, plan, buyers, reference),
        )
        wave, missing = 1, list[str]()
        while walk.sale.wave and wave in walk.waves:
            rows = walk.rows_of(wave)
            missing = walk.missing(rows)
            has_begun = len(missing) < len(rows)
            if missing_as_no == wave or (missing_as_no == CURRENT and has_begun):
                missing = []
            if missing:
                break
            walk.settle(rows)
            wave += 1
        if walk.waves:
            stray = sheet.where(min(rows[0] for rows in walk.waves.values()))
            reason = f"before {missing[0]!r} has answered" if missing else "that is not due"
            raise walk.changed(f"{stray} is in a wave {reason}")
        if not missing:
            walk.send(wave)
        if sheet.rows != before:
            sheet.save()
    return Progress(walk.sale, walk.reference, wave, missing)
