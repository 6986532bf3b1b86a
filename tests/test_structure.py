"""Rules of the code base that a change could break without failing anything else."""

import ast
import subprocess
import sys

import pytest

from tests.cases import ROOT

# A module may import from its own entry and those before it.
LAYERS = (
    "errors arrays limits tuning checks runtime kernels demand display model families reading "
    "storage evaluate bounds solvers schemes waterfalls datasets learning plot sweep cli"
)
# `Market.from_table` and `History.from_table` are other names for these, imported when called.
ALIASES = {"spm_fast.reading.markets.read_market", "spm_fast.reading.histories.read_history"}


def imports(path):
    tree = ast.parse(path.read_text("utf-8"))
    tree.body = [each for each in tree.body if "TYPE_CHECKING:" not in ast.unparse(each)[:20]]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS.split())
def test_imports_point_one_way(layer):
    order, package = LAYERS.split(), ROOT / "spm_fast"
    allowed = {"arrays", "kernels"} if layer == "kernels" else set(order[: order.index(layer) + 1])
    paths = [*package.glob(f"{layer}.py"), *package.glob(f"{layer}/**/*.py")]
    assert paths
    for path in paths:
        names = set(imports(path)) - (ALIASES if layer == "model" else set())
        inside = [name.split(".") for name in names if name.startswith("spm_fast.")]
        assert {parts[1] for parts in inside} <= allowed, path
        if layer == "kernels":  # Numba's cache misses edits to a callee in another file
            assert {parts[2] for parts in inside if parts[1] == "kernels"} <= {"jit"}, path


def test_the_naive_twins_stand_alone():
    assert not [name for name in imports(ROOT / "tests" / "naive.py") if "spm_fast" in name]


def test_each_kernel_has_one_signature():
    script = """
import pickle, sys
import numpy as np
import spm_fast as spm
for buyers, units in ((1, 1), (5, 1), (5, 2), (24, 2), (1500, 150)):
    market = pickle.loads(pickle.dumps(spm.random_market("rough", buyers, units, points=4)))
    solutions = [spm.solve(market, adaptive=each, eps=0.003) for each in (False, True)]
    solutions.append(spm.best_prices(market, np.arange(buyers, dtype=np.int32)[::-1]))
    solutions.append(spm.solve_waterfall(market.with_units(1), max_offers=1, eps=0.5))
    solutions.append(spm.solve_ptas(market, adaptive=True, segments=2, grid=2, time_limit=1))
    for solution in solutions:
        spm.expected_revenue(market, solution.mechanism)
        spm.simulate(market, solution.mechanism, 9)
spm.version_gap([[1]], [[1]], [1], [1])
rounded = spm.discretize(market)
rounded.restore(spm.solve_lp(rounded.market).mechanism)
kernels = [
    each for name, module in sys.modules.items() if name.startswith("spm_fast.kernels.")
    for each in vars(module).values() if getattr(each, "signatures", None)
]
print(len(kernels) > 25, [each.__name__ for each in kernels if len(each.signatures) > 1])
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "True []\n", done.stderr
