import pickle
import threading

import pandas as pd
import pytest

import spm_fast as spm
from spm_fast.cli import main
from spm_fast.runtime.background import started
from spm_fast.runtime.clock import Clock

TABLE = {"week": [1, 1, 2, 2, 3, 3], "buyer": list("ababab"), "bid": [4, 7, 5, 6, 4, 7]}


def untimed(text):
    return [line for line in text.splitlines() if not line.startswith("gap")]


def test_the_command_prints_what_learn_returns(saved, capsys):
    path = saved(pd.DataFrame(TABLE).to_csv(index=False))
    assert main(["learn", str(path), "--units", "1", "--max-offers", "1"]) == 0
    printed = untimed(capsys.readouterr().out)
    for source in (path, TABLE, pd.DataFrame(TABLE), spm.read_history(TABLE)):
        result = spm.learn(source, 1, max_offers=1)
        assert untimed(str(result)) == printed
        assert {len(plan) for plan in (result.solution.mechanism, *result.backtest.plans)} == {1}
    assert spm.learn(TABLE, 1, backtest=False).to_dict()["backtest"] is None


def test_every_reader_takes_a_frame():
    report = pd.read_csv(spm.datasets.REPORT)
    assert spm.read_waterfall(report).price_list == spm.datasets.report().price_list
    assert spm.read_market(pd.read_csv(spm.datasets.MARKET), 3) == spm.datasets.market()
    assert spm.read_history(pd.read_csv(spm.datasets.HISTORY)) == spm.datasets.history()
    with pytest.raises(spm.InputError, match="a file name, a dict of columns"):
        spm.read_history([[1]])


def test_a_solution_or_a_named_list_stands_for_a_mechanism():
    ana, bo = spm.Buyer([4, 9], [0.5, 0.5], "Ana"), spm.Buyer([6], [1], "Bo")
    named = pickle.loads(pickle.dumps(spm.PriceList(["Ana", "Bo"], [9, 6])))
    assert "Ana" in str(named)
    assert named != spm.PriceList([0, 1], [9, 6])
    reordered = spm.Market([bo, ana], 1)
    for plan in (spm.solve(spm.Market([ana, bo], 1)), named):
        assert spm.expected_revenue(reordered, plan) == 7.5
        assert spm.simulate(reordered, plan, 10_000).mean == pytest.approx(7.5, abs=0.1)
        assert spm.reach_probabilities(reordered, plan).tolist() == [[1], [0.5]]
        assert spm.plot.mechanism(reordered, plan).get_title().endswith("7.5")
        with pytest.raises(spm.InputError, match="'Ana', who is not in the market"):
            spm.expected_revenue(spm.Market([bo], 1), plan)
    with pytest.raises(spm.InputError, match="mixes names and positions"):
        spm.PriceList(["Ana", 1], [9, 6])


@pytest.mark.parametrize("adaptive", [False, True])
def test_a_sale_skips_the_absent_and_keeps_a_log(adaptive):
    solution = spm.solve(spm.datasets.market(2), adaptive=adaptive)
    present = {"mill", "north", "bridge"}
    sale, whole, asked = solution.sale(present), solution.sale(), []
    while whole.offer:
        accepted = whole.buyer_name == "mill"
        if whole.buyer_name in present:
            assert (sale.buyer_name, sale.offer) == (whole.buyer_name, whole.offer)
            asked.append((sale.buyer_name, sale.offer.price, accepted))
            sale.record(accepted)
        whole.record(accepted)
    assert sale.buyer_name is None
    assert list(zip(*sale.log.values(), strict=True)) == asked != []


def test_the_plan_comes_before_the_backtest_and_threads_change_nothing(on_threads, capsys):
    def learned():
        plans = []
        result = spm.learn(spm.datasets.history(), 2, eps=0.05, on_plan=plans.append, progress=True)
        assert plans == [result.solution]
        return result.solution.mechanism, result.backtest

    first, *others = on_threads(learned)
    assert others == [first, first]
    assert "fit" in capsys.readouterr().err.partition("backtest")[0]


def test_a_failure_stops_the_spare_threads(on_threads):
    def until_stopped():
        running.set()
        while True:
            Clock().check()

    spm.set_threads(2)
    running = threading.Event()
    with pytest.raises(ZeroDivisionError), started([until_stopped]):
        assert running.wait() / 0
