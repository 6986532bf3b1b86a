"""`replay`: a plan, played on each past round."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Floats, Ints
from spm_fast.display import text
from spm_fast.errors import InputError
from spm_fast.learning.sample import require_history, sample_of
from spm_fast.learning.scoring import Setting, earnings, standard_error
from spm_fast.model.any_market import Names
from spm_fast.model.history import History
from spm_fast.model.solution import Solution
from spm_fast.model.terms import Terms

_NAMES_SHOWN = 5


@dataclass(frozen=True, slots=True)
class Replay:
    """What a plan would have earned in each round of a history. `replay` makes one.

    Attributes
    ----------
    revenues : array
        One for each round, in order; net, if the plan has terms. Read-only.
    mean, stderr : float
        Their mean and its standard error, which takes rounds as independent and is NaN for one.
    missing : tuple of str
        The buyers whom the plan asks and the history lacks. They never buy.
    terms : Terms or None
        The plan's.

    Examples
    --------
    >>> history = spm.History.from_array([[10, 4], [3, 6]])
    >>> print(spm.replay(history, spm.solve(history.as_market(units=1))))
    rounds        2
    mean revenue  7 ± 3 (standard error)
    range         4 to 10
    """

    revenues: Floats = field(repr=False, compare=False)
    mean: float
    stderr: float
    missing: tuple[str, ...] = ()
    terms: Terms | None = None

    def __str__(self) -> str:
        what = "mean revenue" if self.terms is None else "mean net"
        error = "" if np.isnan(self.stderr) else f" ± {rough(self.stderr)} (standard error)"
        lines = [
            f"rounds        {len(self.revenues):,}",
            f"{what:14}{self.mean:.6g}{error}",
            f"range         {self.revenues.min():.6g} to {self.revenues.max():.6g}",
        ]
        if self.terms is not None:
            lines.append(f"terms         {self.terms}")
        if count := len(self.missing):
            lines.append(f"never bid     {count:,} of the plan's buyers: {_some(self.missing)}")
        return "\n".join(lines)


def rough(error: float) -> str:
    """An error to two significant digits, with no exponent at everyday sizes."""
    return f"{float(f'{error:.2g}'):.9g}"


def _some(names: Names) -> str:
    shown = [text.buyer_label(names, at) for at in range(min(len(names), _NAMES_SHOWN))]
    return ", ".join(shown) + ", …" * (len(names) > _NAMES_SHOWN)


def _places_in_plan(history: History, solution: Solution) -> tuple[Ints, tuple[str, ...]]:
    """Each of the history's buyers as the plan numbers them, or −1; and who is missing."""
    theirs, ours = history.buyer_names, solution.buyer_names
    if not any(theirs) or not any(ours):
        if len(theirs) != len(ours):
            raise InputError(
                f"the plan has {len(ours):,} buyers and the history {len(theirs):,}; buyers with "
                "no names are matched by position, so name them on both sides"
            )
        return np.arange(len(ours)), ()
    uses, asked = Counter(ours), dict[str, int]()
    for buyer in np.unique(solution.mechanism.buyers).tolist():
        if (name := ours[buyer]) is None or uses[name] > 1:
            fault = "has no name" if name is None else f"shares the name {name!r}"
            raise InputError(f"the plan's buyer {buyer} {fault}; give each buyer its own name")
        asked[name] = buyer
    known = set(theirs)
    if known.isdisjoint(ours):
        raise InputError(
            f"none of the plan's buyers ({_some(ours)}) is in the history ({_some(theirs)}); "
            "check the buyer column"
        )
    places = np.array([-1 if name is None else asked.get(name, -1) for name in theirs])
    return places, tuple(name for name in asked if name not in known)


def replay(history: History, solution: Solution) -> Replay:
    """Play a plan on each round of a history.

    A buyer accepts any price up to their highest bid in the round, and with no bid accepts none.
    On the rounds that the plan was learned from this flatters it; see `backtest`.

    Parameters
    ----------
    history : History
        It needs rounds.
    solution : Solution
        Any kind of plan, with its units and terms. Buyers are matched by name, or by position if
        either side has no names.

    Returns
    -------
    Replay

    Raises
    ------
    InputError
        If the history has no rounds, or the buyers cannot be matched.

    Examples
    --------
    >>> solution = spm.solve(spm.Market([spm.Buyer([5], [1], name="Bo")], units=1))
    >>> history = spm.History.from_array([[9, 7], [9, 4], [9, np.nan]], names=["Ana", "Bo"])
    >>> spm.replay(history, solution).revenues
    array([5., 0., 0.])
    """
    if not isinstance(history, History) or history.rounds is None:
        require_history(history)
        raise InputError(
            "replay needs rounds, and this history has none; name the column that says which bids "
            "met in one sale as the round, or use expected_revenue on history.as_market(units)"
        )
    if history.round_count == 0:
        raise InputError("the history holds no round; one is needed")
    if not isinstance(solution, Solution):
        raise InputError(
            f"solution is a {type(solution).__name__}; pass what solve or load_solution returns"
        )
    places, missing = _places_in_plan(history, solution)
    sample = sample_of(history.highest())
    sample = replace(sample, buyers=places[sample.buyers], buyer_count=len(solution.buyer_names))
    setting = Setting(solution.buyer_names, solution.units, solution.terms)
    revenues = earnings(setting.as_happened(sample.rows(sample.buyers >= 0)), solution.mechanism)
    mean, error = float(revenues.mean()), standard_error(revenues)
    return Replay(checks.frozen(revenues), mean, error, missing, solution.terms)
