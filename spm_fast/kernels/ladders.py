"""One buyer's best ladder of lines in a waterfall, and the best sharing of lines among buyers.

A buyer's floors come by falling price. In each state they have rising `masses` and falling `areas`,
and a ladder b_1 < b_2 < … is worth Σ (mass[b_r] − mass[b_{r−1}])·area[b_r]. With acceptance as
the mass, and the integral of P(no other buyer has bought) as the area, that is the revenue which
the ladder adds. In a past round it is worth what its sale clears above the round's threshold.

Such a worth has the Monge property, so each further line adds no more than the one before.
"""

import heapq

import numpy as np

from spm_fast.arrays import Array, Flags, Floats, Ints, Ladders
from spm_fast.kernels.jit import as_int, borrowing, inner, kernel


@borrowing
def _fill_pairs(ladders: Ladders, buyer: int, pairs: Floats) -> None:
    """Set `pairs[a + 1, b]` to what a line at floor b adds after one at a; a is −1 for none."""
    start, floors = ladders.offsets[buyer], len(pairs)
    for row in range(floors):
        for b in range(row, floors):
            pairs[row, b] = 0.0
    for bid in range(ladders.bid_starts[buyer], ladders.bid_starts[buyer + 1]):
        first = ladders.bid_floors[bid] - start
        for b in range(first, floors):
            cleared = ladders.prices[start + b] - ladders.bid_thresholds[bid]
            if cleared <= 0:
                break
            pairs[first, b] += ladders.bid_weights[bid] * cleared
    for row in range(floors - 1, -1, -1):  # so far, a row holds the bids that begin at its floor
        own = pairs[row, row:]
        for state in range(len(ladders.masses)):
            masses, areas = ladders.masses[state, start:], ladders.areas[state, start + row :]
            rise = masses[row] - (masses[row - 1] if row else 0.0)
            for b in range(len(own)):
                own[b] += rise * areas[b]
        for b in range(row + 1, floors):
            pairs[row, b] += pairs[row + 1, b]


@borrowing
def _add_line_by_pairs(pairs: Floats, before: Floats, now: Floats, links: Array) -> None:
    for b in range(len(now)):
        now[b] = -np.inf
    for a in range(len(now) - 1):
        for b in range(a + 1, len(now) if before[a] > -np.inf else 0):
            if before[a] + pairs[a + 1, b] > now[b]:
                now[b], links[b] = before[a] + pairs[a + 1, b], a


@borrowing
def _add_line_by_hull(
    masses: Floats, areas: Floats, before: Floats, now: Floats, links: Array, hull: Ints
) -> None:
    """With one state, the candidates for the line before form a monotone convex hull."""
    head = tail = 0
    for b in range(len(now)):
        if b > 0 and before[b - 1] > -np.inf:
            while tail - head > 1:
                c, d = hull[tail - 2], hull[tail - 1]
                bend = (before[d] - before[c]) * (masses[b - 1] - masses[c])
                if bend > (before[b - 1] - before[c]) * (masses[d] - masses[c]):
                    break
                tail -= 1
            hull[tail] = b - 1
            tail += 1
        now[b] = -np.inf
        if tail > head:
            while tail - head > 1:
                c, d = hull[head], hull[head + 1]
                if before[d] - before[c] < (masses[d] - masses[c]) * areas[b]:
                    break
                head += 1
            links[b] = hull[head]
            now[b] = before[hull[head]] + (masses[b] - masses[hull[head]]) * areas[b]


@kernel(allocates=True)
def best_ladders(
    ladders: Ladders, buyer: int, ranges: Ints, cutoff: float, worth: Floats, links: Array
) -> int:
    """Set `worth[r]` to the buyer's best worth with exactly r lines, or −∞; return the last r.

    It stops before a line that adds no more than `cutoff`. Line r + 1 must lie in `ranges[r]`, if
    there is one, both ends included; an end past the last floor allows the line to be absent.
    `links[r]` records the line before each floor, and after the last floor, the best end.
    """
    start, stop = ladders.offsets[buyer], ladders.offsets[buyer + 1]
    floors, plain = stop - start, len(ladders.masses) == 1 and len(ladders.bid_floors) == 0
    before, now, hull = np.empty(floors), np.empty(floors), np.empty(floors, np.int64)
    pairs = np.empty((0, 0) if plain else (floors, floors))
    if not plain:
        _fill_pairs(ladders, buyer, pairs)
    worth[0] = 0.0
    for line in range(len(worth) - 1):
        if line == 0:
            for b in range(floors):
                at = start + b
                now[b] = ladders.masses[0, at] * ladders.areas[0, at] if plain else pairs[0, b]
        elif plain:
            masses, areas = ladders.masses[0, start:stop], ladders.areas[0, start:stop]
            _add_line_by_hull(masses, areas, before, now, links[line], hull)
        else:
            _add_line_by_pairs(pairs, before, now, links[line])
        low, high = (ranges[line, 0], ranges[line, 1]) if line < len(ranges) else (0, floors)
        best = -np.inf
        for b in range(floors):
            if not low <= b <= high:
                now[b] = -np.inf
            elif now[b] > best:
                best, links[line, floors] = now[b], b
        if cutoff >= 0 and best - worth[line] <= cutoff:
            return line
        worth[line + 1] = best
        before, now = now, before
        for fewer in range(line + 1 if high < floors else 0):
            worth[fewer] = -np.inf
    return len(worth) - 1


