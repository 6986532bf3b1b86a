"""Tuning the tangent bound, whose best offers are good lists too."""

from collections.abc import Iterable

from spm_fast import tuning
from spm_fast.bounds.catalogue import TANGENT
from spm_fast.bounds.tangent import TangentBound
from spm_fast.solvers.lists.local_search import descend, is_cheap, sweep_work
from spm_fast.solvers.lists.state import ListSearch


def draw_list(search: ListSearch, tangents: TangentBound) -> None:
    """Round the tangents' shares to a list, and descend from it where that is cheap."""
    choice = tangents.rounded(fallback=search.best.choice, phase=search.rng.random())
    search.consider_choice(choice, TANGENT.name, search.clock)
    if is_cheap(search) or (sweep_work(search) <= tuning.POLISH_WORK and not search.done):
        descend(search, choice.copy(), work=tuning.POLISH_WORK)


def tune_tangents(search: ListSearch, stages: Iterable[tuple[int, int]]) -> TangentBound:
    """Lay the bound out around the best list, and tune it through stages of falling smoothing."""
    tangents = TangentBound(search.market, search.allowed, search.cap, search.best)
    aim = search.eps * (tuning.TANGENT_GAP_SHARE if is_cheap(search) else 1)
    for power, steps in stages:
        for bound in tangents.tune(power, steps):
            search.prove(TANGENT, max(bound, search.ruled_out))
            if search.gap <= aim:
                break
            search.clock.check()
        draw_list(search, tangents)
        if search.done and (search.gap <= aim or not is_cheap(search)):
            break
    return tangents
