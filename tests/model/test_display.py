import csv
import dataclasses
import io
from xml.etree import ElementTree

import pandas as pd
import polars as pl
import pytest

import spm_fast as spm
from spm_fast.display.sheets import csv_bytes
from tests.cases import close

NAMES = ("<b>Jo & $Li$</b>", None, "Zoë")
INF = float("inf")


def plan(mechanism, **fields):
    return spm.Solution(mechanism, 2, NAMES, 1, 1, spm.Status.OPTIMAL, "m", "b", 0, **fields)


def test_a_long_list_comes_out_whole():
    solution = spm.solve_lp(spm.random_market("thin", 90, 30))
    table, offers = solution.to_table(), len(solution.mechanism)
    assert offers > 30
    assert pd.DataFrame(table).shape == pl.DataFrame(table).shape == (offers, 7)
    assert spm.PriceList(table["position"], table["price"]) == solution.mechanism
    assert sum(table["expected_revenue"]) == close(solution.revenue)
    assert f"24 of {offers}" in str(solution)
    assert solution.describe(all_rows=True).count("#") == offers


def test_tables_and_trees_come_out_whole():
    table = plan(spm.PriceTable([2, 1], [[INF, 7], [5, 4]]), terms=spm.Terms(unit_cost=[0, 1, 2]))
    assert table.to_table() == {
        "offer": [1, 2, 2],
        "buyer": ["Zoë", "#1", "#1"],
        "price": [7, 4, 5],
        "units_left": [2, 2, 1],
        "net": [5, 3, 4],
        "position": [2, 1, 1],
    }
    tree = spm.DecisionTree([0, 1, 2], [9, 8, 5], [1, -1, -1], [2, -1, -1])
    columns = plan(tree).to_table()
    fields = ("position", *tree.FIELDS[2:])
    buyers, yes, no = (columns[name] for name in fields)
    assert spm.DecisionTree(buyers, columns["price"], yes, no) == tree
    wide = plan(spm.PriceTable([0], [range(20)]))
    assert ("10 left" in str(wide), "10 left" in wide.describe(all_rows=True)) == (False, True)
    assert set(map(len, plan(spm.PriceList([], [])).to_table().values())) == {0}


def test_html_shows_names_as_text():
    for mechanism in (spm.PriceList([0], [3]), spm.PriceTable([0], [[3]])):
        page = ElementTree.fromstring(plan(mechanism, bidders=())._repr_html_())
        assert [cell.text for cell in page.iter("td")] == ["1", NAMES[0], "3"]
    page = ElementTree.fromstring(plan(spm.PriceList([0], [3]), bidders=(0,))._repr_html_())
    assert NAMES[0] in page.find("pre").text


def test_the_print_folds_bidders_and_says_net():
    chances = pd.DataFrame([[1, 0.75, 0.5], [0.25, 0.25, 0.125]]).to_numpy()
    offers = spm.PriceList([2, 1, 2], [9, 6, 5])
    solution = plan(offers, chances=chances, bidders=(2,), terms=spm.Terms(unit_cost=1))
    lines = [" ".join(line.split()) for line in str(solution).splitlines()]
    assert lines[3:7] == [
        "1 #1 6 5 75.00% 25.00% 1.25000",
        "",
        "bidder Zoë wins 37.50% of the time, and adds 2.50000",
        "terms unit cost 1; the revenue and the bound are net",
    ]
    assert "above cost" in str(dataclasses.replace(solution, revenue=0, upper_bound=0))


@pytest.mark.parametrize(
    ("name", "marked"),
    [
        *((name, True) for name in ("=1+1", " @x", "-Jo", "+41 79", "\tx", "007", "1e5", "3-4")),
        *((name, True) for name in ("1234567890123456789", "MARCH1", "TRUE", "5%")),
        *((name, False) for name in ("Zoë", 'a,"b"\nc', "1458", "3M", "May")),
    ],
)
def test_names_stay_text_in_a_spreadsheet(name, marked):
    text = csv_bytes({"buyer": [name], "net": [-1.5]}).decode("utf-8-sig")
    rows = list(csv.reader(io.StringIO(text, newline="")))
    assert rows == [["buyer", "net"], ["'" * marked + name, "-1.5"]]
