"""Functions that other processes must be able to import."""

import os
import signal
import time
import uuid
from pathlib import Path

import spm_fast as spm


def solved(family, units):
    market = spm.random_market(family, 9, units)
    solution = spm.solve(market, time_limit=None)
    mean = spm.simulate(market, solution.mechanism, 2_000_000).mean
    return {
        "revenue": solution.revenue,
        "status": solution.status,
        "mean": mean,
        "prices": solution.mechanism.prices.tolist(),
    }


def threads(x):
    return {"threads": spm.get_threads()}


def fatal_once(x, folder):
    """Kills its own process the first time that it meets x = 5."""
    with open(Path(folder, "calls"), "a") as log:
        print(x, file=log)
    if x == 5 and not Path(folder, "died").exists():
        Path(folder, "died").touch()
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(0.01)
    return {"square": x * x}


def draw(x):
    return {"draw": uuid.uuid4().hex}
