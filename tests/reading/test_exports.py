"""Answers, line items and estimates as other systems export them, and the hints that lead there."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

import spm_fast as spm
from spm_fast.cli import main
from spm_fast.model.answers import said_yes, too_late

pytestmark = pytest.mark.filterwarnings("error::spm_fast.DataWarning")

RNG = np.random.default_rng(0)
JOBS, WHO, PAY = np.arange(20).repeat(3), ["ida", "jo", "kit"] * 20, RNG.integers(20, 40, 60)
YES = RNG.random(60) < 0.4
STAMPS = pd.Timestamp("2025-03-01 07:30") + pd.to_timedelta(JOBS, "D")
OFFERS = pd.DataFrame({"round": JOBS, "buyer": WHO, "price": PAY})
LOG = spm.read_history(OFFERS.assign(accepted=YES))


@pytest.mark.parametrize(
    ("answers", "options"),
    [
        (np.where(YES, "ACCEPTED", ["Expired", "Timed out", "NO_RESPONSE"] * 20), {}),
        (np.where(YES, "Won", ["lost", "timed-out", " Rejected"] * 20), {}),
        (STAMPS.where(YES), {}),
        (STAMPS.where(YES).tz_localize("Asia/Tokyo"), {}),
        (np.where(YES, STAMPS.strftime("%m/%d/%Y %I:%M %p"), "NULL"), {}),
        (np.where(YES, "07:45", ""), {}),
        (np.where(YES, STAMPS.astype(str), "declined"), {}),
        (np.where(YES, "Done", ["void", "no"] * 30), {"yes": ["done"], "no": "Void"}),
        (np.where(YES, "x", ""), {"yes": ["X"], "no": [""]}),
        (np.where(YES, 2, 1), {"yes": [2], "no": [1]}),
    ],
)
def test_answers_as_systems_write_them(saved, answers, options):
    frame = OFFERS.assign(accepted=answers)
    assert spm.read_history(frame, **options) == LOG
    assert spm.read_history(saved(frame.to_csv(index=False)), **options) == LOG
    assert spm.read_history(frame, skip_missing=True, **options) == LOG
    assert spm.read_market(frame, 1, **options) == spm.read_market(OFFERS.assign(accepted=YES), 1)


@pytest.mark.parametrize(
    ("answers", "header", "cause"),
    [
        (["yes", "Pending", "on hold"], "accepted", "'Pending', which is neither .* 'on hold'"),
        (["2025-03-01", "pending", ""], "accepted", "'pending'"),
        (["2025-03-01", "0000-00-00", ""], "accepted", "neither yes nor no"),
        (["2025-03-01", "declined", ""], "accepted", "row 2.* is empty"),
        (["yes", "", "yes"], "accepted", "row 1.* is empty"),
        (["2025-03-01", "", ""], "declined_at", "when an offer was not accepted"),
    ],
)
def test_no_answer_is_guessed(answers, header, cause):
    with pytest.raises(spm.InputError, match=cause):
        spm.read_history(OFFERS[:3].assign(**{header: answers}), {"accepted": header})


def test_too_late_keeps_its_meaning_among_the_user_s_words():
    frame = OFFERS[:3].assign(price=5, accepted=["ok", "Too late", "no"])
    history = spm.read_history(frame, yes=["ok"])
    assert (said_yes(history).tolist(), too_late(history)[1]) == ([True, False, False], True)


def test_prices_may_be_percentages(saved):
    path = saved("buyer;price;accepted\na;4,00%;yes\nb;3,5 %;yes\nc;0;yes")
    assert spm.read_history(path).values.tolist() == [0.04, 0.035, 0]


ITEMS = pd.merge(
    pd.DataFrame({"Proposal": np.arange(14).repeat(3), "Firm": ["EST", "ida", "jo"] * 14}),
    pd.DataFrame({"Work": ["dig", "pour", "paint"], "Bid": [300, 900, 50]}),
    how="cross",
)
ITEMS["Bid"] += RNG.integers(0, 40, len(ITEMS))
SUMS = ITEMS.groupby(["Proposal", "Firm"], as_index=False).Bid.sum()
FIRMS = SUMS[SUMS.Firm != "EST"].assign(reference=SUMS.Bid[SUMS.Firm == "EST"].repeat(2).values)


@pytest.mark.parametrize("buy_below", [False, 2])
def test_line_items_add_up_and_an_estimate_is_the_reference(buy_below):
    def read(table, columns=None, **options):
        return spm.read_history(table, columns, buy_below=buy_below, **options)

    assert read(ITEMS, sum_rows=True) == read(SUMS)
    assert read(ITEMS.rename(columns={"Work": "Item"}), sum_rows=True) == read(SUMS)
    relative = read(FIRMS, {"reference": "reference"})
    assert read(ITEMS, sum_rows=True, reference_buyer="EST") == relative
    wide = SUMS.pivot(index="Proposal", columns="Firm", values="Bid")
    assert read(wide, layout="wide", reference_buyer="EST").highest() == relative
    with pytest.warns(spm.DataWarning, match="have rounds"):
        market = spm.read_market(
            ITEMS, 1, buy_below=buy_below, sum_rows=True, reference_buyer="EST"
        )
    assert market == relative.as_market(1)


@pytest.mark.parametrize(
    "table",
    [
        ITEMS.drop(index=4),
        ITEMS.drop(index=4, columns="Work"),
        ITEMS.assign(Work=np.where(ITEMS.index == 4, "dig", ITEMS.Work)),
        ITEMS.assign(Work=np.where(ITEMS.index == 4, "sweep", ITEMS.Work)),
    ],
)
def test_a_bid_that_lacks_an_item_is_not_the_cheapest(table):
    with pytest.warns(spm.DataWarning, match="1 of 42 bids lack .* 'ida' in round '0'"):
        history = spm.read_history(table, buy_below=2000, sum_rows=True)
    assert history.values.tolist() == SUMS.Bid.drop(index=1).tolist()


def test_of_two_bids_the_one_with_fewer_items_is_left_out():
    with pytest.warns(spm.DataWarning, match="1 of 2 bids lack"):
        table = ITEMS[3:9].drop(index=4).rename(columns={"Proposal": "Tender"})
        assert spm.read_history(table, buy_below=2000, sum_rows=True).buyer_names == ("jo",)


def test_a_round_without_its_estimate():
    table = SUMS.drop(index=3)
    with pytest.raises(spm.InputError, match=r"'EST' has no whole bid .* round '1'"):
        spm.read_history(table, reference_buyer="EST")
    with pytest.warns(spm.DataWarning, match="left out 2 bids"):
        assert len(spm.read_history(table, reference_buyer="EST", skip_missing=True)) == 26


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (ITEMS, {"columns": {"round": "Proposal"}}, "bids 3 times .*--sum-rows"),
        (ITEMS.rename(columns={"Work": "Item", "Proposal": "Contract"}), {}, "--sum-rows"),
        (ITEMS.rename(columns={"Proposal": "Ref"}), {}, "round=Ref"),
        (ITEMS.assign(Qty=7), {"sum_rows": True}, "a price for one unit"),
        (SUMS, {"sum_rows": True}, "added nothing up"),
        (SUMS.assign(Quantity=JOBS[:42]), {}, "each supplier is taken to have one unit"),
        (SUMS, {"reference_buyer": "EST"}, "2000 times the reference"),
        (SUMS.replace("EST", "Eng. Est."), {}, "--reference-buyer"),
    ],
)
def test_rows_that_may_not_be_whole_bids(table, options, words):
    with pytest.warns(spm.DataWarning, match=words):
        spm.read_history(table, buy_below=2000, **options)


def test_whole_bids_can_be_confirmed():
    table = ITEMS.drop(columns="Work")
    assert len(spm.read_history(table, buy_below=2000, sum_rows=False)) == len(ITEMS)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (SUMS, {"yes": ["done"]}, "none was read"),
        (SUMS, {"yes": ["done"], "no": ["Done"]}, "both yes and no"),
        (SUMS, {"reference_buyer": "Est"}, "there are: 'EST'"),
        (SUMS, {"reference_buyer": ["EST"]}, "one name"),
        (FIRMS, {"reference_buyer": "jo", "columns": {"reference": "reference"}}, "one reference"),
        (ITEMS, {"reference_buyer": "EST"}, "--sum-rows"),
        (ITEMS[["Firm", "Bid"]], {"sum_rows": True}, "needs rounds"),
        (ITEMS, {"sum_rows": True, "layout": "wide"}, "nothing to add"),
        (OFFERS.assign(accepted=YES), {"sum_rows": True}, "is for bids"),
    ],
)
def test_options_that_make_no_sense(table, options, cause):
    with pytest.raises(spm.InputError, match=cause):
        spm.read_history(table, **options)
    with pytest.raises(spm.InputError, match=cause):
        spm.read_market(table, 1, **options)


def test_the_flags_reach_the_reader(saved, capsys):
    path = str(saved("price,accepted\n8,done\n8,\n8,void\n8,ok"))
    flags = shlex.split('--units 1 --yes done --yes ok --no void --no ""')
    assert main(["solve", path, *flags]) == 0
    assert "revenue      4 " in capsys.readouterr().out
    saved("lot,buyer,bid\n1,E,1\n1,E,3\n1,a,5\n1,a,7")
    assert main(["solve", path, "--units", "1", "--sum-rows", "--reference-buyer", "E"]) == 0
    assert "revenue      3 " in capsys.readouterr().out


HINT = re.compile(r'(?:columns|where)=\{.*?\}|(?:sum_rows|skip_missing)=\w+|reference_buyer=".*?"')
STATUS = np.where(YES, "Accepted", ["Declined", "Expired"] * 30)
UNANSWERED = {"round": 20, "buyer": "jo", "price": 30, "accepted": "Pending"}


def attempt(table, options):
    """The history, or `None` after an error; and the first message, if any."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            history = spm.read_history(table, **options)
        except spm.InputError as error:
            return None, str(error)
    return history, str(caught[0].message) if caught else ""


