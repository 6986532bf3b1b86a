"""What a capable user would write instead, with SCIP, HiGHS or NumPy.

Markets come as (buyers, points) arrays of ascending values and their acceptance probabilities.
"""

import numpy as np
from scipy import optimize, sparse


def _undominated(values, accept):
    """Mark the prices that earn more than every higher one."""
    revenue = values * accept
    higher = np.maximum.accumulate(revenue[:, ::-1], axis=1)[:, ::-1]
    return revenue > np.pad(higher[:, 1:], ((0, 0), (0, 1)))


def scip_price_list(values, accept, units, time_limit):
    """The flow MILP. Returns SCIP's best revenue and its bound."""
    from pyscipopt import Model, quicksum

    model = Model()
    model.hideOutput()
    model.setParam("limits/time", time_limit)
    offers = sorted(np.argwhere(_undominated(values, accept)).tolist(), key=lambda at: -values[*at])
    left, listed, revenue = [0.0] * (units - 1) + [1.0], [[] for _ in values], []
    for buyer, point in offers:
        x, y = model.addVar(vtype="B"), [model.addVar(ub=1) for _ in range(units)]
        listed[buyer].append(x)
        model.addCons(quicksum(y) <= x)
        model.addCons(quicksum(left) - quicksum(y) <= 1 - x)
        q, following = accept[buyer, point], [model.addVar(ub=1) for _ in range(units)]
        for k, above in enumerate([*y[1:], 0]):
            model.addCons(y[k] <= left[k])
            model.addCons(following[k] == left[k] - q * y[k] + q * above)
        revenue.append(values[buyer, point] * q * quicksum(y))
        left = following
    for own in listed:
        model.addCons(quicksum(own) <= 1)
    model.setObjective(quicksum(revenue), "maximize")
    model.optimize()
    return model.getPrimalbound(), model.getDualbound()


def highs_lp(values, accept, units):
    """The LP with y eliminated and dominated prices dropped. Simplex is far slower on it."""
    keep = _undominated(values, accept)
    buyers, columns = keep.nonzero()[0], np.arange(keep.sum())
    one_each = sparse.csr_array((np.ones(len(columns)), (buyers, columns)))
    rows = sparse.vstack([one_each, accept[keep][None]])
    caps = np.append(np.ones(one_each.shape[0]), units)
    return -optimize.linprog(-(values * accept)[keep], rows, caps, method="highs-ipm").fun


def highs_rounds(rounds, buyers, bids, units, gap):
    """A price for each buyer, among their own bids, with at most `units` sales a round.

    Returns a call that solves the MILP, and gives its mean revenue and its bound.
    """
    options = np.unique(np.column_stack([buyers, bids]), axis=0)
    owners, prices = options[:, 0].astype(int), options[:, 1]
    bid, option = ((buyers[:, None] == owners) & (bids[:, None] >= prices)).nonzero()
    sales = np.arange(len(bid))

    def ones(rows, columns):
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)))

    rows = sparse.block_array(
        [
            [ones(owners, np.arange(len(owners))), None],
            [-ones(sales, option), sparse.eye_array(len(sales))],
            [None, ones(rounds[bid], sales)],
        ]
    )
    caps = np.repeat([1, 0, units], [owners.max() + 1, len(sales), rounds.max() + 1])
    gains = np.append(np.zeros(len(owners)), prices[option] / (rounds.max() + 1))

    def solve():
        result = optimize.milp(
            -gains,
            constraints=optimize.LinearConstraint(rows, ub=caps),
            integrality=np.repeat([1, 0], [len(owners), len(sales)]),
            bounds=(0, 1),
            options={"mip_rel_gap": gap},
        )
        return -result.fun, -result.mip_dual_bound

    return solve


