"""Reports whose fills are not all shown, with the columns that the platforms really export."""

import json

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.cli import main
from tests.cases import close

pytestmark = pytest.mark.filterwarnings("error::spm_fast.DataWarning")

LINES = [("Elm", 12, 0.2, 0.3), ("Fir", 7, 0.4, 0.9), ("Elm", 3, 0.5, 0.6), ("Oak", 1, 0.7, 1.4)]
"""Each line's network, eCPM, chance of a fill, and impressions to a fill."""


def played():
    """Three days' columns, and the earnings per thousand requests."""
    rng, rows = np.random.default_rng(0), []
    for day in range(1, 4):
        left = 5000
        for network, usual, fill_rate, show_rate in LINES:
            fills, ecpm = rng.binomial(left, fill_rate), round(usual * rng.uniform(0.9, 1.1), 2)
            shown = rng.poisson(fills * show_rate)
            money = ecpm, shown * ecpm / 1000, shown / fills
            rows.append((day, network, f"at {usual}", usual, left, fills, shown, *money))
            left -= fills
    headers = "day network line floor requests fills impressions ecpm earnings show_rate".split()  # noqa: SIM905
    table = dict(zip(headers, map(np.array, zip(*rows, strict=True)), strict=True))
    return table, 1000 * table["earnings"].sum() / 15000


def today(table, **options):
    report = spm.read_waterfall(table, **options)
    return spm.expected_revenue(report.market, report.price_list)


@pytest.mark.parametrize(
    "money",
    [
        "ecpm impressions",
        "ecpm show_rate",
        "ecpm earnings",
        "impressions earnings",
        "earnings",
        "floor earnings",
        "floor ecpm impressions",
        "floor ecpm impressions show_rate earnings",
    ],
)
def test_today_is_what_was_earned_whichever_columns_say_so(money):
    table, earned = played()
    if money == "earnings":  # a fill's mean worth then orders Elm's lines the other way round
        table["earnings"] = table["fills"] * table["ecpm"] / 2000
        earned = table["earnings"].sum() / 15
    kept = {name: table[name] for name in f"day network line requests fills {money}".split()}
    assert today(kept) == today(kept, new_floors=True) == close(earned)


def test_admob_s_export_and_its_api_in_micros():
    table, earned = played()
    export = {
        "Date": table["day"],
        "Ad source": table["network"],
        "Ad source instance": table["line"],
        "Est. earnings (USD)": [f"${each:.2f}" for each in table["earnings"]],
        "Observed eCPM (USD)": table["ecpm"],
        "Requests": table["requests"],
        "Match rate (%) (%)": 100 * table["fills"] / table["requests"],
        "Show rate (%) (%)": 100 * table["show_rate"],
    }
    assert today(export) == close(earned)
    names = "DATE AD_SOURCE AD_SOURCE_INSTANCE AD_REQUESTS MATCHED_REQUESTS IMPRESSIONS"
    roles = "day network line requests fills impressions"
    api = {name: table[role] for name, role in zip(names.split(), roles.split(), strict=True)}
    ecpms, earnings = ((table[role] * 1e6).round() for role in ("ecpm", "earnings"))
    assert today(api | {"OBSERVED_ECPM": ecpms, "ESTIMATED_EARNINGS": earnings}) == close(earned)
    assert today(api | {"estimated_earnings_micros": earnings}) == close(earned)
    assert today(api | {"OBSERVED_ECPM": table["ecpm"]}) == close(earned)
    assert today(api | {"Observed eCPM (VND)": ecpms}) == close(earned * 1e6)


@pytest.mark.parametrize(("ecpm", "shown", "earned"), [(9, 10, 2.4), (0, 0, 1.5), ("", 0, 1.5)])
def test_a_network_that_is_seldom_shown_loses_first_place(saved, ecpm, shown, earned):
    rows = f"Elm,{ecpm},100,50,{shown}\nFir,5,50,30,30"
    path = saved(f"network,ecpm,attempts,responses,impressions\n{rows}")
    best = spm.solve_waterfall(spm.read_waterfall(path).market, max_offers=2)
    assert (today(path), best.to_table()["buyer"][0]) == (close(earned), "Fir")
    assert best.revenue == close(0.6 * 5 + 0.4 * (earned - 1.5))


