import csv
import io
import re

import numpy as np
import openpyxl
import pytest

import spm_fast as spm
from spm_fast import limits
from tests.cases import DATA, needs_data

# The samples have a buyer named NA, and damage makes headers doubtful.
pytestmark = pytest.mark.filterwarnings("ignore::spm_fast.DataWarning")

ZOE, BOND = "Zoë; “Z”, Ltd", "007"
SAMPLES = {
    "value": [(ZOE, 1234.5), (BOND, 2.13), ("NA", 7), (ZOE, 80)],
    "value,probability": [(ZOE, 1234.5, 0.125), (BOND, 2.13, 1), (ZOE, 80, 0.875)],
    "value,count": [(ZOE, 1234.5, 1000), (BOND, 2.13, 4), (ZOE, 80, 7000)],
    "price,accept_probability": [(ZOE, 1234.5, 0.125), (BOND, 2.13, 0.07), (ZOE, 80, 0.5)],
    "price,accepted": [(ZOE, 1234.5, "no"), (BOND, 2.13, "yes"), (ZOE, 80, "yes"), (ZOE, 80, "no")],
    "price,offered,accepted": [(ZOE, 1234.5, 8000, 1000), (BOND, 2.13, 4, 1), (ZOE, 80, 2, 1)],
}
EXPECTED = {
    "value": [([80, 1234.5], [1, 0.5]), ([2.13], [1]), ([7], [1])],
    "value,probability": [([80, 1234.5], [1, 0.125]), ([2.13], [1])],
    "value,count": [([80, 1234.5], [1, 0.125]), ([2.13], [1])],
    "price,accept_probability": [([80, 1234.5], [0.5, 0.125]), ([2.13], [0.07])],
    "price,accepted": [([80, 1234.5], [0.5, 0]), ([2.13], [1])],
    "price,offered,accepted": [([80, 1234.5], [0.5, 0.125]), ([2.13], [0.25])],
}
SYNONYMS = {
    "buyer": ["Bidder", " NETWORK ", "Buyer Name"],
    "value": ["Bid", "Value (USD)"],
    "price": ["floor", "Price [€]"],
    "probability": ["Prob"],
    "accept_probability": ["Accept Probability", "accept-prob"],
}


def expected_market(form):
    curves = zip(EXPECTED[form], (ZOE, BOND, "NA"), strict=False)
    return spm.Market([spm.Buyer.from_acceptance(*curve, name) for curve, name in curves], 1)


