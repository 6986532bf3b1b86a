"""A log is known by its columns, whatever saved it."""

import pytest

import spm_fast as spm

pytestmark = pytest.mark.filterwarnings("error::spm_fast.DataWarning")

BIDS = "week,buyer,price,fee,area\n1,Zoë,10,1,N\n1,b,12,3,N\n2,Zoë,11,1,N\n2,b,9,3,S\n"
OPTIONS = {"columns": {"value": "price", "unit_cost": "fee"}, "where": {"area": "N"}}
SHEET = "round,wave,buyer,price,accepted,won,plan\n1,1,b,9.5,no,no,p\n1,2,Zoë,8,yes,yes,p\n"


@pytest.fixture
def files(tmp_path):
    def save(*contents):
        paths = [tmp_path / f"{at}.csv" for at in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return paths

    return save


@pytest.mark.parametrize(
    "log",
    [
        "round,buyer,price,accepted\n1,b,9.5,no\n1,Zoë,8,yes",
        "Accepted;Price;Buyer;Round\r\nFALSCH;9,5;b;1\r\nWAHR;8;Zoë;1".encode("cp1252"),
        '"round"\t"buyer"\t"price"\t"accepted"\n1\tb\t9.5\tno\n1\tZoë\t8\tyes'.encode("utf-16"),
        "Our log\n\nround,buyer,note,price,accepted\n1,b,rang twice,9.5,no\n1,Zoë,,8,yes",
        "round,buyer,area,price,accepted\n1,b,N,9.5,no\n1,Zoë,N,8,yes\n2,b,S,7,yes",
        SHEET,
    ],
)
def test_a_log_beside_bids_keeps_its_form_and_takes_their_terms(files, log):
    history = spm.read_history(files(BIDS, log), **OPTIONS)
    assert history.values.tolist() == [10, 12, 11, 0, 8]
    assert history.is_answer.tolist() == [False] * 3 + [True] * 2
    assert history.terms == spm.Terms(unit_cost={"Zoë": 1, "b": 3})


def test_a_buyer_who_is_only_in_the_log_gets_the_median_terms(files):
    history = spm.read_history(files(BIDS, SHEET.replace(",b,", ",new,")), **OPTIONS)
    assert history.terms.unit_cost["new"] == 2


def test_a_log_that_was_saved_in_the_code_page_of_the_bids(files):
    texts = "week;buyer;bid\n1;Łucja;1,500", "round;buyer;price;accepted\n1;Łucja;1,250;yes"
    paths = files(*(text.encode("cp1250") for text in texts))
    history = spm.read_history(paths, encoding="cp1250", decimal=",")
    assert (history.buyer_names, history.values.tolist()) == (("Łucja",), [1.5, 1.25])


def test_a_log_that_we_wrote_is_read_whole_and_as_unicode(files):
    paths = files("week,buyer,bid\n1,Zoë,4\n1,b,5".encode("cp1250"), SHEET)
    history = spm.read_history(paths, encoding="cp1250", where={"buyer": "Zoë"})
    assert (history.buyer_names, len(history)) == (("Zoë", "b"), 3)


def test_a_log_follows_bids_with_line_items_and_an_estimate(files):
    bids = "lot,supplier,bid\n1,E,30\n1,E,70\n1,a,40\n1,a,50"
    paths = files(bids, "round,supplier,price,accepted,reference\n1,a,160,no,200")
    history = spm.read_history(paths, buy_below=2, sum_rows=True, reference_buyer="E")
    assert (history.values.tolist(), history.references.tolist()) == ([0.9, 0.8], [100, 200])


def test_sheets_may_have_the_same_answers_or_no_buyer_in_common(files):
    paths = files(SHEET, SHEET, SHEET.replace(",b,", ",c,").replace("Zoë", "d"))
    assert spm.read_history(paths[:2]).round_count == spm.read_history(paths[1:]).round_count == 2
    with pytest.raises(spm.InputError, match="same rows"):
        spm.read_history([paths[0], str(paths[0])])


def test_an_open_wave_is_not_read_as_refusals(files):
    (path,) = files(SHEET + "1,3,c,7,,,p\n")
    with pytest.raises(spm.InputError, match=r"line 4.*has not come yet"):
        spm.read_history(path)
    with pytest.warns(spm.DataWarning, match="left out 1 of 3"):
        assert spm.read_history(path, skip_missing=True).buyer_names == ("b", "Zoë")


@pytest.mark.parametrize("buy_below", [None, 14])
def test_an_answer_after_a_refusal_is_not_a_new_draw(buy_below):
    """Half accept the first price and a quarter the second, so three in four accept that."""
    first, second = (6, 9) if buy_below else (9, 6)
    log = {"round": [1, 2, 3, 3, 4, 4], "buyer": ["a"] * 6, "accepted": [1, 1, 0, 1, 0, 0]}
    log["price"] = [first, first, first, second, first, second]
    market = spm.read_market(log, 1, buy_below=buy_below)
    assert market.curves.accept_probs[-2:].tolist() == pytest.approx([0.75, 0.5], abs=1e-6)
    apart = spm.read_market(log, 1, {"round": None}, buy_below=buy_below)
    assert apart.curves.accept_probs[0] == 0.5
