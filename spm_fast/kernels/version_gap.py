"""VersionGAP: dynamic programs over one flat table with an axis for each bin's used size.

Both programs read a `Menu`, and write `picks[i, c]`, a place on it or −1.
"""

from typing import NamedTuple

import numpy as np

from spm_fast.arrays import Array, Floats, Ints
from spm_fast.kernels.jit import as_index, as_int, inner, kernel, larger

TABLES = 5
"""The dense program's tables: three take turns, and two carry an object from bin to bin."""

_CHUNK = 2048
"""Cells that every version passes over while they are in the L1 cache."""

_DEEPEST = 66
"""Room on the stack for halving any number of objects."""

_SMALL_TABLE, _AXIS_COST = 200, 4
"""Pruning repays its set-up above the first number of cells, plus the second for each axis cell."""

_STATE_COST, _FREE_STATES, _MOST_STATES = 64, 64, 2**22
"""The dense cells that a pruned state costs, each object's free states, and the most states."""

_MOST_LOSSES = 2**24
"""Numbers in the pruned program's table of losses."""

_RENT_STEPS, _FIRST_STEP, _SHRINKAGE, _MOMENTUM = 28, 0.1, 1e-4, 0.6
"""Steps for each bin. They start at this share of its part of the bound, and shrink this much."""

_FIRST_ALLOWANCE = 1e-3
"""The allowance starts at this share of an object's profit."""

_FAST_GROWTH, _FEW_STATES, _SLOW_GROWTH = 3.0, 4, 1.4
"""It grows fast while an object has few states, and then slowly, since they multiply steeply."""

_TINY = 1e-300
"""The first allowance is never so small that it cannot grow."""


class Instances(NamedTuple):
    """Instances on the same objects, one to a row of `kinds`, `capacities` and `discounts`.

    Bin c measures version j of object i as `sizes[kinds[c], i, j]`, which must rise with j. Each
    row of `sets` is a feasible set: a count, then that many bins.
    """

    sets: Ints
    sizes: Ints
    kinds: Ints
    capacities: Ints
    discounts: Floats


class Menu(NamedTuple):
    """Object i's `counts[i, c]` undominated versions in bin c, by rising size, discounted."""

    sizes: Ints
    profits: Floats
    counts: Ints


class _Losses(NamedTuple):
    """How far choices fall short of the Lagrangian bound at these `rents`.

    Step s decides object `order[s]`, whose best profit after rent is `best[s]`. The steps from s on
    lose at least the sum over the bins of `shared[s, c, used]`, for the objects that go in c.
    """

    rents: Floats
    order: Ints
    best: Floats
    shared: Floats


class _Trail(NamedTuple):
    """The pruned program's states, step after step: each one's cell, loss, parent and move.

    `slots` maps cells to states, and is never cleared: a slot counts if its state points back.
    """

    slots: Array
    cells: Array
    losses: Floats
    parents: Array
    moves: Array


@inner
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


@inner
def _improve(after: Floats, before: Floats, profit: float) -> None:
    for cell in range(len(after)):
        after[cell] = larger(after[cell], before[cell] + profit)