def as_people_save(rng, headers, rows):
    """The table in a random dress, as bytes."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    point, group = pick((".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0"))
    money, percent = pick("{}", "${}", "{} €", "CHF {}"), pick(False, True)

    def spell(header, cell):
        if isinstance(cell, str):
            return (
                pick(cell, cell.upper(), {"yes": "TRUE", "no": "0"}[cell])
                if header != "buyer"
                else cell
            )
        share = header.endswith("probability")
        text = f"{cell * 100:g}%" if share and percent else f"{cell:,}"
        text = text.translate({ord("."): point, ord(","): group})
        return money.format(text) if header in ("value", "price") else text

    extra = pick([], ["note"])
    table = [[pick(each, each.upper(), *SYNONYMS.get(each, [])) for each in headers] + extra]
    for row in rows:
        table += [[], [""] * len(headers)][: pick(0, 0, 0, 2)]
        table.append([*map(spell, headers, row), *["a, b;\n'c'"] * len(extra)])
    text = io.StringIO()
    dialect = {"delimiter": pick(",", ";", "\t"), "quoting": pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)}
    writer = csv.writer(text, lineterminator="\r\n", **dialect)
    writer.writerows(pick([], [["Bids, spring; draft"], []]) + table)
    lines = text.getvalue().replace("\r\n", pick("\r\n", "\n", "\r"))
    return lines.encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"))


@pytest.mark.parametrize("form", SAMPLES)
def test_every_form_in_every_dress(read, form):
    rng = np.random.default_rng(0)
    for _ in range(150):
        content = as_people_save(rng, ["buyer", *form.split(",")], SAMPLES[form])
        assert read(content) == expected_market(form), content


@needs_data
@pytest.mark.parametrize("name", ["ebay_palm_bids", "ipinyou_prices", "natural_park_offers"])
def test_real_files_in_every_dress(read, name):
    headers, *rows = csv.reader((DATA / f"{name}.csv").read_text().splitlines())
    rows = [
        [row[0], *(each if each.isalpha() else float(each) for each in row[1:])] for row in rows
    ]
    clean, rng = spm.read_market(DATA / f"{name}.csv", 1), np.random.default_rng(1)
    for _ in range(8):
        assert read(as_people_save(rng, headers, rows)) == clean


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("buyer,value\n", "no rows"),
        ("a,1\nb,2\n", "no buyer column"),
        ("buyer,pb\na,1\n", "--column value="),
        ("buyer,price,answer\na,1,no\n", "--column accepted="),
        ("buyer,value,bid\na,1,2\n", "'value' and 'bid' could both be the value.*--column"),
        ("buyer,value,value\na,1,2\n", "rename one"),
        ("buyer,value,prob,count\na,1,1,2\n", "fit both"),
        ("buyer,floor,prob\na,1,0.6\na,2,0.4\n", "do not settle it"),
        ('buyer,value\na,"1,234"\n', "line 2, column 'value' is '1,234'.*--decimal"),
        ("buyer;value\na;7\na;1.234\n", "line 3, column 'value' is '1.234'.*--decimal"),
        ("buyer;value\na;1,5\na;2.5\n", "line 3.*decimal mark"),
        ("buyer;value\na;12,34,5\n", "line 2.*not a number"),
        ("buyer,value\na,1,5\n", "line 2 has 3 cells"),
        ("buyer,value,\na,1,5\n", "line 2 has 3 cells"),
        ("title\n\nbuyer,value\na,1\n\nb,x\n", "line 6, column 'value' is 'x'"),
        ('buyer,value,note\na,1,"x\ny"\nb,\n', "line 4, column 'value' is empty"),
        ("buyer,value\na\n", "line 2, column 'value' is empty"),
        ("buyer,value\n,1\n", "line 2, column 'buyer' is empty"),
        ("buyer,value\na,-1\n", "line 2, column 'value' is -1"),
        ("buyer,value\na,nan\n", "not a number"),
        ("buyer,value\na,1_0\n", "not a number"),
        ("buyer,value\na,1e999\n", "finite"),
        ("buyer,value\na,5%\na,4\n", "not a percentage"),
        ("buyer,value\na,$5\nb,€5\n", "line 3.*convert"),
        ("buyer,value,prob\na,1,50\n", "line 2, column 'prob' is 50"),
        ("buyer,floor,fill rate (%)\na,1,0.8\na,2,0.3\n", "headed as a percentage"),
        ("buyer,value,prob\na,1,0.5\n", "buyer 'a': probabilities sum to 0.5"),
        ("buyer,price,accepted\na,1,maybe\n", "line 2, column 'accepted'"),
        ("buyer,price,accepted\na,1,3\n", "need an `offered` column"),
        ("buyer,price,offered,accepted\na,1,2,3\n", "line 2.*more than"),
        ("buyer,value\na,1\nb,2\nTotal,3\n", "line 4 is a row of totals"),
        ('buyer,value\na,1\n"b,2\nc,3\n', "line 3.*quotes"),
        ('buyer,value\n"a,1\nb,2\nc",3\n', "line 2.*quotes"),
        ("buyer,value\nZoë,1\n".encode() + b"\xff,2\n", "line 3 is not valid utf-8.*--encoding"),
        (b"\x89PNG\0\0" + b"x" * 50, "not a text file"),
        ("buyer,value\nЛана,1\n".encode("cp1251"), "line 2 .*--encoding"),
        (b"PK\x03\x04junk", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
    ],
)
def test_a_bad_file_names_its_cause(read, content, cause):
    with pytest.raises(spm.InputError, match=f"market.csv: .*{cause}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "values", "accept_probs"),
    [
        ("buyer,value\na,1.234\n", {}, [1.234], [1]),
        ('buyer,value\na,"1,234"\n', {"decimal": "."}, [1234], [1]),
        ('buyer,value\na,"1,234"\n', {"decimal": ","}, [1.234], [1]),
        ("buyer;value;prob\na;1.234;1,0\n", {}, [1234], [1]),
        ("sep=;\nbuyer;value\na;1,5E+02\n", {}, [150], [1]),
        ("buyer,value,bid\na,1,2\n", {"columns": {"value": "BID"}}, [2], [1]),
        ("buyer,value,count\na,1,0\n", {"columns": {"count": None}}, [1], [1]),
        ("buyer,value,prob,count\na,1,1,0\n", {"columns": {"probability": "prob"}}, [1], [1]),
        ("buyer,value,prob (%)\na,1,75\na,2,25\n", {}, [1, 2], [1, 0.25]),
        ("network,floor,prob\na,1,0.75\na,2,0.5\n", {}, [1, 2], [0.75, 0.5]),
        ("network,floor,prob\na,1,0.25\na,2,0.75\n", {}, [1, 2], [1, 0.75]),
        ("buyer,price,prob\na,1,0.5\na,2,0.5\n", {"columns": {"value": "price"}}, [1, 2], [1, 0.5]),
        ("buyer,value\nč,1\n".encode("cp1250"), {"encoding": "cp1250"}, [1], [1]),
    ],
)
def test_what_settles_an_ambiguous_file(read, content, options, values, accept_probs):
    (buyer,) = read(content, **options)
    assert (buyer.values.tolist(), buyer.accept_probs.tolist()) == (values, accept_probs)


def test_names_that_look_the_same_are_one_buyer(read):
    market = read("buyer,value\nZo\xeb B,1\nZoe\u0308 B,2\n Zo\xeb\xa0B ,3\n")
    assert market.buyer_names == ("Zoë B",)


def test_missing_and_oversized_files(tmp_path, read, monkeypatch):
    with pytest.raises(spm.InputError, match="cannot read"):
        spm.read_market(tmp_path / "absent.csv", 1)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10)
    with pytest.raises(spm.TooLargeError, match="over the limit"):
        read("buyer,value\na,1\n")


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        sheet["A9"].number_format = "000"
    book.save(data)
    return data.getvalue()


@pytest.mark.parametrize("form", SAMPLES)
def test_xlsx(read, form):
    rows = [["Spring bids"], [], ["buyer", *form.split(",")], *SAMPLES[form]]
    assert read(workbook(notes=[["see next"]], bids=rows)) == expected_market(form)


def test_xlsx_names_sheets_and_cells(read):
    rows = [["buyer", "value"], [0, 1], *[[]] * 6, [7, "2,5"]]
    content = workbook(old=rows, new=[["buyer", "value"], ["a", None]])
    assert read(content, sheet="old").buyer_names == ("0", "007")
    for sheet, cause in ((None, "--sheet"), ("x", "no sheet"), ("new", "row 2, column 'value'")):
        with pytest.raises(spm.InputError, match=cause):
            read(content, sheet=sheet)


def test_damaged_files_are_read_or_refused(read):
    rng, outcomes = np.random.default_rng(2), set()
    for form, rows in SAMPLES.items():
        headers = ["buyer", *form.split(",")]
        for case in range(250):
            data = bytearray(
                as_people_save(rng, headers, rows) if case % 25 else workbook(a=[headers, *rows])
            )
            for _ in range(rng.integers(1, 4)):
                at = rng.integers(len(data))
                data[at : at + rng.integers(3)] = rng.choice(
                    [*b',;"\n\t.%-e0\0\xff'], rng.integers(3)
                ).tolist()
            try:
                market = read(bytes(data))
            except spm.InputError:
                outcomes.add("refused")
            else:
                outcomes.add("read")
                assert 0 <= spm.solve_lp(market).revenue < np.inf
    assert outcomes == {"read", "refused"}


def test_a_cell_is_never_misread(read):
    """Whatever is accepted with a decimal point must be its digits, as they stand."""
    rng = np.random.default_rng(3)
    for _ in range(1500):
        text = "".join(rng.choice([*"0123456789", *"..,, -$"], rng.integers(1, 8)))
        try:
            (buyer,) = read(f"buyer;value\na;{text}\n", decimal=".")
        except spm.InputError:
            assert not re.fullmatch(r"\d+(\.\d*)?", text)
        else:
            assert buyer.values[0] == float(re.sub("[, $]", "", text))
            assert not re.search(r"\d[, ]\d{1,2}(?![\d,])|\d[, ]\d{4}", text)
