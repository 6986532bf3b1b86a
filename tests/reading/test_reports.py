"""Mediation reports, written from requests played down a known waterfall."""

import json
import warnings

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.cli import EXAMPLE_REPORT, main
from tests.cases import close

pytestmark = pytest.mark.filterwarnings("error::spm_fast.DataWarning")

LINES = [("A", 900), ("B", 9), ("A", 6), ("C", 7), ("B", 3), ("A", 2), ("C", 0.01), ("B", 1e-3)]
"""Not quite by price. The first line never fills, and the last is never reached."""

HEADERS = {
    "max": "day,network,network_placement,attempts,responses,fill_rate,ecpm",
    "admob": "Date,Ad source,Ad source instance,Requests,Matched requests,Match rate,"
    "Observed eCPM (USD)",
    "levelplay": "date,adNetwork,instance,adSourceChecks,adSourceResponses,"
    "adSourceAvailabilityRate,eCPM",
    "plain": "day,network,line,requests,fills,fill rate,floor",
}


def play(lines, rng, days=3, requests=2000):
    """Rows of (day, network, line, requests, fills, price), and the revenue per request."""
    rows, earned = [], 0
    for day in range(days):
        values = {network: 0.1 + rng.lognormal(1, 0.8, requests) for network in "ABC"}
        unsold = np.ones(requests, bool)
        for network, floor in lines:
            sold = unsold & (values[network] >= floor)
            rows.append((day, network, f"{network} at {floor}", unsold.sum(), sold.sum(), floor))
            earned += floor * sold.sum()
            unsold &= ~sold
    return rows, earned / (days * requests)


def written(platform, rows, rng):
    text = [HEADERS[platform]]
    for at in rng.permutation(len(rows)):
        day, network, line, requests, fills, price = rows[at]
        rate = f"{fills / requests:.2%}" if requests else ""
        if not fills and platform != "plain":
            price = {"max": 0, "admob": "—", "levelplay": ""}[platform]
        text.append(f"2026-03-0{day + 1},{network},{line},{requests},{fills},{rate},{price}")
    return "\n".join(text)


def today(report):
    return spm.expected_revenue(report.market, report.price_list)


@pytest.fixture
def waterfall(saved, capsys):
    """The command's status, record and remarks."""

    def run(content, *options):
        status = main(["waterfall", str(saved(content)), "--max-offers", "9", "--json", *options])
        out, err = capsys.readouterr()
        return status, json.loads(out or "{}"), err

    return run


@pytest.mark.parametrize("platform", HEADERS)
def test_today_s_revenue_comes_out_as_played(saved, waterfall, platform):
    rng = np.random.default_rng(0)
    rows, earned = play(LINES, rng)
    content = written(platform, rows, rng)
    for new_floors in (False, True):
        report = spm.read_waterfall(saved(content), new_floors=new_floors)
        assert today(report) == close(earned)
    assert [line.name for line in report.lines if line.fill_rate] == [
        f"{network} at {floor}" for network, floor in LINES[1:-1]
    ]
    _, record, remarks = waterfall(content)
    assert "as a mediation report" in remarks
    assert record["report"]["today"] == close(earned)
    assert record["report"]["gain"] == close(record["revenue"] - earned)
    dropped = {each["line"] for each in record["report"]["changes"] if each["action"] == "drop"}
    assert dropped == {"A at 900", "B at 0.001"}


@pytest.mark.parametrize(
    ("content", "revenue"),
    [
        ("network,floor,fill rate\nA,2,50%\nA,8,25%", 2.75),
        ("network,floor,fill rate (%)\nA,2,50\nA,8,25\nA,5,", 2.75),
        ("network,floor,requests,match rate\nA,8,80,0.25\nA,2,60,0.5", 2.75),
        ("day,network,floor,fill rate\n1,A,8,0.2\n2,A,8,0.3\n1,A,2,0.5\n2,A,2,0.5", 2.75),
        ("adNetwork,eCPM,adSourceAvailabilityRate\nA,8,25\nA,2,50", 2.75),
        ("network,ecpm,attempts,responses\nA,8,80,20\nA,2,60,30", 2.75),
        ("day,network,ecpm,attempts,responses\n1,A,6,40,15\n2,A,14,40,5", 2),
        ("network,floor,requests,fills\nA,8,80,20\nB,5,50,0\nA,2,40,20", 2.75),
        ("network,ad unit,floor,requests,fills\nA,u1,8,80,20\nA,u2,2,60,30", 2.75),
        ("network,floor,ecpm,requests,fills\nA,8,4,80,20\nB,0,3,60,30", 2.125),
    ],
)
def test_reports_by_hand(saved, content, revenue):
    assert today(spm.read_waterfall(saved(content))) == close(revenue)


def test_floor_and_ecpm_give_the_payout(saved):
    content = "network,floor,ecpm,requests,fills\nA,8,6,80,20\nB,5,5.5,60,30\nA,2,1.5,30,3"
    terms = spm.read_waterfall(saved(content)).market.terms
    assert terms.by_position("payout", ["A", "B"]) == close([0.75, 1.1])


