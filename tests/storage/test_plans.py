import json
import os
from pathlib import Path

import numpy as np
import pytest

import spm_fast as spm
from spm_fast.cli import EXAMPLE
from tests.cases import close, tiny_markets

SAVED = sorted(Path(__file__).with_name("plans").glob("*.json"))
TREE = Path(__file__).with_name("plans") / "v1_decision_tree.json"


def test_every_kind_makes_an_exact_round_trip(tmp_path):
    path = tmp_path / "plan.json"
    for market, _, rng in tiny_markets(40, seed=0, harsh=True):
        order = rng.permutation(len(market))[1:]
        for solution in (
            spm.solve(market),
            spm.solve(market, adaptive=True),
            spm.best_prices(market, order),
        ):
            solution.save(path)
            loaded = spm.load_solution(path)
            assert (loaded, str(loaded)) == (solution, str(solution))
    assert os.listdir(tmp_path) == ["plan.json"]


def test_names_stay_text(tmp_path):
    names = ("007", "NA", "", '=1+"1"\n', "Zoë \ud800", None)
    spm.solve(spm.Market([spm.Buyer([1], [1], name) for name in names], 2)).save(tmp_path / "p")
    assert spm.load_solution(tmp_path / "p").buyer_names == names


@pytest.mark.parametrize("kind", ["price_list", "price_table", "decision_tree"])
def test_version_one_files_open_whole(kind):
    path = TREE.with_name(f"v1_{kind}.json")
    solution = spm.load_solution(path)
    assert solution.to_dict() == json.loads(path.read_text())
    market = spm.read_market(EXAMPLE, solution.units)
    assert spm.expected_revenue(market, solution.mechanism) == close(solution.revenue)


@pytest.mark.parametrize("kind", ["price_list", "waves", "firm_waves"])
def test_files_with_a_lot_or_waves_open_whole(kind):
    path = TREE.with_name(f"v5_{kind}.json")
    solution = spm.load_solution(path)
    assert solution.to_dict() == json.loads(path.read_text())
    assert kind == solution.mechanism.KIND and solution.sale().wave


@pytest.mark.parametrize(
    ("name", "history", "earned"),
    [
        ("v3_price_list", spm.datasets.history, 69.8846),
        ("v3_price_table", spm.datasets.history, 75.5769),
        ("v4_price_table", spm.datasets.tenders, 1.05533),
    ],
)
def test_files_with_newcomers_or_suppliers_open_whole(name, history, earned):
    path = TREE.with_name(f"{name}.json")
    solution = spm.load_solution(path)
    assert solution.to_dict() == json.loads(path.read_text())
    assert spm.replay(history(), solution).mean == pytest.approx(earned, rel=1e-5)


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    path, solution = tmp_path / "plan.json", spm.load_solution(TREE)
    path.write_text("old")

    def full(_):
        raise OSError("disk full")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="disk full"):
        solution.save(path)
    assert (os.listdir(tmp_path), path.read_text()) == (["plan.json"], "old")
    for target in (tmp_path, tmp_path / "absent" / "plan.json"):
        with pytest.raises(spm.InputError, match="cannot write"):
            solution.save(target)


def test_saving_keeps_links_and_permissions(tmp_path):
    path, link = tmp_path / "plan.json", tmp_path / "latest.json"
    path.touch(0o600)
    link.symlink_to(path)
    spm.load_solution(TREE).save(link)
    assert link.is_symlink()
    assert (spm.load_solution(path), path.stat().st_mode & 0o777) == (
        spm.load_solution(TREE),
        0o600,
    )


def with_cycle(text):
    plan = json.loads(text)
    plan["mechanism"]["if_refused"][2] = 0
    return json.dumps(plan)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:200], "truncated"),
        (lambda _: "", "truncated"),
        (lambda _: "[" * 100_000, "not a plan"),
        (lambda _: '{"version": 1}', "not an spm_fast plan"),
        (lambda text: text.replace('"version": 1', '"version": 6'), "version 6, newer.*upgrade"),
        (with_cycle, "cycle"),
    ],
)
def test_a_bad_plan_names_its_cause(tmp_path, damage, cause):
    (tmp_path / "plan.json").write_text(damage(TREE.read_text()))
    with pytest.raises(spm.InputError, match=f"plan.json: .*{cause}"):
        spm.load_solution(tmp_path / "plan.json")


def test_damaged_plans_are_refused_or_can_be_played(tmp_path):
    rng, path, outcomes = np.random.default_rng(0), tmp_path / "plan.json", set()
    junk = [None, True, -1, 0, 2, 1.5, 10**400, float("nan"), "x", [], [[]], [None], {}]
    for case in range(2400):
        inside = plan = json.loads(SAVED[case % len(SAVED)].read_text())
        key = "mechanism" if case % 2 else rng.choice(list(plan))
        while isinstance(inside[key], dict | list) and rng.random() < 0.85:
            inside = inside[key]
            key = (
                rng.choice(list(inside)) if isinstance(inside, dict) else rng.integers(len(inside))
            )
        inside[key] = junk[rng.integers(len(junk))]
        if rng.random() < 0.1:
            del inside[key]
        path.write_text(json.dumps(plan))
        try:
            solution = spm.load_solution(path)
        except spm.InputError:
            outcomes.add("refused")
            continue
        outcomes.add("read")
        sale = spm.Sale(solution.mechanism, solution.units)
        for _ in range(len(solution.buyer_names)):
            if sale.offer:
                sale.record(rng.random() < 0.3)
        assert sale.offer is None
        assert "upper bound" in str(solution)
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("path", [path for path in SAVED if path.name < "v3"])
def test_a_plan_finds_its_buyers_by_name(path):
    solution = spm.load_solution(path)
    buyers = list(spm.read_market(EXAMPLE, 1))
    market = spm.Market([spm.Buyer([1], [1], "new"), *buyers[::-1]], solution.units)
    if solution.terms is not None:  # its payouts go by position
        payouts = dict(zip(solution.buyer_names, solution.terms.payout, strict=True))
        market = market.with_terms(spm.Terms(solution.terms.unit_cost, payouts))
    assert spm.expected_revenue(market, spm.match_by_name(solution, market)) == close(
        solution.revenue
    )
    with pytest.raises(spm.InputError, match="'north', who is not in the market"):
        spm.match_by_name(solution, spm.Market(buyers[1:], 1))
    with pytest.raises(spm.InputError, match="shares the name"):
        spm.match_by_name(solution, spm.Market(buyers * 2, 1))
