"""The kernels give the same results interpreted, and with every index checked.

`scripts/run.py test` runs this file with `NUMBA_DISABLE_JIT=1`, and with `NUMBA_BOUNDSCHECK=1`.
"""

import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from spm_fast.kernels.trees import sales_ranges
from tests import tour
from tests.cases import ROOT, close

MODES = "NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK", "NUMBA_OPT"

pytestmark = [
    pytest.mark.skipif(
        not (numba.config.DISABLE_JIT or numba.config.BOUNDSCHECK), reason="Numba runs as usual"
    ),
    pytest.mark.filterwarnings("error"),
]


@pytest.fixture(scope="module")
def usual():
    """The tour's results with the kernels compiled as users have them."""
    plain = {name: value for name, value in os.environ.items() if name not in MODES}
    command = [sys.executable, "-m", "tests.tour"]
    return json.loads(subprocess.check_output(command, cwd=ROOT, env=plain))


def test_the_mode_is_on():
    beyond_the_tree = np.array([5])
    beyond_the_tree.setflags(write=False)
    with pytest.raises(IndexError):
        sales_ranges(beyond_the_tree, beyond_the_tree, 2)


@pytest.mark.parametrize("part", tour.PARTS, ids=lambda part: part.__name__)
def test_the_results_are_the_same(part, usual):
    assert list(part()) == close(usual[part.__name__])
