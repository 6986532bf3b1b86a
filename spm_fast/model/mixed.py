"""A mixture of markets: a hidden state is drawn, and then the buyers are independent."""

import operator
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from spm_fast import checks, limits
from spm_fast.arrays import Curves, Floats, Ints, States, owners_of
from spm_fast.errors import InputError
from spm_fast.kernels.tabulate import acceptance, tabulate
from spm_fast.model.any_market import AnyMarket, Names
from spm_fast.model.market import Market
from spm_fast.model.terms import Terms
from spm_fast.model.trade import SALE, Trade


class Rounds(NamedTuple):
    """Past rounds. Round r has the bids `starts[r]:starts[r + 1]`, at most one from a buyer."""

    starts: Ints
    buyers: Ints
    bids: Floats
    weights: Floats

    @classmethod
    def of(cls, states: States, worth: Floats) -> Self:
        """The past rounds in `states`, with each bid replaced by the `worth` of its point."""
        by_round = states.bid_rounds.argsort(kind="stable")
        buyers, points = owners_of(states.bid_starts)[by_round], states.bid_points[by_round]
        return cls(states.round_starts, buyers, worth[points], states.round_weights)


def _starts(owners: Ints, count: int) -> Ints:
    return np.append(0, np.bincount(owners, minlength=count).cumsum())


def _points_at_most(grid: Curves, buyers: Ints, bids: Floats) -> Ints:
    """Each bid's highest point; that is an earlier buyer's where it is below all of its own."""
    if len(bids) == 0:
        return np.empty(0, np.int64)
    prices, ranks = np.unique(grid.values, return_inverse=True)
    keys = grid.owners() * len(prices) + ranks
    wanted = buyers * len(prices) + prices.searchsorted(bids, side="right") - 1
    return keys.searchsorted(wanted, side="right") - 1


def _all_prices(markets: Sequence[Market]) -> Curves:
    """For each buyer, every value that they have in some market. Acceptance is left at 0."""
    owners = np.concatenate([market.curves.owners() for market in markets])
    values = np.concatenate([market.curves.values for market in markets])
    order = np.lexsort((values, owners))
    owners, values = owners[order], values[order]
    distinct = np.append(True, (owners[1:] != owners[:-1]) | (values[1:] != values[:-1]))
    offsets = _starts(owners[distinct], len(markets[0]))
    return Curves(offsets, values[distinct], np.zeros(offsets[-1]))


def _is_round(market: Market) -> bool:
    accept_probs = market.curves.accept_probs
    return bool(((accept_probs == 0) | (accept_probs == 1)).all())


def _as_rounds(markets: Sequence[Market], weights: Floats) -> Rounds:
    """Markets in which every answer is certain, as the highest price that each buyer pays."""
    buyers, bids = [np.empty(0, np.int64)], [np.empty(0)]
    for market in markets:
        offsets, values, accept_probs = market.curves
        paid = np.add.reduceat(accept_probs, offsets[:-1]).astype(np.int64)
        buyers.append(paid.nonzero()[0])
        bids.append(values[(offsets[:-1] + paid - 1)[paid > 0]])
    starts = np.cumsum([len(each) for each in buyers])
    return Rounds(starts, np.concatenate(buyers), np.concatenate(bids), weights)


def _checked_markets(markets: Iterable[Market]) -> tuple[Market, ...]:
    if isinstance(markets, AnyMarket) or not isinstance(markets, Iterable):
        raise InputError(f"markets must be a list of Market, not a {type(markets).__name__}")
    markets = tuple(markets)
    if not markets:
        raise InputError("markets is empty; a mixture needs at least one market")
    first = markets[0]
    for at, market in enumerate(markets):
        if not isinstance(market, Market):
            raise InputError(f"markets[{at}] is a {type(market).__name__}; each must be a Market")
        for what, own, wanted, remedy in (
            ("number of buyers", len(market), len(first), "an absent buyer has the value 0"),
            ("units", market.units, first.units, "use with_units"),
            ("buyer names", market.buyer_names, first.buyer_names, "list them in one order"),
            ("direction", market.trade, first.trade, "give each the same buy_below"),
            ("terms", market.terms, first.terms, "use with_terms on the mixture"),
        ):
            if own != wanted:
                raise InputError(
                    f"markets[{at}] differs from markets[0] in its {what}; all must agree "
                    f"({remedy})"
                )
    return markets


