"""VersionGAP: dynamic programs over one flat table with an axis for each bin's used size.

Both programs read a *menu*: `sizes[i, c, :counts[i, c]]` and `profits[i, c, :]` are object i's
undominated versions in bin c, by rising size, with the discount applied. Both write `picks[i, c]`,
a place on that menu or −1.
"""

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.kernels.jit import as_int, kernel, larger

CHUNK = 2048
"""Cells that every version passes over while they are in the first-level cache."""

SMALL_TABLE = 600
"""Up to this many cells, filling the whole table is quicker than pruning it."""

MOST_STATES = 2**22


@kernel
def _strides(capacities: Ints) -> Ints:
    """Each axis's stride, then the number of cells. The longest axis is the contiguous one."""
    strides, longest = np.ones(len(capacities) + 1, np.int64), 0
    for axis in range(len(capacities)):
        if capacities[axis] > capacities[longest]:
            longest = axis
    for turn in range(len(capacities)):
        axis = (longest + turn) % len(capacities)
        strides[axis] = strides[-1]
        strides[-1] *= capacities[axis] + 1
    return strides


@kernel
def _improve(after: Floats, before: Floats, profit: float) -> None:
    for cell in range(len(after)):
        after[cell] = larger(after[cell], before[cell] + profit)


@kernel
def _fill_table(
    sizes: Ints,
    profits: Floats,
    counts: Ints,
    sets: Ints,
    capacities: Ints,
    first: int,
    last: int,
    tables: Floats,
    here: int,
    spare: int,
) -> int:
    """The best profit of objects [first, last) within each size vector; returns its row.

    Rows `here` and `spare` of `tables` take turns, and rows 3 and 4 carry an object from one bin of
    a feasible set to the next, so a set costs the sum of its bins' versions, not their product.
    """
    strides = _strides(capacities)
    cells = strides[-1]
    for cell in range(cells):
        tables[here, cell] = 0.0
    for item in range(first, last):
        for cell in range(cells):
            tables[spare, cell] = tables[here, cell]
        for bins in sets:
            source = here
            for place in range(1, bins[0] + 1):
                axis, target = bins[place], spare if place == bins[0] else 3 + place % 2
                if target != spare:
                    for cell in range(cells):
                        tables[target, cell] = -np.inf
                run = strides[axis] * (capacities[axis] + 1)
                for base in range(0, cells if counts[item, axis] else 0, run):
                    for chunk in range(0, run, CHUNK):
                        end = base + min(chunk + CHUNK, run)
                        for version in range(counts[item, axis]):
                            shift = sizes[item, axis, version] * strides[axis]
                            start = base + max(chunk, shift)
                            after, before = (
                                tables[target, start:end],
                                tables[source, start - shift :],
                            )
                            _improve(after, before, profits[item, axis, version])
                source = target
        here, spare = spare, here
    return here


@kernel
def solve_dense(
    sizes: Ints, profits: Floats, counts: Ints, sets: Ints, capacities: Ints, picks: Ints
) -> None:
    """Solve for any feasible sets: each row of `sets` is a count, then that many bins.

    The assignment comes by halving, as in Hirschberg's method: the tables of the two halves of the
    objects say how to share the capacities between them. So five tables suffice for any number of
    objects, and as the shares shrink the halves cost little.
    """
    bins = len(capacities)
    tables = np.empty((5, _strides(capacities)[-1]))
    todo, top = np.empty((66, bins + 2), np.int64), 0  # capacities, then the objects' range
    for axis in range(bins):
        todo[0, axis] = capacities[axis]
    todo[0, bins], todo[0, bins + 1] = 0, len(picks)
    room = capacities.copy()
    while top >= 0:
        first, last = todo[top, bins], todo[top, bins + 1]
        fits = 0
        for axis in range(bins):
            room[axis] = todo[top, axis]
        for item in range(first, last):
            for axis in range(bins):
                picks[item, axis] = -1
                for version in range(counts[item, axis]):
                    if sizes[item, axis, version] <= room[axis]:
                        fits, picks[item, axis] = 1, version if last - first == 1 else -1
        if fits and last - first > 1:
            middle = (first + last) // 2
            zero, one, two = as_int(0), as_int(1), as_int(2)  # literals would compile anew
            low = _fill_table(sizes, profits, counts, sets, room, first, middle, tables, zero, one)
            free = one - low
            high = _fill_table(sizes, profits, counts, sets, room, middle, last, tables, free, two)
            strides = _strides(room)
            end, best = strides[-1] - 1, 0
            for cell in range(end + 1):
                if tables[low, cell] + tables[high, end - cell] > (
                    tables[low, best] + tables[high, end - best]
                ):
                    best = cell
            for axis in range(bins):
                todo[top + 1, axis] = best // strides[axis] % (room[axis] + 1)
                todo[top, axis] -= todo[top + 1, axis]
            todo[top + 1, bins], todo[top + 1, bins + 1], todo[top, bins] = first, middle, middle
            top += 1
            continue
        top -= 1
        if fits:  # one object, with the best version that fits in each bin: choose its set
            best, most = -1, 0.0
            for row in range(len(sets)):
                profit = 0.0
                for place in range(1, sets[row, 0] + 1):
                    pick = picks[first, sets[row, place]]
                    profit += profits[first, sets[row, place], pick] if pick >= 0 else -np.inf
                if profit > most:
                    best, most = row, profit
            for axis in range(bins):
                room[axis], picks[first, axis] = picks[first, axis], -1
            for place in range(1, sets[best, 0] + 1 if best >= 0 else 0):
                picks[first, sets[best, place]] = room[sets[best, place]]


