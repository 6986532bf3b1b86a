"""One buyer's best ladder of lines in a waterfall, and the best sharing of lines among buyers.

A buyer's floors come by falling price, with rising `levels` and falling `areas`. A ladder b_1 < b_2
< … is worth Σ (level[b_r] − level[b_{r−1}])·area[b_r]. With acceptance as the level, and the
integral of P(no other buyer has bought) as the area, that is the revenue which the ladder adds.
"""

import numpy as np

from spm_fast.arrays import Flags, Floats, Ints
from spm_fast.kernels.jit import as_int, kernel


@kernel
def best_ladders(levels: Floats, areas: Floats, ranges: Ints, worth: Floats, links: Ints) -> None:
    """Set `worth[r]` to the best worth of exactly r lines, or −∞.

    Line r + 1 must lie in `ranges[r]`, both ends included, where an end of `len(levels)` allows
    the line to be absent. `links[r]` records the line before each floor, and lastly the best end.
    Each round is linear, as the candidates for the line before form a monotone convex hull.
    """
    floors = len(levels)
    before, now, hull = np.empty(floors), np.empty(floors), np.empty(floors, np.int64)
    worth[0] = 0.0
    for line in range(len(worth) - 1):
        head = tail = 0
        best = -np.inf
        for b in range(floors):
            if line > 0 and b > 0 and before[b - 1] > -np.inf:
                while tail - head > 1:
                    c, d = hull[tail - 2], hull[tail - 1]
                    bend = (before[d] - before[c]) * (levels[b - 1] - levels[c])
                    if bend > (before[b - 1] - before[c]) * (levels[d] - levels[c]):
                        break
                    tail -= 1
                hull[tail] = b - 1
                tail += 1
            now[b] = -np.inf
            if not ranges[line, 0] <= b <= ranges[line, 1]:
                continue
            if line == 0:
                now[b] = levels[b] * areas[b]
            elif tail > head:
                while tail - head > 1:
                    c, d = hull[head], hull[head + 1]
                    if before[d] - before[c] < (levels[d] - levels[c]) * areas[b]:
                        break
                    head += 1
                links[line, b] = hull[head]
                now[b] = before[hull[head]] + (levels[b] - levels[hull[head]]) * areas[b]
            if now[b] > best:
                best, links[line, floors] = now[b], b
        worth[line + 1] = best
        before, now = now, before
        if ranges[line, 1] < floors:
            for fewer in range(line + 1):
                worth[fewer] = -np.inf


@kernel
def mark_ladder(links: Ints, lines: int, listed: Flags) -> None:
    """Mark the floors of the best ladder with so many lines, and clear the others."""
    for floor in range(len(listed)):
        listed[floor] = False
    floor = links[lines - 1, len(listed)] if lines else 0
    for line in range(lines - 1, -1, -1):
        listed[floor] = True
        floor = links[line, floor]


@kernel
def best_sharing(
    offsets: Ints, levels: Floats, areas: Floats, ranges: Ints, lines: int, listed: Flags
) -> float:
    """The most that all buyers' ladders are worth with `lines` lines among them; marks them.

    `ranges[i]` restricts buyer i's lines, and its length caps them. Returns −∞ if nothing fits.
    """
    buyers, depth = len(offsets) - 1, ranges.shape[1]
    links, worth = np.empty(depth * (len(levels) + buyers), np.int64), np.empty(depth + 1)
    total, shares = np.zeros(lines + 1), np.zeros((buyers, lines + 1), np.int32)
    for buyer in range(buyers):
        start, stop = offsets[buyer], offsets[buyer + 1]
        own = links[depth * (start + buyer) : depth * (stop + buyer + 1)].reshape((depth, -1))
        most = min(depth, stop - start)
        best_ladders(levels[start:stop], areas[start:stop], ranges[buyer], worth[: most + 1], own)
        for used in range(lines, -1, -1):
            best = -np.inf
            for count in range(min(used, most) + 1):
                if total[used - count] + worth[count] > best:
                    best, shares[buyer, used] = total[used - count] + worth[count], count
            total[used] = best
    value = total[lines]
    for buyer in range(buyers - 1, -1 if value > -np.inf else buyers, -1):
        start, stop = offsets[buyer], offsets[buyer + 1]
        own = links[depth * (start + buyer) : depth * (stop + buyer + 1)].reshape((depth, -1))
        mark_ladder(own, as_int(shares[buyer, lines]), listed[start:stop])
        lines -= shares[buyer, lines]
    return float(value)