@kernel()
def mark_ladder(links: Array, lines: int, listed: Flags) -> None:
    """Mark the floors of the best ladder with this many lines."""
    floor = links[lines - 1, len(listed)] if lines else 0
    for line in range(lines - 1, -1, -1):
        listed[floor] = True
        floor = links[line, floor]


@inner
def _share_with(total: Floats, worth: Floats, shares: Ints) -> None:
    """Let one more buyer into `total`, the best worth by lines allowed; record their `shares`."""
    for used in range(len(total) - 1, -1, -1):
        best = -np.inf
        for count in range(min(used + 1, len(worth))):
            if total[used - count] + worth[count] > best:
                best, shares[used] = total[used - count] + worth[count], count
        total[used] = best


@kernel(allocates=True)
def best_sharing(
    ladders: Ladders,
    depths: Ints,
    bound_buyers: Ints,
    ranges: Ints,
    lines: int,
    links: Array,
    listed: Flags,
) -> float:
    """The most that all buyers' ladders are worth with `lines` lines among them; marks them.

    Buyer i may have `depths[i]` lines, and `bound_buyers[j]` must keep them within `ranges[j]`.
    The other buyers' lines gain less and less, so among those the largest gains are best. `links`
    is scratch for each buyer, or for one at a time, whose ladders are then found twice.
    Returns −∞ if nothing fits.
    """
    buyers, worth, no_ranges = len(depths), np.empty(links.shape[1] + 1), np.empty((0, 2), np.int64)
    slots, counts = np.full(buyers, -1), np.zeros(buyers, np.int64)
    for slot in range(len(bound_buyers)):
        slots[bound_buyers[slot]] = slot
    heap = [(0.0, as_int(-1))] * lines  # the largest gains and their buyers, with the least on top
    for buyer in range(buyers):
        if slots[buyer] < 0:
            own, own_links = worth[: depths[buyer] + 1], links[buyer % len(links)]
            for line in range(best_ladders(ladders, buyer, no_ranges, heap[0][0], own, own_links)):
                heapq.heappushpop(heap, (own[line + 1] - own[line], buyer))
    total, owners = np.zeros(lines + 1), np.empty(lines, np.int64)
    shares = np.zeros((len(bound_buyers), lines + 1), np.int64)
    for line in range(lines - 1, -1, -1):
        total[line + 1], owners[line] = heapq.heappop(heap)
    for line in range(lines):
        total[line + 1] += total[line]
    for slot in range(len(bound_buyers)):
        buyer = bound_buyers[slot]
        own, own_links = worth[: depths[buyer] + 1], links[buyer % len(links)]
        best_ladders(ladders, buyer, ranges[slot], -np.inf, own, own_links)
        _share_with(total, own, shares[slot])
    value = total[lines]
    if value == -np.inf:
        return -np.inf
    for slot in range(len(bound_buyers) - 1, -1, -1):
        counts[bound_buyers[slot]] = shares[slot, lines]
        lines -= shares[slot, lines]
    for owner in owners[:lines]:
        if owner >= 0:
            counts[owner] += 1
    for buyer in range(buyers):
        if counts[buyer] > 0:
            own, own_links = worth[: counts[buyer] + 1], links[buyer % len(links)]
            if len(links) < buyers:
                limits = ranges[slots[buyer]] if slots[buyer] >= 0 else no_ranges
                best_ladders(ladders, buyer, limits, -np.inf, own, own_links)
            own_floors = listed[ladders.offsets[buyer] : ladders.offsets[buyer + 1]]
            mark_ladder(own_links, as_int(counts[buyer]), own_floors)
    return float(value)