def numpy_simulate(prices, accept, units, trials, chunk=2**15):
    """Mean and standard error, on float32 draws in cache-sized chunks."""
    rng, total, squares = np.random.Generator(np.random.SFC64(0)), 0.0, 0.0
    draws, pay = np.empty(chunk, np.float32), np.empty(chunk, np.float32)
    offers = list(zip(prices.astype(np.float32), accept.astype(np.float32), strict=True))
    for _ in range(trials // chunk):
        left, earned = np.full(chunk, units, np.int8), np.zeros(chunk, np.float32)
        for price, q in offers:
            sale = rng.random(out=draws, dtype=np.float32) < q
            sale &= left > 0
            left -= sale.view(np.int8)
            earned += np.multiply(sale, price, out=pay)
        total += earned.sum(dtype=float)
        squares += np.square(earned).sum(dtype=float)
    mean = total / trials
    return mean, np.sqrt((squares / trials - mean**2) / trials)


def _frontier(profits, sizes):
    """Each object's (size, profit) pairs that no smaller version matches."""
    for gains, bulk in zip(profits, sizes, strict=True):
        order = np.lexsort((-gains, bulk))
        keep = gains[order] > np.maximum.accumulate(np.append(0, gains[order]))[:-1]
        yield list(zip(bulk[order][keep].tolist(), gains[order][keep].tolist(), strict=True))


def numpy_version_gap(profits, sizes, capacities, discounts):
    """The best profit by a dense table, with no traceback."""
    table = np.zeros(capacities + 1)
    for versions in _frontier(profits, sizes):
        before = table.copy()
        for axis, discount in enumerate(discounts):
            lead = (slice(None),) * axis
            for size, profit in versions:
                if size <= capacities[axis]:
                    target = table[*lead, size:]
                    source = before[*lead, : capacities[axis] + 1 - size]
                    np.maximum(target, source + discount * profit, out=target)
    return table.flat[-1]


def highs_version_gap(profits, sizes, capacities, discounts):
    triples = [(i, *pair) for i, each in enumerate(_frontier(profits, sizes)) for pair in each]
    items, bulk, gains = map(np.array, zip(*triples, strict=True))
    one_each = np.tile(items == np.arange(len(profits))[:, None], len(capacities))
    rows = sparse.csr_array(np.vstack([one_each, np.kron(np.eye(len(capacities)), bulk)]))
    caps = optimize.LinearConstraint(rows, ub=np.append(np.ones(len(profits)), capacities))
    options = {"integrality": 1, "bounds": (0, 1), "options": {"mip_rel_gap": 1e-9}}
    return -optimize.milp(-np.kron(discounts, gains), constraints=caps, **options).fun


def numpy_reach(accept, units):
    reach = np.empty((len(accept) + 1, units + 1))
    reach[0], reach[:, -1] = 1, 0
    own, above = reach[:, :-1], reach[:, 1:]
    for q, before, higher, after in zip(accept.tolist(), own, above, own[1:], strict=False):
        np.subtract(higher, before, out=after)
        after *= q
        after += before
    return own[:-1]


def numpy_best_prices(values, accept, units):
    """The fixed-order recurrence, buyers in the order given. Returns the revenue."""
    values, accept = np.pad(values, ((0, 0), (0, 1))), np.pad(accept, ((0, 0), (0, 1)))
    lines = np.stack([values * accept, -accept], axis=1)
    worth, prices = np.zeros(units + 1), np.empty((len(values), units))
    terms, stock = np.ones((units, 2)), np.arange(units)
    for buyer in range(len(values) - 1, -1, -1):
        np.subtract(worth[1:], worth[:-1], out=terms[:, 1])
        gains = terms @ lines[buyer]
        best = gains.argmax(axis=1)
        prices[buyer] = values[buyer, best]
        worth[1:] += gains[stock, best]
    return worth[-1]


def numpy_adaptive(values, accept, units):
    """The subset DP, a layer of equal-sized sets at a time, with g interpolated on its corners."""
    corners = []
    for v, q in zip(values, accept, strict=True):
        with np.errstate(all="ignore"):
            crossings = np.subtract.outer(v * q, v * q) / np.subtract.outer(q, q)
        knots = np.unique(np.append(crossings[crossings > 0], [0, v[-1]]))
        gains = np.maximum((q * (v - knots[:, None])).max(axis=1), 0)
        slopes = np.diff(gains) / np.diff(knots)
        bends = np.concatenate([[True], np.abs(np.diff(slopes)) > 1e-9, [True]])
        corners.append((knots[bends], gains[bends]))
    sets = np.arange(2 ** len(values))
    sizes, worth = np.bitwise_count(sets), np.zeros((units + 1, len(sets)))
    for size in range(len(values)):
        layer = sets[sizes == size]
        here = worth.take(layer, axis=1)
        keep = np.diff(here, axis=0)
        for buyer, (knots, gains) in enumerate(corners):
            free = np.flatnonzero(layer & 1 << buyer == 0)
            offered = here[1:].take(free, axis=1) + np.interp(keep.take(free, axis=1), knots, gains)
            larger = layer[free] | 1 << buyer
            for k in range(units):
                row = worth[k + 1]
                row[larger] = np.maximum(row[larger], offered[k])
    return worth[-1, -1]


def greedy_waterfall(market, lines):
    """Add the line that gains most, `lines` times. Returns the revenue."""
    grid = np.unique(market.curves.values)
    steps, places = np.diff(grid, prepend=0), [grid.searchsorted(buyer.values) for buyer in market]
    accepts = np.zeros((len(market), len(grid)))  # at each buyer's lowest line of price ≥ t
    for _ in range(lines):
        best, unsold = (0.0, 0, 0), steps * (1 - accepts).prod(axis=0)
        for i, buyer in enumerate(market):
            others = np.divide(
                unsold, 1 - accepts[i], out=np.zeros_like(unsold), where=accepts[i] < 1
            )
            area, taken = (np.append(0, each.cumsum()) for each in (others, others * accepts[i]))
            end = places[i] + 1
            start = np.minimum((-accepts[i]).searchsorted(-buyer.accept_probs, "right"), end)
            gains = buyer.accept_probs * (area[end] - area[start]) - (taken[end] - taken[start])
            best = max(best, (gains.max(), i, gains.argmax()))
        _, i, point = best
        below = accepts[i, : places[i][point] + 1]
        np.maximum(below, market[i].accept_probs[point], out=below)
    return steps @ (1 - (1 - accepts).prod(axis=0))
