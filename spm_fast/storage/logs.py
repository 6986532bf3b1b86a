"""A log of offers and answers, to which each sale adds one round."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from spm_fast.errors import InputError
from spm_fast.reading.logs import party_of_log
from spm_fast.storage.sheets import Sheet, alone_in, writable

WORDS = {True: "yes", False: "no"}


class RoundLog:
    """One sale's rows in a CSV file, under the next free round number.

    Each `write` replaces the whole file at once, with these rows in place of those that it wrote
    before. So a write may be interrupted or repeated, and nothing is lost or doubled.
    """

    def __init__(self, path: str | os.PathLike[str], party: str, reference: float | None) -> None:
        self._path, self._party = writable(path, "log"), party
        self._round: str | None = None
        self._reference = {} if reference is None else {"reference": reference}
        self._read()

    def _read(self) -> Sheet:
        sheet = Sheet(self._path)
        if sheet.header and (
            party_of_log(sheet.header) != self._party
            or sheet.place("round") is None
            or (sheet.place("reference") is None) == bool(self._reference)
        ):
            columns = ", ".join(["round", self._party, "price", "accepted", *self._reference])
            raise InputError(
                f"{self._path.name} is not a log with the columns {columns}"
                f"{', and no reference' * (not self._reference)}; give another file, as `learn` "
                "reads several"
            )
        return sheet

    def write(self, log: Mapping[str, Sequence[Any]]) -> None:
        """Store a `Sale.log`, whole. A column that is new to the file is empty in earlier rows."""
        with alone_in(self._path.parent):
            sheet = self._read()
            rounds = sheet.column("round")
            if self._round is None:
                self._round = str(1 + max((int(r) for r in rounds if r.isdecimal()), default=0))
            sheet.rows = [
                row for row, r in zip(sheet.rows, rounds, strict=True) if r != self._round
            ]
            for name, price, answer, *lot in zip(*log.values(), strict=True):
                own = {self._party: name, "price": price, "accepted": WORDS.get(answer, answer)}
                features = dict(zip(list(log)[len(own) :], lot, strict=True))
                sheet.append({"round": int(self._round)} | own | self._reference | features)
            sheet.save()