@pytest.mark.parametrize(
    ("content", "doubt", "revenue"),
    [
        (
            "ecpm,requests,fills,impressions,revenue\nA,8,1000,500,250,1",
            r"earning 2 .* against 1 .*\(\+100.0%\), since its impressions",
            2,
        ),
        ("floor,requests,fills,revenue\nA,8,1000,500,4000", "prices are per thousand", 4),
        (
            "ecpm,requests,fills,revenue\nA,8,1000,500,4\nB,4,250,250,1",
            r"earning 6 .* against 5 .*requests were lost",
            6,
        ),
        ("ecpm,fill rate,impressions\nA,8,0.5,7", "does not count requests", 4),
        ("day,ecpm,requests,fills\nA,1,8,100,50\nA,2,,100,50", "of 'A' .*no eCPM.*1 of 2", 4),
        ("day,ecpm,requests,fills\nA,1,8,100,50\nA,2,0,100,50", "no eCPM", 4),
    ],
)
def test_where_the_money_is_in_doubt(saved, content, doubt, revenue):
    with pytest.warns(spm.DataWarning, match=doubt) as caught:
        assert today(saved(f"network,{content}")) == close(revenue)
    assert len(caught) == 1


@pytest.mark.parametrize(("column", "first"), [("impressions", 50), ("revenue", 0.4)])
def test_a_day_with_no_ecpm_that_is_known_to_have_earned_nothing(saved, column, first):
    rows = f"A,1,8,100,50,{first}\nA,2,,100,50,0"
    assert today(saved(f"network,day,ecpm,requests,fills,{column}\n{rows}")) == close(2)


@pytest.mark.parametrize(("yes", "no"), [("TRUE", "FALSE"), (1, 0), ("yes", ""), (True, None)])
def test_a_flag_marks_the_bidders(yes, no):
    table = {
        "adNetwork": ["Elm", "Elm", "Fir", "Oak"],
        "isBidder": [no, yes, no, yes],
        "eCPM": [9, 6, 4, 2],
        "adSourceChecks": [100, 100, 60, 100],
        "adSourceResponses": [10, 30, 20, 10],
    }
    report = spm.read_waterfall(table)
    assert [report.market.buyer_names[at] for at in report.bidders] == ["Oak", "Elm (bidding)"]
    assert today(table) == close(3.7)
    with pytest.raises(spm.InputError, match="row 0, column 'isBidder'"):
        spm.read_waterfall(table | {"isBidder": ["perhaps"] * 4})


def test_custom_networks_go_by_their_own_names(saved):
    rows = "CUSTOM,Elm,9,100,20\nOak,,6,80,40\nCUSTOM,Fir,3,40,10\nCUSTOM_BIDDING,Yew,1,100,3"
    report = spm.read_waterfall(
        saved(f"network,custom_network_name,ecpm,attempts,responses\n{rows}")
    )
    assert (report.market.buyer_names, report.bidders) == (("Elm", "Oak", "Fir", "Yew"), (3,))
    assert report.market[2].accept_probs.tolist() == close([0.25])


def test_the_command_says_when_a_payout_replaces_the_show_rate(saved, capsys):
    path = saved("network,ecpm,attempts,responses,impressions\nElm,8,100,50,25")
    for options, revenue in (([], 2), (["--payout", "0.9"], 3.6)):
        assert main(["waterfall", str(path), "--max-offers", "1", "--json", *options]) == 0
        out, err = capsys.readouterr()
        assert json.loads(out)["report"]["today"] == close(revenue)
        assert ("show rates" in err) == bool(options)
