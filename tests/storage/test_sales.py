"""`spm-fast next` and `play` on plans of waves."""

import csv
import io
import os
from dataclasses import replace
from pathlib import Path

import pytest

import spm_fast as spm
from spm_fast.model.trade import Trade
from tests.test_cli import run  # noqa: F401

NAMES = "=Ana", "Zoë", "007", "Di;x"
SHEET = Path("sale.csv")


def save_plan(kind=spm.Waves, path="plan.json", **changes):
    """Two units. The second wave's price is 5.25 with both left, and 6.5 with one."""
    first = [9.5] * 3 if kind is spm.FirmWaves else [9.5, 8.5, 7.5]
    plan = kind([0, 1, 2, 3, 3], [*first, 6.5, 5.25], [1, 1, 1, 2, 2], [2, 2, 2, 1, 2])
    solution = spm.Solution(plan, 2, NAMES, 1.0, 2.0, spm.Status.BEST_EFFORT, "a", "b", 0.0)
    replace(solution, **changes).save(path)


def rows(separator=",", encoding="utf-8-sig"):
    text = io.StringIO(SHEET.read_bytes().decode(encoding), newline="")
    return list(csv.DictReader(text, delimiter=separator))


def column(header, **dialect):
    return [row[header] for row in rows(**dialect)]


def rewrite(table, separator=",", encoding="utf-8-sig"):
    with SHEET.open("w", encoding=encoding, newline="") as file:
        writer = csv.DictWriter(file, list(table[0]), delimiter=separator)
        writer.writeheader()
        writer.writerows(table)


def fill(*answers, header="accepted"):
    table = rows()
    for row, answer in zip(table[-len(answers) :], answers, strict=True):
        row[header] = answer
    rewrite(table)


@pytest.fixture
def step(run):  # noqa: F811
    """Call `next` twice, and check that the second call changes nothing."""
    save_plan()

    def call(options=""):
        result = run(f"next plan.json sale.csv {options}")
        before = SHEET.read_bytes() if SHEET.exists() else None
        assert run(f"next plan.json sale.csv {options}")[0] == result[0]
        assert before == (SHEET.read_bytes() if SHEET.exists() else None)
        return result

    return call


def test_a_whole_sale_is_a_log(step):
    status, out, _ = step()
    assert status == 0 and "Wave 1" in out and "=Ana at 9.5" in out
    assert (column("buyer"), column("accepted")) == (["'=Ana", "Zoë", "'007"], [""] * 3)
    fill("no", "Y", "0")
    assert "Di;x at 6.5" in step()[1]
    fill("TRUE")
    assert "The sale is over" in step()[1]
    assert column("won") == ["no", "yes", "no", "yes"]
    history = spm.read_history(SHEET)
    assert (history.buyer_names, history.round_count) == (NAMES, 1)
    assert history.values.tolist() == [0, 8.5, 0, 6.5]
    assert sorted(os.listdir()) == ["bids.csv", "plan.json", "sale.csv"]


def test_the_best_prices_win_however_the_rows_are_sorted(step):
    step()
    fill("yes", "yes", "yes")
    rewrite(rows()[::-1])
    assert "takings  18" in step()[1]
    assert column("won") == ["no", "yes", "yes"]


def test_missing_answers_are_named_until_a_flag_takes_them_as_no(step):
    step()
    fill("", "no", "")
    before = SHEET.read_bytes()
    assert "from: =Ana, 007." in step()[1]
    assert SHEET.read_bytes() == before
    step("--missing-as-no")
    assert (column("accepted"), column("price")[-1]) == (["no", "no", "no", ""], "5.25")
    assert "--missing-as-no 2" in step("--missing-as-no")[1]
    assert "The sale is over" in step("--missing-as-no 2")[1]


def test_a_firm_wave_ends_when_it_sells_out(step):
    save_plan(spm.FirmWaves)
    step()
    fill("", "yes", "yes")
    assert "The sale is over" in step()[1]
    assert column("accepted") == ["too late", "yes", "yes"]
    assert spm.read_history(SHEET).kinds.tolist() == [3, 3, 3]


def test_too_many_firm_yeses_go_by_the_marks_or_else_by_the_rows_with_a_warning(step):
    save_plan(spm.FirmWaves)
    step()
    fill("yes", "yes", "yes")
    assert "the first in the sheet won" in step()[2]
    assert column("won") == ["yes", "yes", "no"]
    fill("", "yes", "yes", header="won")
    assert step()[::2] == (0, "")
    assert column("won") == ["no", "yes", "yes"]