def _checked_weights(weights: ArrayLike | None, count: int) -> Floats:
    shares = np.ones(count) if weights is None else checks.amounts(weights, "weights")
    if len(shares) != count:
        raise InputError(f"weights has {len(shares)} entries; give one for each of {count} markets")
    if not shares.any():
        raise InputError("every one of the weights is 0; one must be positive")
    return shares / float(shares.sum())


class MixedMarket(AnyMarket):
    """One of several markets is drawn, unseen by the seller, and the sale runs on it.

    This covers good and bad days, absent buyers and past rounds. `fit_market` learns one from bids.
    It has `len`, `units`, `buyer_names`, `terms`, `with_units` and `with_terms`, as a `Market` has.

    Parameters
    ----------
    markets : list of Market
        They have the same buyers, in the same order, and the same units and terms.
    weights : sequence of numbers, optional
        How likely each is. They are scaled to sum to 1, and are equal by default.

    Raises
    ------
    InputError
        If the markets disagree, or the weights are negative, all 0, or of another length.
    TooLargeError
        If the states, aligned on each buyer's prices, would be over the table limit.

    Examples
    --------
    >>> slow = spm.Market([spm.Buyer([4], [1]), spm.Buyer([3], [1])], units=1)
    >>> busy = spm.Market([spm.Buyer([10], [1]), spm.Buyer([9], [1])], units=1)
    >>> spm.solve(spm.MixedMarket([slow, busy], weights=[3, 1])).revenue
    5.25
    """

    __slots__ = ("_given", "_weights")
    independent = False

    def __init__(self, markets: Iterable[Market], weights: ArrayLike | None = None) -> None:
        given = _checked_markets(markets)
        shares = _checked_weights(weights, len(given))
        certain = np.array([_is_round(market) for market in given])
        dense, past = (((certain == each) & (shares > 0)).nonzero()[0] for each in (False, True))
        grid = _all_prices([given[at] for at in (*dense, *past)])
        limits.require_table_fits(
            len(dense) * len(grid.values), "states × prices", "let the markets share their prices"
        )
        owners, prices = checks.frozen(grid.owners()), checks.frozen(grid.values[:, np.newaxis])
        accept_probs = np.empty((len(dense), len(grid.values)))
        for row, at in zip(accept_probs, dense, strict=True):
            offsets, values, chances = given[at].curves
            row[:] = acceptance(offsets, values, chances, owners, prices)[:, 0]
        rounds = _as_rounds([given[at] for at in past], shares[past])
        means, states = _aligned(grid, accept_probs, shares[dense], rounds)
        self._fill(means, states, *given[0]._settings())
        self._given: tuple[Market, ...] | None = given
        self._weights = checks.frozen(shares)

    @classmethod
    def from_states(
        cls,
        offsets: Ints,
        values: Floats,
        accept_probs: Floats,
        weights: Floats,
        rounds: Rounds | None,
        names: Names | None,
        units: int,
        terms: Terms | None = None,
        trade: Trade = SALE,
    ) -> Self:
        """For the package's own use: wrap arrays laid out as in `States`, with no check.

        All weights together sum to 1. A bid is rounded down to its buyer's prices.
        """
        market = cls.__new__(cls)
        rounds = _as_rounds([], np.empty(0)) if rounds is None else rounds
        grid = Curves(offsets, values, np.zeros(len(values)))
        market._fill(*_aligned(grid, accept_probs, weights, rounds), names, units, terms, trade)
        market._given = None
        market._weights = checks.frozen(np.append(weights, rounds.weights))
        return market

    @property
    def markets(self) -> Sequence[Market]:
        """The markets that may be drawn. Each is built when it is asked for."""
        return _Markets(self)

    @property
    def weights(self) -> Floats:
        """The chance of each of `markets`. Read-only."""
        return self._weights

    def simplest(self) -> AnyMarket:
        """The plain market, if there is just one state; else the mixture itself."""
        if len(self._states.weights) + len(self._states.round_weights) > 1:
            return self
        return self._state(self._curves.accept_probs)

    def independent_states(self) -> Iterator[tuple[float, Market]]:
        """The weight and market of each state that is not a past round."""
        for weight, row in zip(self._states.weights, self._states.accept_probs, strict=True):
            yield float(weight), self._state(row)

    def _state(self, accept_probs: Floats) -> Market:
        return Market._trusted(self._curves._replace(accept_probs=accept_probs), *self._settings())

    def _market(self, at: int) -> Market:
        if self._given is not None:
            return Market._trusted(self._given[at].curves, *self._settings())
        if at < len(self._states.weights):
            return self._state(self._states.accept_probs[at])
        states, bids = self._states, np.full(len(self), np.nan)
        number = at - len(states.weights)
        for buyer, (start, stop) in enumerate(pairwise(states.bid_starts.tolist())):
            bid = bisect_left(states.bid_rounds, number, start, stop)
            if bid < stop and states.bid_rounds[bid] == number:
                bids[buyer] = states.values[states.bid_points[bid]]
        one_each = Curves(np.arange(len(self) + 1), np.nan_to_num(bids), 1.0 - np.isnan(bids))
        return Market._trusted(one_each, *self._settings())

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        self._trade, self._caveat = SALE, ""
        for name, value in state[1].items():
            if name != "_rounds":  # release 0.2 pickled a second copy of the past rounds
                setattr(self, name, value)
        for array in (*self._states, *self._curves, self._weights):
            checks.frozen(array)

    def __repr__(self) -> str:
        buyers = f"{len(self):,} {self._trade.words.party}s"
        return f"<MixedMarket: {buyers}, {self._units:,} units, {len(self._weights):,} states>"