@pytest.mark.parametrize("other", [LINES, [("C", 8), ("A", 4), ("B", 1)]])
@pytest.mark.parametrize("header", ["Country", "Ad unit", "cohort"])
def test_several_waterfalls_need_where(saved, waterfall, header, other):
    rng = np.random.default_rng(1)
    (first, earned), (second, _) = play(LINES, rng), play(other, rng)
    top, *rows = written("plain", first, rng).splitlines()
    rows = [f"{row},U S" for row in rows]
    rows += [f"{row},DE" for row in written("plain", second, rng).splitlines()[1:]]
    content = "\n".join([f"{top},{header}", *rows])
    status, _, remarks = waterfall(content)
    assert status == 2
    assert f'--where "{header}=U S"' in remarks
    assert today(spm.read_waterfall(saved(content), where={header: "U S"})) == close(earned)


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        ("network,floor,fill rate\nA,8,25%\nA,2,50%", "--fill-rates"),
        ("network,floor,requests,fills\nA,8,800,200\nA,2,100,50", "--fill-rates"),
        ("network,floor,requests,fills\nA,8,100,25\nA,2,100,50", None),
        ("buyer,price,accept_probability\nA,8,0.25\nA,2,0.5", None),
    ],
)
def test_where_it_cannot_tell_it_reads_curves_and_says_so(waterfall, read, content, remark):
    _, record, remarks = waterfall(content)
    assert (record["revenue"], "report" in record) == (close(2.5), False)
    assert remark in remarks if remark else "warning" not in remarks
    assert "warning" not in waterfall(content, "--fill-rates", "unconditional")[2]
    assert waterfall(content, "--fill-rates", "conditional")[1]["revenue"] == close(2.75)
    if remark:
        with pytest.warns(spm.DataWarning, match="read_waterfall"):
            read(content)


@pytest.mark.parametrize(
    "content",
    [
        "network,floor,fill rate\nA,8,50%\nA,2,10%",
        "network,floor,requests,fills,fill rate\nA,8,80,20,0.25\nA,2,60,30,0.5",
        "Ad source,Observed eCPM,Match rate\nA,8,25%",
    ],
)
def test_read_market_s_errors_point_to_the_right_reader(read, content):
    with (
        pytest.raises(spm.InputError, match="read_waterfall"),
        warnings.catch_warnings(action="ignore"),
    ):
        read(content)


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("network,floor,requests,fills\nA,8,100,25\nA,2,100,50", "do not chain"),
        ("day,network,floor,fill rate\n1,A,8,0.25\n2,A,7,0.3", "no day has them all"),
    ],
)
def test_doubtful_reports(saved, content, doubt):
    with pytest.warns(spm.DataWarning, match=doubt):
        spm.read_waterfall(saved(content))


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("network,floor,requests,got\nA,8,9,1", {}, "--column accepted=got"),
        ("network,floor,requests,fills\nA,8,9,10", {}, "line 2.*more than"),
        ("network,floor,fill rate,country\nA,8,0.1,US\nB,2,0.1,DE", {}, "several waterfalls"),
        ("network,ecpm,requests,fills\nA,,9,1", {}, "neither a floor nor an eCPM"),
        ("day,network,ecpm,fill rate\n1,A,8,.1\n1,A,2,.1\n2,A,9,.1", {}, "column of lines"),
        ("network,floor,requests,fills\nA,8,9,1\nB,2,8,1\nTotal,,17,2", {}, "line 4.*totals"),
        ("network,floor,fill rate\nA,8,0.1", {"bidders": ["B"]}, "'B' is not in the report"),
        ("network,floor,fill rate\nA,8,0.1", {"layout": "wide"}, "layout"),
    ],
)
def test_bad_reports(saved, content, options, cause):
    with pytest.raises(spm.InputError, match=cause):
        spm.read_waterfall(saved(content), **options)


@pytest.mark.parametrize(
    ("row", "bidders"), [("R,all", ["R"]), ("R_BIDDING,all", []), ("A,Bidding", [])]
)
def test_a_bidder_s_row_is_outside_the_chain(saved, row, bidders):
    content = f"network,instance,ecpm,requests,fills\n{row},5,100,30\nA,a,8,100,25\nA,b,2,45,9"
    report = spm.read_waterfall(saved(content), bidders=bidders, new_floors=True)
    assert today(report) == close((8 * 25 + 5 * 30 + 2 * 9) / 100)
    assert [report.market[each].values.tolist() for each in report.bidders] == [[5]]


def test_new_floors_follow_a_power_law_between_tested_floors(saved):
    content = "network,floor,requests,fills\nA,20,4000,10\nA,2,3990,990\nB,1,3000,5"
    plain, finer = (spm.read_waterfall(saved(content), new_floors=each) for each in (False, True))
    values, accept_probs = finer.market[0].values, finer.market[0].accept_probs
    assert (values[0], values[-1], len(values) > 30) == (2, 20, True)
    assert accept_probs == close(values**-2.0)
    assert (finer.market[1], finer.price_list) == (plain.market[1], plain.price_list)


def test_the_example_report_s_print(capsys):
    assert main(["waterfall", "--example-report", "--max-offers", "6", "--new-floors"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    changes = [row for row in rows if row[:1] in (["keep"], ["add"], ["drop"])]
    names = sorted(line.name for line in spm.read_waterfall(EXAMPLE_REPORT).lines)
    assert sorted(row[2] for row in changes if row[0] != "add") == names
    assert {(row[0], row[-1] == "untested") for row in changes} == {
        ("keep", False),
        ("add", True),
        ("drop", False),
    }


def test_bidders_use_no_line(waterfall):
    content = "network,floor,requests,fills\nA,8,100,25\nR,5,100,30\nA,2,45,9"
    _, record, _ = waterfall(content, "--bidder", "R", "--max-offers", "1")
    assert (record["bidders"], record["revenue"]) == ([1], close(3.5))
    changes = [(each["action"], each["price"]) for each in record["report"]["changes"]]
    assert (record["report"]["today"], changes) == (close(3.68), [("keep", 8), ("drop", 2)])
    _, record, _ = waterfall("buyer,value\nA,4\nR,3\nR,9", "--bidder", "R", "--max-offers", "1")
    assert record["revenue"] == close(6.5)