@pytest.mark.parametrize(
    ("separator", "encoding"), [(";", "cp1252"), ("\t", "utf-16"), (";", "utf-8-sig")]
)
def test_a_sheet_from_a_spreadsheet_keeps_its_dialect_and_notes(step, separator, encoding):
    step()
    table = [
        {"Notes": "rang\ntwice"} | {key.title(): cell for key, cell in reversed(row.items())}
        for row in rows()
    ]
    for row, answer in zip(table, ("FALSCH", "WAHR", "nein"), strict=True):
        row |= {"Accepted": answer, "Price": row["Price"].replace(".", ",") + "0 €"}
    dialect = {"separator": separator, "encoding": encoding}
    rewrite(table, **dialect)
    assert step()[0] == 0
    assert column("Price", **dialect) == ["9,50 €", "8,50 €", "7,50 €", "6,5"]
    assert column("Notes", **dialect) == ["rang\ntwice"] * 3 + [""]
    assert column("Buyer", **dialect)[1::2] == ["Zoë", "Di;x"]


@pytest.mark.parametrize(
    ("row", "changes", "cause"),
    [
        (0, {"price": "9.4"}, "where the plan offers"),
        (0, {"buyer": "Eve"}, "not an offer"),
        (0, {"buyer": "Zoë", "price": "8.5"}, "not an offer"),
        (0, {"accepted": "yes"}, "do not bear out"),
        (1, {"accepted": "no"}, "do not bear out"),
        (0, {"accepted": ""}, "before '=Ana' has answered"),
        (0, None, "no row for '=Ana'"),
        (3, {"wave": "3"}, "not due"),
        (3, {"accepted": "pending"}, "neither yes nor no"),
        (3, {"price": "soon"}, "not a number"),
    ],
)
def test_a_changed_sheet_is_refused_and_left_alone(step, row, changes, cause):
    step()
    fill("no", "yes", "no")
    step()
    table = rows()
    table[row : row + 1] = [] if changes is None else [table[row] | changes]
    rewrite(table)
    before = SHEET.read_bytes()
    status, _, error = step()
    assert (status, SHEET.read_bytes()) == (2, before)
    assert cause in error


def test_another_plan_or_another_kind_of_file_is_refused(step, run):  # noqa: F811
    step()
    save_plan(units=3)
    assert "belongs to another plan" in step()[2]
    before = Path("bids.csv").read_bytes()
    assert "not the sheet of a sale" in run("next plan.json bids.csv")[2]
    assert Path("bids.csv").read_bytes() == before


def test_the_sheet_remembers_its_reference_and_carries_the_lot(step):
    save_plan(trade=Trade(relative=True))
    assert "--reference" in step()[2] and not SHEET.exists()
    step("--reference 10.001")
    assert "began with the reference" in step("--reference 11")[2]
    fill("95.01", "85.01", "75.01", header="price")  # A spreadsheet showed only cents.
    fill("no", "no", "no")
    assert "52.505" in step()[1]
    SHEET.unlink()
    save_plan(trade=Trade(relative=True), lot={"lane": "=north", "miles": 10.0}, reference=10.0)
    step()
    fill("yes", "yes", "no")
    step()
    history = spm.read_history(SHEET, {"reference": "miles"}, features=["lane"])
    assert history.lots.cells(0) == {"lane": "=north", "miles": 10}


@pytest.mark.parametrize(
    ("kind", "typed", "logged", "takings"),
    [
        (spm.Waves, "y y y", "yes yes yes", 18),
        (spm.Waves, "t n s y y", "no yes yes", 14),
        (spm.Waves, "y q", "yes", 9.5),
        (spm.Waves, "s s s y", "yes", 5.25),
        (spm.FirmWaves, "y y", "yes yes too_late", 19),
        (spm.FirmWaves, "n y n n", "no yes no no", 9.5),
    ],
)
def test_play_takes_a_wave_at_a_time(run, monkeypatch, kind, typed, logged, takings):  # noqa: F811
    save_plan(kind)
    monkeypatch.setattr("sys.stdin", io.StringIO(typed.replace(" ", "\n") + "\n"))
    status, out, _ = run("play plan.json --log sale.csv")
    assert status == 0 and f"takings  {takings}" in out
    assert column("accepted") == [word.replace("_", " ") for word in logged.split()]


def test_a_title_above_the_header_is_kept(step):
    step()
    fill("No response", "accepted", "timed-out")
    rewrite(rows(), separator=";")
    title = "sep=;\r\nMarch, week 2;;\r\n\r\n"
    SHEET.write_bytes(title.encode() + SHEET.read_bytes().decode("utf-8-sig").encode())
    assert "Di;x at 6.5" in step()[1]
    assert SHEET.read_bytes().decode("utf-8-sig").startswith(f"{title}round;wave")
    SHEET.write_bytes(SHEET.read_bytes().replace(b"accepted;yes", b"maybe;yes"))
    assert "line 6 " in step()[2]
