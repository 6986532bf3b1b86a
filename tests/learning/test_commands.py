import json

import pytest

import spm_fast as spm
from spm_fast.cli import main
from spm_fast.cli.learn import EXAMPLE_HISTORY
from tests.cases import close


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line, table=None):
        if table is not None:
            (tmp_path / "bids.csv").write_text(table)
        return main(line.split()), *capsys.readouterr()

    return call


def test_learn_then_replay(run, tmp_path):
    status, out, err = run("learn --example --units 3 --progress --output p.json --plot p.png")
    assert status == 0, err
    for words in ("fitted market only", "absent", "common shock", "26 unseen rounds", "one price"):
        assert words in out
    assert "backtest" in err
    assert (tmp_path / "p.png").stat().st_size > 10_000
    wanted = spm.replay(spm.read_history(EXAMPLE_HISTORY), spm.load_solution("p.json"))
    record = json.loads(run("replay bids.csv p.json --json", EXAMPLE_HISTORY.read_text())[1])
    assert (record["mean"], len(record["revenues"])) == (wanted.mean, 52)
    assert str(wanted) in run("replay bids.csv p.json")[1]


def test_the_flags_reach_both_the_plan_and_the_backtest(run):
    flags = "--units 2 --folds 2 --seed 5 --unit-cost 30 --price-step 5 --max-offers 4 --json"
    record = json.loads(run(f"learn --example {flags}")[1])
    terms = spm.Terms(unit_cost=30, price_step=5)
    history = spm.read_history(EXAMPLE_HISTORY)
    wanted = spm.backtest(history, 2, folds=2, forward=True, seed=5, terms=terms, max_offers=4)
    assert record["backtest"] == wanted.to_dict()
    assert [price % 5 for price in record["mechanism"]["prices"]] == [0] * 4
    assert sum(record["fit"]["shares"].values()) == close(1)


def test_one_round_gives_a_plan_and_a_warning(run):
    line = "learn bids.csv --units 1 --json --output p.json --plot p.svg"
    status, out, err = run(line, "lot,buyer,bid\n1,a,4\n")
    assert (status, json.loads(out)["backtest"]) == (0, None)
    assert "untested" in err
    assert json.loads(run("replay bids.csv p.json --json")[1])["stderr"] is None


def test_bids_with_no_rounds_are_learned_but_not_replayed(run):
    table = "buyer,value\n" + "".join(f"{'ab'[at % 2]},{at + 5}\n" for at in range(12))
    status, out, _ = run("learn bids.csv --units 1 --output p.json", table)
    assert (status, "unseen bids" in out, "few bids" in out) == (0, True, True)
    status, _, err = run("replay bids.csv p.json")
    assert (status, "needs rounds" in err) == (2, True)


@pytest.mark.parametrize("flag", ["--folds 1", "--units 0", "--eps 2", "--max-offers 0"])
def test_a_bad_flag_is_named(run, flag):
    status, out, err = run(f"learn --example --units 1 {flag}")
    assert (status, out) == (2, "")
    assert flag.split()[0].lstrip("-").replace("-", "_") in err