@kernel
def _rents(sizes: Ints, profits: Floats, counts: Ints, capacities: Ints) -> tuple[Floats, float]:
    """A rent per unit of each bin's size, by subgradient steps, and the bound that it proves."""
    objects, bins = counts.shape
    rents, best, drift = np.zeros(bins), np.zeros(bins), np.zeros(bins)
    excess, least = np.zeros(bins), np.inf
    step = 0.0
    for _ in range(120):
        bound = 0.0
        for axis in range(bins):
            bound += rents[axis] * capacities[axis]
            excess[axis] = -capacities[axis]
        for item in range(objects):
            most, where, size = 0.0, 0, 0
            for axis in range(bins):
                for version in range(counts[item, axis]):
                    net = profits[item, axis, version] - rents[axis] * sizes[item, axis, version]
                    if net > most:
                        most, where, size = net, axis, sizes[item, axis, version]
            bound += most
            excess[where] += size
        if bound < least:
            least = bound
            for axis in range(bins):
                best[axis] = rents[axis]
        norm = 0.0
        for axis in range(bins):  # measured in whole bins, as their units of size may differ
            excess[axis] /= max(capacities[axis], 1)
            norm += excess[axis] ** 2
        if norm == 0:
            break
        step = 0.93 * step if step else 0.1 * bound / bins
        for axis in range(bins):
            drift[axis] = 0.6 * drift[axis] + excess[axis] / np.sqrt(norm)
            rents[axis] = max(rents[axis] + step * drift[axis] / max(capacities[axis], 1), 0.0)
    return best, least


@kernel
def _losses(
    sizes: Ints, profits: Floats, counts: Ints, capacities: Ints, rents: Floats
) -> tuple[Floats, Floats]:
    """Each object's best profit after rent, and `ahead[i, c, used]`: the least that objects i on
    must fall short of the bound, judging by bin c alone. Unused size falls short by its rent."""
    objects, bins = counts.shape
    widest = 0
    for capacity in capacities:
        widest = max(widest, capacity)
    best, ahead = np.zeros(objects), np.empty((objects + 1, bins, widest + 1))
    nets = np.zeros(bins)
    for axis in range(bins):
        for used in range(capacities[axis] + 1):
            ahead[objects, axis, used] = rents[axis] * (capacities[axis] - used)
    for item in range(objects - 1, -1, -1):
        for axis in range(bins):
            nets[axis] = 0.0
            for version in range(counts[item, axis]):
                net = profits[item, axis, version] - rents[axis] * sizes[item, axis, version]
                nets[axis] = max(nets[axis], net)
            best[item] = max(best[item], nets[axis])
        for axis in range(bins):
            elsewhere = 0.0
            for other in range(bins):
                elsewhere = max(elsewhere, nets[other] * (other != axis))
            here, after = ahead[item, axis], ahead[item + 1, axis]
            for used in range(capacities[axis] + 1):
                here[used] = after[used] + (best[item] - elsewhere)
            for version in range(counts[item, axis]):
                size = sizes[item, axis, version]
                loss = best[item] - (profits[item, axis, version] - rents[axis] * size)
                later = after[size:]
                for used in range(capacities[axis] + 1 - size):
                    here[used] = min(here[used], later[used] + loss)
    return best, ahead


