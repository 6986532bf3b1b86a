import bz2
import gzip
import io
import lzma
import subprocess
import sys
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import spm_fast as spm
from spm_fast import limits
from tests.cases import ROOT

pytestmark = pytest.mark.filterwarnings("error::spm_fast.DataWarning")

TEXT = b"buyer,value\nx,3\n007,8\n"
ROWS = [["buyer", "value"], ["x", 3], ["007", 8]]


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def parquet(columns):
    data = io.BytesIO()
    pq.write_table(pa.table(columns), data)
    return data.getvalue()


def xlsx(rows, change=None):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    if change:
        change(book.active)
    book.save(data)
    return data.getvalue()


PACKERS = [
    gzip.compress,
    bz2.compress,
    lzma.compress,
    lambda data: zipped({"a/": "", "a/bids": data, "__MACOSX/a/._bids": "", ".DS_Store": ""}),
]


@pytest.mark.parametrize("pack", [bytes, *PACKERS])
def test_packed_files(read, pack):
    for content in (TEXT, xlsx(ROWS), parquet({"buyer": ["x", "007"], "value": [3, 8]})):
        assert read(pack(content)) == read(TEXT)
    if pack is not bytes:
        with pytest.raises(spm.InputError, match="not a readable"):
            read(pack(TEXT)[:-12])


@pytest.mark.parametrize("pack", PACKERS)
def test_the_limit_is_on_what_is_unpacked(read, pack, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2000)
    content = pack(TEXT + b"x,3\n" * 1000)
    assert len(content) < 2000
    with pytest.raises(spm.TooLargeError):
        read(content)


def test_parquet_s_rows_are_counted_before_they_are_unpacked(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 2000)
    with pytest.raises(spm.TooLargeError):
        read(parquet({"value": [3] * 1000}))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('[{"buyer": "x", "value": 3}]', "JSON.*from_table"),
        ('{\n "buyer": ["x"]}', "JSON"),
        (zipped({"mimetype": "", "content.xml": ""}), r"\.ods.*save it as xlsx or CSV"),
        (zipped({"a.csv": TEXT, "b.csv": TEXT}), "2 files"),
        ("<html><table>", "HTML"),
        (b"PAR1\0\0PAR1", "not a readable Parquet"),
    ],
    ids=range(6),
)
def test_other_formats_are_named(read, content, cause):
    with pytest.raises(spm.InputError, match=cause):
        read(content)


def test_formulas_need_saved_values(read):
    content = xlsx([*ROWS, ["=A2", "=B2*2"]])
    with pytest.raises(spm.InputError, match=r"row 4 .*formula with no saved value"):
        read(content)
    assert read(xlsx([[*row, "note" if row is ROWS[0] else "=1"] for row in ROWS])) == read(TEXT)


def test_workbook_traps_are_warned_of(read):
    def hide(sheet):
        sheet.parent.create_sheet("Notes").append(["nothing here"])
        sheet.parent.active, sheet.sheet_state = 1, "hidden"

    merged = xlsx([["value", None, "buyer"], [3, 4, "x"]], lambda sheet: sheet.merge_cells("A1:B1"))
    for content, doubt in (
        (xlsx(ROWS, hide), "hidden"),
        (xlsx([*ROWS, ["#N/A", 9]]), "'#N/A'"),
        (merged, "merged over A1:B1"),
    ):
        with pytest.warns(spm.DataWarning, match=doubt):
            read(content)
    assert read(xlsx(ROWS, hide), sheet="Sheet") == read(TEXT)


@pytest.mark.parametrize(("shown", "cells"), [("0.0%", (1, 0.004)), ('0.0"%"', (100, 0.4))])
def test_cells_shown_as_percentages(read, shown, cells):
    def dress(sheet):
        sheet["B2"].number_format = sheet["B3"].number_format = shown

    (buyer,) = read(xlsx([["price", "Acceptance (%)"], [3, cells[0]], [8, cells[1]]], dress))
    assert buyer.accept_probs.tolist() == [1, 0.004]


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")
def test_limits_refuse_under_a_cap_on_memory():
    script = """
import itertools, resource
import numpy as np
import spm_fast as spm
pages = int(open("/proc/self/statm").read().split()[0])
cap = pages * resource.getpagesize() + 2**28
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
ones, many = np.broadcast_to(1, 10**9), 10_000_001
for call in (
    lambda: spm.sweep(dict, {"seed": range(10**8)}),
    lambda: spm.sweep(dict, {"seed": range(10**30)}),
    lambda: spm.sweep(dict, {"seed": itertools.count()}),
    lambda: spm.Market.from_table({"buyer": ones, "value": ones}, 1),
    lambda: spm.Market.from_table({"buyer": range(10**8), "value": ones[: 10**8]}, 1),
    lambda: spm.Market.from_table({"buyer": np.arange(many), "value": ones[:many]}, 1),
    lambda: spm.History.from_table({"x": ones, "y": ones}, layout="wide"),
    lambda: spm.History.from_array(np.broadcast_to(1.0, (10**5, 10**5))),
):
    try:
        call()
    except spm.TooLargeError:
        print("refused")
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "refused\n" * 8, done.stderr