def _aligned(
    grid: Curves, accept_probs: Floats, weights: Floats, rounds: Rounds
) -> tuple[Curves, States]:
    """The mean curves and the states, read-only, with each bid rounded down to a point."""
    offsets, values, _ = grid
    points = _points_at_most(grid, rounds.buyers, rounds.bids)
    buys = points >= offsets[rounds.buyers]
    buyers, numbers = rounds.buyers[buys].astype(np.int64), owners_of(rounds.starts)[buys]
    by_buyer = buyers.argsort(kind="stable")
    states = States(
        offsets=offsets,
        values=values,
        accept_probs=np.ascontiguousarray(accept_probs, np.float64).reshape(-1, len(values)),
        weights=np.array(weights, np.float64),
        bid_starts=_starts(buyers, len(offsets) - 1),
        bid_rounds=numbers[by_buyer],
        bid_points=points[buys][by_buyer],
        round_starts=_starts(numbers, len(rounds.weights)),
        round_weights=np.array(rounds.weights, np.float64),
    )
    for array in states:
        checks.frozen(array)
    return Curves(offsets, values, checks.frozen(_mean_acceptance(states))), states


def _mean_acceptance(states: States) -> Floats:
    """P(value ≥ each price), over all states."""
    mean = np.zeros(len(states.values))
    if len(states.bid_points):
        mean += np.bincount(states.bid_points, states.round_weights[states.bid_rounds], len(mean))
        totals = np.empty(len(states.offsets) - 1)
        with np.errstate(invalid="ignore"):  # A buyer with no bid has a total of 0.
            tabulate(states.offsets.copy(), mean, totals)
        mean = np.nan_to_num(mean) * totals.repeat(np.diff(states.offsets))
    for weight, row in zip(states.weights, states.accept_probs, strict=True):
        mean += weight * row
    return mean.clip(max=1.0)


class _Markets(Sequence[Market]):
    """A mixture's markets, built one at a time, since rounds × buyers may not fit in memory."""

    def __init__(self, mixture: MixedMarket) -> None:
        self._mixture = mixture

    def __len__(self) -> int:
        return len(self._mixture.weights)

    @overload
    def __getitem__(self, index: int) -> Market: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Market, ...]: ...
    def __getitem__(self, index: int | slice) -> Market | tuple[Market, ...]:
        if isinstance(index, slice):
            return tuple(map(self._mixture._market, range(len(self))[index]))
        return self._mixture._market(range(len(self))[operator.index(index)])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<{len(self):,} markets>"
