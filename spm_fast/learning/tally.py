"""Empirical distributions of many groups at once."""

import numpy as np

from spm_fast.arrays import Array, Floats, Ints


class Tally:
    """Weighted numbers in groups, sorted so as to say how much of a group reaches a threshold."""

    def __init__(self, numbers: Floats, weights: Floats, groups: Ints | None = None) -> None:
        order = numbers.argsort()
        ascending = numbers[order]
        is_new = np.diff(ascending, prepend=-np.inf) > 0
        self._distinct, keys = ascending[is_new], is_new.cumsum() - 1
        self._span = len(self._distinct) + 1
        if groups is not None:  # in a narrow type, NumPy's stable sort is a radix sort
            narrow = groups[order].astype(np.min_scalar_type(groups.max(initial=0)))
            by_group = narrow.argsort(kind="stable")
            order = order[by_group]
            keys = groups[order] * self._span + keys[by_group]
        self._order, self._keys = order, keys
        self._before = np.append(0.0, weights[self._order].cumsum())

    def at_least(self, thresholds: Array, groups: Ints | int = 0) -> Floats:
        """The weight of each group's numbers that are at least its threshold."""
        start = self._keys.searchsorted(
            groups * self._span + self._distinct.searchsorted(thresholds)
        )
        weights: Floats = self._total_before(groups + 1) - self._before[start]
        return weights

    def mid_ranks(self) -> Floats:
        """For each number as given, the weight below it in its group, and half of that equal."""
        below, through = (
            self._before[self._keys.searchsorted(self._keys, side)] for side in ("left", "right")
        )
        ranks = np.empty(len(self._keys))
        ranks[self._order] = (below + through) / 2 - self._total_before(self._keys // self._span)
        return ranks

    def from_top(self, shares: Floats, groups: Ints | int = 0) -> Floats:
        """The number that has this share of its group above it. No group may be empty."""
        low, high = self._total_before(groups), self._total_before(groups + 1)
        places = self._before.searchsorted(high - shares * (high - low)) - 1
        first, stop = (self._keys.searchsorted((groups + step) * self._span) for step in (0, 1))
        found: Floats = self._distinct[self._keys[np.clip(places, first, stop - 1)] % self._span]
        return found

    def _total_before(self, groups: Ints | int) -> Floats:
        totals: Floats = self._before[self._keys.searchsorted(groups * self._span)]
        return totals
