"""The result of a backtest, and its print."""

from dataclasses import dataclass, field, fields
from typing import Any

from spm_fast.arrays import Array, Floats, Ints
from spm_fast.display.text import counted, printable, rough
from spm_fast.model.mechanisms import Mechanism
from spm_fast.model.terms import Terms
from spm_fast.model.trade import Trade

_MANY_NEWCOMERS = 0.05
"""From this share of the bids up, the print mentions them."""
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
        Of the learned plans over the better of one price and the ladder, paired by round.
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

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain JSON types.

        Returns
        -------
        dict
            Each single number or flag, and `revenues`.

        Examples
        --------
        >>> spm.backtest(spm.History.from_array([[5], [5]]), units=1, folds=2).to_dict()
        {'revenue': 5.0, 'stderr': 0.0, ..., 'revenues': [5.0, 5.0]}
        """
        figures = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        del figures["terms"], figures["trade"]
        return figures | {"revenues": self.revenues.tolist()}

    @property
    def rival(self) -> str:
        """The name of the better of one price and the ladder."""
        return "the blind ladder" if self.ladder > self.single_price else "one price for all"

    def _method(self) -> str:
        words = self.trade.words
        what = f"{words.earnings(self.terms).capitalize()} per round"
        what += ", in multiples of the reference," * self.trade.relative
        if not self.by_round:
            return f"{what} on unseen bids, estimated in {self.folds} random folds"
        ends = self.round_names if self.dates is None else self.dates
        seen = "only the rounds before it" if self.forward else "all other rounds, later ones too"
        return (
            f"{what} on {counted(len(self.revenues), 'unseen round')}, "
            f"{printable(f'from {ends[0]} to {ends[-1]}')}, estimated in {self.folds} blocks.\n"
            f"Each block was played by a plan from {seen}."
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
            f"one price for all  {self.single_price:.6g}",
            f"blind ladder       {self.ladder:.6g}",
            f"bids as given      {self.as_given:.6g}",
            f"limit              {self.limit:.6g} (if every bid were known)",
            f"gain               {self.gain:+.4g} ± {rough(self.gain_stderr)} over {self.rival}",
        ]
        if self.trade.relative and self.money is not None:
            lines.insert(2, f"  in money         {self.money:,.6g}")
        return "\n".join([*lines, *self._remarks()])
