"""The result of a backtest, and its print."""

from dataclasses import dataclass, field, fields
from typing import Any

from spm_fast.arrays import Array, Floats, Ints
from spm_fast.display.text import counted, printable, rough
from spm_fast.learning.pickles import restore_fields
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.terms import Terms
from spm_fast.model.trade import Trade

ONE_PRICE, LADDER = "one price for all", "the blind ladder"

_LABEL_WIDTH = 18
_MANY_NEWCOMERS = 0.05
"""The print mentions newcomers if they made at least this share of the bids."""
_CLEAR_GAIN = 2
"""A gain of fewer standard errors than this may be chance."""


@dataclass(frozen=True, slots=True)
class Backtest:
    """What learned plans and their simple rivals earned on held-out bids. `backtest` makes one.

    Every figure is an estimate for one sale, and is net if there are `terms`.

    Attributes
    ----------
    revenue, stderr : float
        Of the learned plans: the mean, and its standard error, which allows for rounds that are
        like their neighbours.
    single_price, ladder : float
        Of the best one price for all; and of the best falling run of prices, dealt to the buyers at
        random. Both are open to newcomers.
    as_given : float
        Of `solve` on the bids as given, which is `read_market`'s market.
    limit : float
        Of each round's best bids, one to a unit. No plan can earn more.
    gain, gain_stderr : float
        Of the learned plans over the best of the `rivals`, paired by round.
    revenues, single_price_revenues, ladder_revenues, as_given_revenues : array
        What each earned in each held-out round, or with no rounds in each fold. Read-only.
    fold_of, round_names, dates : array, tuple of str, and array or None
        The fold, name and day of each of those.
    plans : tuple of PriceList or PriceTable
        The learned plan that was scored on each fold. It numbers buyers as the history does.
    newcomers : float
        The share of held-out bids whose buyers the fold's plan had never seen.
    folds : int
    by_round, forward : bool
        Whether the history had rounds, and whether each plan saw only earlier ones.
    moving : bool
        Whether the level of the bids moves so much that the figures are a poor guide.
    money : float or None
        `revenue` in money, where the other figures are multiples of each round's reference.
    terms, trade : Terms or None, and Trade
        The history's. When buying, every revenue is a saving.
    rival_revenues : dict of arrays
        What each of the `rivals` earned in each held-out round, by name.
    training : str
        What each fold's plan learned from, in words.
    without_features : float or None
        Where the history has features, `revenue` is of a plan for each lot. This is then the mean
        of one learned plan for all lots, and `plans` holds those.

    Examples
    --------
    >>> result = spm.backtest(spm.History.from_array(np.full((8, 3), 5.0)), units=2)
    >>> result.revenue, result.stderr, result.fold_of
    (10.0, 0.0, array([0, 0, 1, 1, 2, 2, 3, 3]))
    """

    revenue: float
    stderr: float
    single_price: float
    ladder: float
    as_given: float
    limit: float
    gain: float
    gain_stderr: float
    newcomers: float
    folds: int
    by_round: bool
    forward: bool
    moving: bool
    money: float | None
    terms: Terms | None
    trade: Trade
    revenues: Floats = field(repr=False, compare=False)
    single_price_revenues: Floats = field(repr=False, compare=False)
    ladder_revenues: Floats = field(repr=False, compare=False)
    as_given_revenues: Floats = field(repr=False, compare=False)
    fold_of: Ints = field(repr=False, compare=False)
    round_names: tuple[str, ...] = field(repr=False, compare=False)
    dates: Array | None = field(repr=False, compare=False)
    plans: tuple[Mechanism, ...] = field(repr=False)
    rival_revenues: dict[str, Floats] = field(default_factory=dict, repr=False, compare=False)
    training: str = field(default="", repr=False, compare=False)
    without_features: float | None = None

    __setstate__ = restore_fields

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain JSON types.

        Returns
        -------
        dict
            Each single number or flag, `rivals` and `revenues`.

        Examples
        --------
        >>> spm.backtest(spm.History.from_array([[5], [5]]), units=1, folds=2).to_dict()
        {'revenue': 5.0, 'stderr': 0.0, ..., 'revenues': [5.0, 5.0]}
        """
        figures = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        del figures["terms"], figures["trade"]
        return figures | {"rivals": self.rivals, "revenues": self.revenues.tolist()}

    def rivals_by_round(self) -> dict[str, Floats]:
        """`rival_revenues`, also for a result that was made without that field."""
        first = {ONE_PRICE: self.single_price_revenues, LADDER: self.ladder_revenues}
        return first | self.rival_revenues

    @property
    def rivals(self) -> dict[str, float]:
        """Each simple rival's mean earnings, by name."""
        return {name: float(each.mean()) for name, each in self.rivals_by_round().items()}

    @property
    def rival(self) -> str:
        """The name of the rival that earned most."""
        return max(self.rivals.items(), key=lambda rival: rival[1])[0]

    def _method(self) -> str:
        words = self.trade.words
        what = f"{words.earnings(self.terms).capitalize()} per round"
        what += ", in multiples of the reference," * self.trade.relative
        if not self.by_round:
            return f"{what} on unseen bids, estimated in {self.folds} random folds"
        ends = self.round_names if self.dates is None else self.dates
        return (
            f"{what} on {counted(len(self.revenues), 'unseen round')}, "
            f"{printable(f'from {ends[0]} to {ends[-1]}')}, estimated in {self.folds} blocks.\n"
            f"Each block was played by a plan from {self.training or 'other rounds'}."
        )

    def _remarks(self) -> list[str]:
        remarks = []
        if self.gain <= 0:
            remarks.append(f"The learned plan did not beat {self.rival}, which is simpler.")
        elif self.gain < _CLEAR_GAIN * self.gain_stderr:
            remarks.append(
                f"The learned plan did not clearly beat {self.rival}: its gain may be chance."
            )
        if self.moving:
            remarks.append(
                "Warning: the market is moving, so these rounds are a poor guide to the next.\n"
                "Learn again often."
            )
        if self.newcomers >= _MANY_NEWCOMERS:
            remarks.append(f"{self.newcomers:.0%} of the bids were from newcomers.")
        return remarks

    def __str__(self) -> str:
        lines = [
            self._method(),
            f"learned plan       {self.revenue:.6g} ± {rough(self.stderr)} (standard error)",
            *(
                f"{name.removeprefix('the '):{_LABEL_WIDTH}} {earned:.6g}"
                for name, earned in self.rivals.items()
            ),
            f"bids as given      {self.as_given:.6g}",
            f"limit              {self.limit:.6g} (if every bid were known)",
            f"gain               {self.gain:+.4g} ± {rough(self.gain_stderr)} over {self.rival}",
        ]
        if self.without_features is not None:
            lines.insert(2, f"without features   {self.without_features:.6g}")
        if self.trade.relative and self.money is not None:
            lines.insert(2, f"  in money         {self.money:,.6g}")
        return "\n".join([*lines, *self._remarks()])