@inner
def _fill_table(
    menu: Menu,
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
    (sizes, profits, counts), strides = menu, _strides(capacities)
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
                    for chunk in range(0, run, _CHUNK):
                        end = base + min(chunk + _CHUNK, run)
                        for version in range(counts[item, axis]):
                            shift = sizes[item, axis, version] * strides[axis]
                            start = base + max(chunk, shift)
                            after = tables[target, start:end]
                            before = tables[source, start - shift :]
                            _improve(after, before, profits[item, axis, version])
                source = target
        here, spare = spare, here
    return here


@inner
def _solve_dense(menu: Menu, sets: Ints, capacities: Ints, picks: Ints) -> None:
    """Solve for any feasible sets.

    The assignment comes by halving, as in Hirschberg's method: the tables of the two halves of the
    objects say how to share the capacities between them. So five tables suffice for any number of
    objects, and as the shares shrink the halves cost little.
    """
    (sizes, profits, counts), bins = menu, len(capacities)
    tables = np.empty((TABLES, _strides(capacities)[-1]))
    todo, top = np.empty((_DEEPEST, bins + 2), np.int64), 0  # capacities, then the objects' range
    for axis in range(bins):
        todo[0, axis] = capacities[axis]
    todo[0, bins], todo[0, bins + 1] = 0, len(picks)
    room = np.empty(bins, np.int64)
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
            low = _fill_table(menu, sets, room, first, middle, tables, here=0, spare=1)
            high = _fill_table(menu, sets, room, middle, last, tables, here=1 - low, spare=2)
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


@inner
def _rents(menu: Menu, capacities: Ints, best: Floats) -> float:
    """Find the `best` rent per unit of each bin's size, by subgradient steps; return its bound."""
    objects, bins, versions = menu.sizes.shape
    # With the objects side by side, choosing each one's best version vectorises.
    offers, rows = np.empty((bins * versions, 2, objects)), np.empty(bins + 1, np.int64)
    rows[0] = 0
    for axis in range(bins):
        longest = 0
        for item in range(objects):
            longest = max(longest, menu.counts[item, axis])
        rows[axis + 1] = rows[axis] + longest
        for version in range(longest):
            for item in range(objects):
                listed = version < menu.counts[item, axis]
                offers[rows[axis] + version, 0, item] = menu.profits[item, axis, version] * listed
                offers[rows[axis] + version, 1, item] = menu.sizes[item, axis, version]
    most, chosen = np.empty(objects), np.empty(objects, np.int64)
    rents, drift, excess = np.zeros(bins), np.zeros(bins), np.zeros(bins)
    least, step, decay = np.inf, 0.0, _SHRINKAGE ** (1 / (_RENT_STEPS * bins))
    for _ in range(_RENT_STEPS * bins):
        for item in range(objects):
            most[item], chosen[item] = 0.0, -1
        for axis in range(bins):
            rent = rents[axis]
            for row in range(rows[axis], rows[axis + 1]):
                for item in range(objects):
                    net = offers[row, 0, item] - rent * offers[row, 1, item]
                    chosen[item] += (row - chosen[item]) * (net > most[item])
                    most[item] = larger(most[item], net)
        bound = norm = 0.0
        for item in range(objects):
            bound += most[item]
        for axis in range(bins):
            bound += rents[axis] * capacities[axis]
            load, first, last = 0.0, rows[axis], rows[axis + 1]
            for item in range(objects):
                inside = (first <= chosen[item]) & (chosen[item] < last)
                load += offers[as_index(max(chosen[item], 0)), 1, item] * inside
            # Measured in whole bins, as their units of size may differ.
            excess[axis] = (load - capacities[axis]) / max(capacities[axis], 1)
            norm += excess[axis] ** 2
        if bound < least:
            least = bound
            for axis in range(bins):
                best[axis] = rents[axis]
        if norm == 0:
            break
        step = decay * step if step else _FIRST_STEP * bound / bins
        for axis in range(bins):
            drift[axis] = _MOMENTUM * drift[axis] + excess[axis] / np.sqrt(norm)
            rents[axis] = max(rents[axis] + step * drift[axis] / max(capacities[axis], 1), 0.0)
    return least


@inner
def _surest_first(menu: Menu, rents: Floats) -> Ints:
    """The objects, by how far their best choice leads their second. States then multiply late."""
    sizes, profits, counts = menu
    leads, order = np.empty(len(counts)), np.empty(len(counts), np.int64)
    for item in range(len(counts)):
        best, second = 0.0, -np.inf
        for axis in range(len(rents)):
            for version in range(counts[item, axis]):
                net = profits[item, axis, version] - rents[axis] * sizes[item, axis, version]
                best, second = max(best, net), max(second, min(best, net))
        leads[item], order[item] = best - second, item
    gap = len(order)
    while gap > 1:  # Shell's sort, as NumPy's takes Numba seconds to compile
        gap = (gap + 1) // 3
        for place in range(gap, len(order)):
            item, at = order[place], place
            while at >= gap and leads[order[at - gap]] < leads[item]:
                order[at], at = order[at - gap], at - gap
            order[at] = item
    return order


@inner
def _losses(menu: Menu, capacities: Ints, widest: int, rents: Floats) -> _Losses:
    """Work backwards from the last step, at which unused size falls short by its rent."""
    sizes, profits, counts = menu
    (objects, bins), order = counts.shape, _surest_first(menu, rents)
    best, shared = np.zeros(objects), np.empty((objects + 1, bins, widest + 1))
    for axis in range(bins):
        for used in range(capacities[axis] + 1):
            shared[objects, axis, used] = rents[axis] * (capacities[axis] - used)
    for step in range(objects - 1, -1, -1):
        item = order[step]
        for axis in range(bins):
            for version in range(counts[item, axis]):
                net = profits[item, axis, version] - rents[axis] * sizes[item, axis, version]
                best[step] = max(best[step], net)
        for axis in range(bins):
            for used in range(capacities[axis] + 1):
                shared[step, axis, used] = shared[step + 1, axis, used]
            for version in range(counts[item, axis]):
                size = sizes[item, axis, version]
                loss = best[step] - (profits[item, axis, version] - rents[axis] * size)
                for used in range(capacities[axis] + 1 - size):
                    here, later = (step, axis, used), (step + 1, axis, as_index(used + size))
                    shared[here] = min(shared[here], shared[later] + loss)
    return _Losses(rents, order, best, shared)


@inner
def _search(
    menu: Menu, capacities: Ints, strides: Ints, losses: _Losses, trail: _Trail, allowance: float
) -> tuple[int, int]:
    """The best last state among those that can end within the allowance, and how many were made.

    That state is 0 if none is left, and −1 if they outgrow the trail. Move 0 leaves an object out,
    and 1 + c·versions + j puts version j in bin c.
    """
    (sizes, profits, counts), (rents, order, best, shared) = menu, losses
    slots, cells, lost, parents, moves = trail
    objects, bins, versions = sizes.shape
    used, options = np.empty(bins, np.int64), np.empty((bins * versions + 1, 3), np.int64)
    costs = np.empty(bins * versions + 1)
    cells[0], lost[0], start, stop = 0, 0.0, 0, 1
    for step in range(objects):
        item, live = order[step], int(best[step] <= allowance)
        options[0, 0], options[0, 1], options[0, 2], costs[0] = 0, 0, 0, best[step]
        for axis in range(bins):
            for version in range(counts[item, axis]):
                size = sizes[item, axis, version]
                costs[live] = best[step] - (profits[item, axis, version] - rents[axis] * size)
                options[live, 0], options[live, 1] = axis, size
                options[live, 2] = 1 + axis * versions + version
                live += int(costs[live] <= allowance)
        end = stop
        for state in range(start, stop):
            total = 0.0
            for axis in range(bins):
                full = as_index(cells[state]) // as_index(strides[axis])
                used[axis] = full = full % as_index(capacities[axis] + 1)
                total += shared[step + 1, axis, full]
            for choice in range(live):
                loss = lost[state] + costs[choice]
                where, size = as_index(options[choice, 0]), options[choice, 1]
                if loss > allowance or used[where] + size > capacities[where]:
                    continue
                before, after = as_index(used[where]), as_index(used[where] + size)
                summed = total - shared[step + 1, where, before] + shared[step + 1, where, after]
                if loss + summed > allowance:
                    continue
                cell = cells[state] + size * strides[where]
                slot = as_int(slots[as_index(cell)])
                if not (stop <= slot < end and cells[slot] == cell):
                    if end == len(cells):
                        return -1, end
                    slot, slots[cell], cells[end], end = end, end, cell, end + 1
                elif lost[slot] <= loss:
                    continue
                lost[slot], parents[slot], moves[slot] = loss, state, options[choice, 2]
        start, stop = stop, end
        if start == stop:
            break
    winner, shortfall = 0, np.inf
    for state in range(start, stop):
        loss = lost[state]
        for axis in range(bins):
            loss += shared[objects, axis, cells[state] // strides[axis] % (capacities[axis] + 1)]
        if loss < shortfall:
            winner, shortfall = state, loss
    return winner, stop


@inner
def _solve_pruned(menu: Menu, capacities: Ints, widest: int, floor: float, picks: Ints) -> bool:
    """Solve for at most one bin an object, visiting only the cells that can still be best.

    An assignment falls short of the Lagrangian bound by a sum of losses, none negative. Cells whose
    loss must exceed an allowance are dropped; if some assignment ends within it, the best of them
    is optimal, and otherwise the allowance grows. Nothing is picked if none earns over `floor`.
    Returns False, having given up, if too many cells stay, as the dense table is then better.
    """
    objects, bins, versions = menu.sizes.shape
    for item in range(objects):
        for axis in range(bins):
            picks[item, axis] = -1
    rents = np.zeros(bins)
    bound = _rents(menu, capacities, rents)
    if bound <= max(floor, 0.0):
        return True
    losses, strides = _losses(menu, capacities, widest, rents), _strides(capacities)
    room = min(_MOST_STATES, objects * (_FREE_STATES + strides[-1] // _STATE_COST))
    trail = _Trail(
        slots=np.empty(strides[-1], np.int32),
        cells=np.empty(room, np.int32),
        losses=np.empty(room),
        parents=np.empty(room, np.int32),
        moves=np.empty(room, np.int32),
    )
    allowance, winner = max(_FIRST_ALLOWANCE * bound / objects, _TINY), 0
    while winner == 0:
        winner, states = _search(menu, capacities, strides, losses, trail, allowance)
        if winner == 0 and bound - allowance <= floor:
            return True
        allowance *= _FAST_GROWTH if states < _FEW_STATES * objects else _SLOW_GROWTH
    for step in range(objects - 1 if winner > 0 else -1, -1, -1):
        if trail.moves[winner] > 0:
            axis, version = divmod(trail.moves[winner] - 1, versions)
            picks[losses.order[step], axis] = version
        winner = trail.parents[winner]
    return winner >= 0


@kernel(allocates=True)
def solve_batch(profits: Floats, instances: Instances, floor: float, assignments: Ints) -> None:
    """Solve each instance. One that cannot earn over `floor` may be left with nothing assigned."""
    sets, sizes, kinds, capacities, discounts = instances
    objects, versions = profits.shape
    bins = kinds.shape[1]
    shape, room = (objects, bins, versions), np.empty(bins, np.int64)
    menu = Menu(np.zeros(shape, np.int64), np.zeros(shape), np.empty((objects, bins), np.int64))
    (menu_sizes, menu_profits, counts), sources = menu, np.zeros(shape, np.int64)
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
                        count -= int(count > 0 and menu_sizes[item, axis, count - 1] == size)
                        menu_sizes[item, axis, count], sources[item, axis, count] = size, version
                        menu_profits[item, axis, count] = most = profit
                        count += 1
                counts[item, axis] = count
                needed += menu_sizes[item, axis, count - 1] if count else 0
            room[axis] = min(capacities[instance, axis], needed)
            cells, widest = cells * (room[axis] + 1), max(widest, room[axis])
        picks = assignments[instance]
        prune = single and cells > max(_SMALL_TABLE, _AXIS_COST * bins * widest)
        prune &= objects * bins * widest < _MOST_LOSSES
        if not (prune and _solve_pruned(menu, room, widest, floor, picks)):
            _solve_dense(menu, sets, room, picks)
        for item in range(objects):
            for axis in range(bins):
                if picks[item, axis] >= 0:
                    picks[item, axis] = sources[item, axis, picks[item, axis]]