def with_hints(options, text):
    if "with no value column" in text:
        options = options | {"columns": {}}
    for hint in HINT.findall(text):
        for name, value in eval(f"dict({hint})").items():
            options = options | {name: options.get(name, {}) | value if "{" in hint else value}
    if "yes=[WORD]" in text and "where=" not in text:
        options = options | {"yes": ["done"], "no": ["cancel"]}
    return options


@pytest.mark.parametrize(
    ("table", "right"),
    [
        (pd.DataFrame({"load": JOBS, "customer": WHO, "rate": PAY, "status": STATUS}), LOG),
        (pd.DataFrame({"lot": JOBS, "reply": STATUS, "shop": WHO, "amount": PAY}), LOG),
        (
            pd.DataFrame({"lot": JOBS, "km": 70 + JOBS, "buyer": WHO, "fee": PAY, "ok": 1 * YES}),
            LOG,
        ),
        (OFFERS.assign(outcome=np.where(YES, "done", "cancel")), LOG),
        (
            OFFERS.assign(
                viewed_at=STAMPS.where(YES | (OFFERS.buyer == "jo")), paid_at=STAMPS.where(YES)
            ),
            LOG,
        ),
        (pd.concat([OFFERS.assign(accepted=STATUS), pd.DataFrame([UNANSWERED])]), LOG),
        (
            pd.DataFrame(
                {"shift_id": JOBS, "nurse_id": WHO, "pay": PAY, "claimed_at": STAMPS.where(YES)}
            ),
            LOG,
        ),
        (
            pd.DataFrame({"fare": PAY, "status": np.where(YES, "done", "cancel")}),
            spm.read_history({"price": PAY, "accepted": YES}),
        ),
        (ITEMS.rename(columns={"Proposal": "Ref"}), spm.read_history(SUMS)),
    ],
)
def test_each_hint_leads_to_the_right_reading_or_to_another_message(table, right):
    options, seen = {}, []
    history, message = attempt(table, options)
    while message:
        assert message not in seen
        seen.append(message)
        options = with_hints(options, re.split(r"and if not|; if such", message)[0])
        history, message = attempt(table, options)
    assert seen and history.changed(dates=None) == right