@kernel
def solve_pruned(
    sizes: Ints, profits: Floats, counts: Ints, capacities: Ints, floor: float, picks: Ints
) -> bool:
    """Solve for at most one bin an object, visiting only the cells that can still be best.

    An assignment falls short of the Lagrangian bound by a sum of losses, none negative. Cells whose
    loss exceeds an allowance are dropped; if some assignment ends within it, that one is optimal,
    and otherwise the allowance grows. Nothing is picked if the bound is at most `floor`. Returns
    False, having given up, if so many cells stay that the dense table is the better way.
    """
    objects, bins, versions = sizes.shape
    for item in range(objects):
        for axis in range(bins):
            picks[item, axis] = -1
    rents, bound = _rents(sizes, profits, counts, capacities)
    if bound <= max(floor, 0.0):
        return True
    best, ahead = _losses(sizes, profits, counts, capacities, rents)
    strides = _strides(capacities)
    budget = min(MOST_STATES, 64 * objects + strides[-1] * objects // 128)
    slots = np.empty(strides[-1], np.int32)  # never cleared: a slot counts if its state points back
    cells, losses = np.empty(budget, np.int32), np.empty(budget)
    parents, moves = np.empty(budget, np.int32), np.empty(budget, np.int32)
    used, options = np.empty(bins, np.int64), np.empty(bins * versions + 1, np.int64)
    costs = np.empty(bins * versions + 1)
    allowance = 1e-3 * bound / objects
    for axis in range(bins):
        allowance = max(allowance, ahead[0, axis, 0] * (1 + 1e-9))
    while True:
        cells[0], losses[0], start, stop = 0, 0.0, 0, 1
        for item in range(objects):
            live = 0
            for option in range(-1, bins * versions):
                axis, version = divmod(max(option, 0), versions)
                if option < 0 or version < counts[item, axis]:
                    net = profits[item, axis, version] - rents[axis] * sizes[item, axis, version]
                    options[live], costs[live] = option, best[item] - (net if option >= 0 else 0.0)
                    live += costs[live] <= allowance
            end = stop
            for state in range(start, stop):
                for axis in range(bins):
                    used[axis] = cells[state] // strides[axis] % (capacities[axis] + 1)
                for choice in range(live):
                    loss, option = losses[state] + costs[choice], options[choice]
                    if loss > allowance:
                        continue
                    where, version = divmod(max(option, 0), versions)
                    size = sizes[item, where, version] if option >= 0 else 0
                    if used[where] + size > capacities[where]:
                        continue
                    least = 0.0
                    for axis in range(bins):
                        least = max(
                            least, ahead[item + 1, axis, used[axis] + size * (axis == where)]
                        )
                    if loss + least > allowance:
                        continue
                    cell = cells[state] + size * strides[where]
                    slot = as_int(slots[cell])
                    if not (stop <= slot < end and cells[slot] == cell):
                        if end == budget:
                            return False
                        slot, slots[cell], cells[end], end = end, end, cell, end + 1
                    elif losses[slot] <= loss:
                        continue
                    losses[slot], parents[slot], moves[slot] = loss, state, option
            start, stop = stop, end
        winner, shortfall = -1, np.inf
        for state in range(start, stop):
            loss = losses[state]
            for axis in range(bins):
                full = cells[state] // strides[axis] % (capacities[axis] + 1)
                loss += rents[axis] * (capacities[axis] - full)
            if loss < shortfall:
                winner, shortfall = state, loss
        if shortfall <= allowance:
            break
        if bound - allowance <= floor:
            return True
        allowance = min(1.6 * allowance, shortfall * (1 + 1e-9))
    for item in range(objects - 1, -1, -1):
        if moves[winner] >= 0:
            picks[item, moves[winner] // versions] = moves[winner] % versions
        winner = parents[winner]
    return True


@kernel
def solve_batch(
    profits: Floats,
    sizes: Ints,
    kinds: Ints,
    capacities: Ints,
    discounts: Floats,
    sets: Ints,
    floor: float,
    assignments: Ints,
) -> None:
    """Solve an instance for each row of `kinds`, `capacities` and `discounts`.

    Bin c measures version j of object i as `sizes[kinds[c], i, j]`, which must rise with j. An
    instance that cannot earn over `floor` may be left with nothing assigned.
    """
    objects, versions = profits.shape
    bins = kinds.shape[1]
    menu_sizes = np.zeros((objects, bins, versions), np.int64)
    menu_profits, menu = np.zeros((objects, bins, versions)), np.zeros_like(menu_sizes)
    counts, room = np.empty((objects, bins), np.int64), np.empty(bins, np.int64)
    single, usable = True, np.zeros(bins, np.bool_)
    for row in sets:
        single &= row[0] == 1
        for place in range(1, row[0] + 1):
            usable[row[place]] = True
    for instance in range(len(kinds)):
        cells, widest = 1, 0
        for axis in range(bins):
            needed = 0
            for item in range(objects):
                count, most = 0, 0.0 if single else -np.inf
                for version in range(versions if usable[axis] else 0):
                    size = sizes[kinds[instance, axis], item, version]
                    profit = discounts[instance, axis] * profits[item, version]
                    if size <= capacities[instance, axis] and profit > most:
                        count -= count > 0 and menu_sizes[item, axis, count - 1] == size
                        menu_sizes[item, axis, count], menu[item, axis, count] = size, version
                        menu_profits[item, axis, count] = most = profit
                        count += 1
                counts[item, axis] = count
                needed += menu_sizes[item, axis, count - 1] if count else 0
            room[axis] = min(capacities[instance, axis], needed)
            cells, widest = cells * (room[axis] + 1), max(widest, room[axis])
        picks = assignments[instance]
        prune = single and cells > max(SMALL_TABLE, 4 * bins * widest)
        prune &= objects * bins * widest < 8 * MOST_STATES
        if not (prune and solve_pruned(menu_sizes, menu_profits, counts, room, floor, picks)):
            solve_dense(menu_sizes, menu_profits, counts, sets, room, picks)
        for item in range(objects):
            for axis in range(bins):
                if picks[item, axis] >= 0:
                    picks[item, axis] = menu[item, axis, picks[item, axis]]
