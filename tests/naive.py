"""Slow, obvious twins of the kernels. Nothing here imports the package.

A buyer is a list of (value, probability) pairs; probability that is left over never buys. An offer
is a (buyer, price) pair.
"""

import functools
import itertools
import math

import numpy as np
from scipy import optimize, stats

NEVER = -1.0

# Values and offers


def accept(buyer, price):
    return min(1.0, math.fsum(mass for value, mass in buyer if value >= price))


def options(buyer):
    """Each (price, acceptance), by rising price."""
    return [(value, accept(buyer, value)) for value in sorted({value for value, _ in buyer})]


def profiles(buyers):
    """Every (values, probability)."""
    whole = [[*buyer, (NEVER, max(0.0, 1 - accept(buyer, 0)))] for buyer in buyers]
    for outcome in itertools.product(*([pair for pair in each if pair[1]] for each in whole)):
        yield [value for value, _ in outcome], math.prod(mass for _, mass in outcome)


def play_list(offers, units, values):
    """The prices paid."""
    return [price for buyer, price in offers if values[buyer] >= price][:units]


def play_table(order, prices, units, values):
    paid = []
    for buyer, row in zip(order, prices, strict=True):
        left = units - len(paid)
        if left and values[buyer] >= row[min(left, len(row)) - 1]:
            paid.append(row[min(left, len(row)) - 1])
    return paid


def play_tree(nodes, units, values):
    """`nodes` holds (buyer, price, if accepted, if refused)."""
    paid, node = [], 0 if nodes else -1
    while node >= 0 and len(paid) < units:
        buyer, price, yes, no = nodes[node]
        paid += [price] * int(values[buyer] >= price)
        node = yes if values[buyer] >= price else no
    return paid


def play_waves(rows, units, values):
    """`rows` holds (buyer, price, wave, units left). Those who accept win in the order of rows."""
    paid = []
    for wave in sorted({row[2] for row in rows}):
        left, own = units - len(paid), [row for row in rows if row[2] == wave]
        stocks = sorted({row[3] for row in own})
        stock = max([each for each in stocks if each <= left], default=stocks[0])
        paid += play_list([row[:2] for row in own if row[3] == stock], left, values)
    return paid


def revenue(buyers, play):
    """The mean over all value profiles of what `play(values)` is paid."""
    return math.fsum(chance * sum(play(values)) for values, chance in profiles(buyers))


def mixed_revenue(states, play):
    """`states` holds (weight, buyers) pairs."""
    return math.fsum(weight * revenue(buyers, play) for weight, buyers in states)


def count_law(chances):
    """P(exactly k of these independent events happen)."""
    return functools.reduce(np.convolve, ([1 - q, q] for q in chances), np.ones(1))


def reach(chances, units):
    laws = (count_law(chances[:i]) for i in range(len(chances)))
    return np.array([[law[: units - k].sum() for k in range(units)] for law in laws])


def sale_prices(options_in_order, units):
    """The expected price of the 1st, 2nd, … sale among independent (price, acceptance) offers."""
    delta = [0.0] * units
    for price, q in reversed(options_in_order):
        delta = [(1 - q) * own + q * up for own, up in zip(delta, [price, *delta], strict=False)]
    return delta


def sorted_revenue(chosen, units):
    return sum(sale_prices(sorted(chosen, reverse=True), units))


def _split_mix(key, index):
    bits = (key + index * 0x9E3779B97F4A7C15) % 2**64
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
    return bits ^ bits >> 31


def draw(seed_key, trial, buyer):
    """The simulator's 31-bit rank for a buyer in a trial."""
    key = _split_mix(seed_key, trial // 1024)
    second, first = divmod(_split_mix(key, trial % 1024), 2**32)
    bits = (first ^ _split_mix(key, 1024 + buyer) >> 32) * 0x7FEB352D % 2**32
    return ((bits ^ bits >> 15) + second) * 0x846CA68B % 2**32 >> 1


def drawn_state(weights, seed_key, trial):
    share = _split_mix(_split_mix(seed_key, trial // 1024), 2**40 + trial % 1024) / 2**64
    return sum(total <= share for total in itertools.accumulate(weights))


def drawn_values(buyers, seed_key, trial):
    return [
        max(
            (v for v, q in options(buyer) if draw(seed_key, trial, i) < round(q * 2**31)),
            default=NEVER,
        )
        for i, buyer in enumerate(buyers)
    ]


# Trees


def paths(nodes, node=0):
    """The buyers along every path."""
    if node < 0 or not nodes:
        return [[]]
    buyer, _, yes, no = nodes[node]
    return [[buyer, *rest] for child in {yes, no} for rest in paths(nodes, child)]


def unfolded(nodes, node):
    if node < 0:
        return None
    buyer, price, yes, no = nodes[node]
    return buyer, price, unfolded(nodes, yes), unfolded(nodes, no)


# Optima


def best_list(buyers, units):
    """Brute force over a price for each buyer. One more offer never hurts a sorted list."""
    return max(sorted_revenue(chosen, units) for chosen in itertools.product(*map(options, buyers)))


def mixed_prices(states, buyer):
    return sorted({value for _, buyers in states for value, _ in buyers[buyer]})


def list_revenue(states, offers, units):
    """What (buyer, price) offers earn by falling price, in (weight, buyers) states."""
    return math.fsum(
        weight * sorted_revenue([(price, accept(buyers[i], price)) for i, price in offers], units)
        for weight, buyers in states
    )


def lists(prices, cap=None):
    """Every list of at most `cap` offers, given each buyer's prices."""
    for chosen in itertools.product(*([None, *own] for own in prices)):
        offers = [(buyer, price) for buyer, price in enumerate(chosen) if price is not None]
        if cap is None or len(offers) <= cap:
            yield offers


def best_mixed_list(states, units, cap=None):
    prices = [mixed_prices(states, buyer) for buyer in range(len(states[0][1]))]
    return max(list_revenue(states, offers, units) for offers in lists(prices, cap))


def best_list_at_scale(buyers, units):
    """`best_list` for a million lists, all at once."""
    choices = np.indices([len(options(buyer)) for buyer in buyers]).reshape(len(buyers), -1)
    offers = np.array([np.array(options(b))[c] for b, c in zip(buyers, choices, strict=True)])
    offers = np.take_along_axis(offers, (-offers[:, :, :1]).argsort(axis=0), axis=0)
    return sum(sale_prices([each.T for each in offers], units)).max()


def _ask(buyer, sold, kept):
    return max(kept, *(q * (price + sold) + (1 - q) * kept for price, q in options(buyer)))


def best_for_order(buyers, units, order):
    @functools.cache
    def worth(place, left):
        if place == len(order) or left == 0:
            return 0.0
        return _ask(buyers[order[place]], worth(place + 1, left - 1), worth(place + 1, left))

    return worth(0, units)


def best_going_down(offers, units, cap, asked=frozenset()):
    """The best adaptive use of (buyer, price, acceptance) offers in order, one to a buyer."""
    if not offers or units == 0 or len(asked) == cap:
        return 0.0
    (buyer, price, q), rest = offers[0], offers[1:]
    skip = best_going_down(rest, units, cap, asked)
    if buyer in asked:
        return skip
    sold, kept = (best_going_down(rest, left, cap, asked | {buyer}) for left in (units - 1, units))
    return max(skip, q * (price + sold) + (1 - q) * kept)


def best_adaptive(buyers, units, max_offers=None):
    @functools.cache
    def worth(rest, left):
        if not rest or left == 0 or len(buyers) - len(rest) == max_offers:
            return 0.0
        return max(
            _ask(buyers[i], worth(rest - {i}, left - 1), worth(rest - {i}, left)) for i in rest
        )

    return worth(frozenset(range(len(buyers))), units)


def best_in_turns(kinds, units, max_offers):
    """A kind is a list of turns, and a turn is a list of (acceptance, expected earnings)."""

    @functools.cache
    def worth(asked, left):
        best = 0.0
        for kind, turns in enumerate(kinds):
            if left and sum(asked) < max_offers and asked[kind] < len(turns):
                after = (*asked[:kind], asked[kind] + 1, *asked[kind + 1 :])
                sold, kept = worth(after, left - 1), worth(after, left)
                best = max(best, *(r + q * sold + (1 - q) * kept for q, r in turns[asked[kind]]))
        return best

    return worth((0,) * len(kinds), units)


def turn(buyer, bonus=0.0):
    """Every offer to a buyer, and the one that they never accept, each earning `bonus` more."""
    return [(q, q * price + bonus) for price, q in [*options(buyer), (0.0, 0.0)]]


def bound_on_kinds(buyers, units, max_offers, kind_of, fees):
    kinds = []
    for kind in set(kind_of):
        members = [i for i in range(len(buyers)) if kind_of[i] == kind]
        credits = sorted((fees[i] for i in members), reverse=True)
        kinds.append(
            [[o for i in members for o in turn(buyers[i], credit - fees[i])] for credit in credits]
        )
    return best_in_turns(kinds, units, max_offers)


def waterfall_revenue(states, lines):
    """∫ P(some line priced t or more is accepted) dt, over (weight, buyers) states."""
    total, below = 0.0, 0.0
    for cutoff in sorted({price for _, price in lines}):
        for weight, buyers in states:
            sold = 0.0
            for i, buyer in enumerate(buyers):
                q = max((accept(buyer, p) for j, p in lines if j == i and p >= cutoff), default=0)
                sold += (1 - sold) * q
            total += weight * (cutoff - below) * sold
        below = cutoff
    return total


def best_waterfall(states, lines, per_buyer, bidders=()):
    """Each of the `bidders` has a free line at every value."""
    every = [(i, price) for i in range(len(states[0][1])) for price in mixed_prices(states, i)]
    free, floors = ([line for line in every if (line[0] in bidders) == each] for each in (1, 0))
    return max(
        waterfall_revenue(states, [*free, *chosen])
        for size in range(min(lines, len(floors)) + 1)
        for chosen in itertools.combinations(floors, size)
        if all(sum(j == i for j, _ in chosen) <= per_buyer for i, _ in chosen)
    )


def ladder_worth(ladder, masses, areas):
    """`masses` and `areas` have a row for each state."""
    return float((np.diff(masses[:, ladder], prepend=0) * areas[:, ladder]).sum())


def ladder_worths(masses, areas, ranges):
    """The best worth of each number of lines, with line r in `ranges[r]`."""
    floors = masses.shape[1]
    worths = []
    for count in range(len(ranges) + 1):
        best = -math.inf
        for ladder in itertools.combinations(range(floors), count):
            places = [*ladder, *[floors] * (len(ranges) - count)]
            if all(low <= at <= high for at, (low, high) in zip(places, ranges, strict=True)):
                best = max(best, ladder_worth(list(ladder), masses, areas))
        worths.append(best)
    return worths


# Bounds


def paper_lp(buyers, units):
    """LP-K-SPM as printed, with its x and y, by HiGHS."""
    offers = [(i, price, q) for i, buyer in enumerate(buyers) for price, q in options(buyer)]
    owners, prices, chances = map(np.array, zip(*offers, strict=True))
    count, per_buyer = len(offers), owners == np.arange(len(buyers))[:, None]
    rows = np.block(
        [
            [-np.diag(chances), np.eye(count)],
            [per_buyer, np.zeros((len(buyers), count))],
            [np.zeros(count), np.ones(count)],
        ]
    )
    caps = [*[0] * count, *[1] * len(buyers), units]
    return -optimize.linprog(np.append(np.zeros(count), -prices), rows, caps).fun


def envelope(buyer, chance):
    """The most revenue at this chance of a sale, mixing two prices or none."""
    points = [(0.0, 0.0), *((q, q * price) for price, q in options(buyer))]
    return max(
        r if q == p else r + (s - r) * (chance - q) / (p - q)
        for (q, r), (p, s) in itertools.product(points, repeat=2)
        if q <= chance <= p
    )


def virtual_value(buyer, value):
    """The ironed virtual value: the envelope's slope over this value's mass."""
    if value == NEVER:
        return 0.0
    low, high = accept(buyer, math.nextafter(value, math.inf)), accept(buyer, value)
    return (envelope(buyer, high) - envelope(buyer, low)) / (high - low) if high > low else 0.0


def myerson(buyers, units):
    ironed = [{v: virtual_value(b, v) for v in (NEVER, *dict(b))} for b in buyers]

    def winners(values):
        return sorted(max(0.0, each[v]) for each, v in zip(ironed, values, strict=True))[-units:]

    return revenue(buyers, winners)


def myerson_by_integral(buyers, units):
    """The same integral, counted afresh at each virtual value, for markets too big to enumerate."""
    ironed = [[(virtual_value(buyer, v), mass) for v, mass in buyer] for buyer in buyers]
    total, below = 0.0, 0.0
    for cutoff in sorted({phi for buyer in ironed for phi, _ in buyer if phi > 0}):
        law = count_law([accept(buyer, cutoff) for buyer in ironed])
        total += (cutoff - below) * (law * np.minimum(np.arange(len(law)), units)).sum()
        below = cutoff
    return total


def lagrangian(offers, multipliers, units):
    """The most that any subset of (price, acceptance) offers earns after its multipliers."""
    return max(
        sorted_revenue(list(itertools.compress(offers, taken)), units) - np.dot(taken, multipliers)
        for taken in itertools.product((0, 1), repeat=len(offers))
    )


def expected_sales(chances, units):
    law = count_law(chances)
    return float(law @ np.minimum(np.arange(len(law)), units))


def most_above_tangent(cost, units, chances, counts):
    """The most that sales exceed Σ cost(q), over so many equal offers and one more."""
    return max(
        expected_sales([equal] * count + [extra], units) - count * cost(equal) - cost(extra)
        for equal, extra in itertools.product(chances, repeat=2)
        for count in counts
    )


def tier_score(price, chances, weights, edges, costs, bids):
    """An offer's score: ∫ cost(q) up to its price in each state, plus what it clears in each round.

    `costs[s][l]` is φ on the tier above `edges[l]`; `bids` holds (weight, bid, threshold).
    """
    return sum(
        weight * max(min(price, high) - low, 0) * cost(chance)
        for chance, weight, own in zip(chances, weights, costs, strict=True)
        for (low, high), cost in zip(itertools.pairwise(edges), own, strict=True)
    ) + sum(weight * max(price - threshold, 0) for weight, bid, threshold in bids if bid >= price)


def score_below(price, limit, chances, weights, edges, costs, bids):
    """`tier_score` of an offer at `price`, counted only up to `limit`."""
    return tier_score(limit, chances, weights, edges, costs, [b for b in bids if b[1] >= price])


def earned_above(states, offers, units, price):
    """What a list earns beyond `price` on each sale. None of its offers is priced lower."""
    return math.fsum(
        weight * sorted_revenue([(v - price, accept(buyers[i], v)) for i, v in offers], units)
        for weight, buyers in states
    )


def label_value(offers, multipliers, units, delta):
    """The most that some of the offers earn less multipliers, with sales of `delta` to follow."""
    best = -math.inf
    for taken in itertools.product((0, 1), repeat=len(offers)):
        worth = list(delta)
        for price, q in reversed(list(itertools.compress(offers, taken))):
            worth = [
                (1 - q) * own + q * up for own, up in zip(worth, [price, *worth], strict=False)
            ]
        best = max(best, sum(worth[:units]) - np.dot(taken, multipliers))
    return best


def _placements(profits, sizes, discounts, sets):
    """One object's (profit, size in each bin) for each way to place it."""
    for bins in {(), *map(tuple, sets)}:
        for versions in itertools.product(range(len(profits)), repeat=len(bins)):
            used, pairs = np.zeros(len(discounts), int), zip(bins, versions, strict=True)
            used[list(bins)] = [sizes[version] for version in versions]
            yield sum(discounts[c] * profits[version] for c, version in pairs), used


def version_gap(profits, sizes, capacities, discounts, sets):
    ways = [list(_placements(p, s, discounts, sets)) for p, s in zip(profits, sizes, strict=True)]
    return max(
        sum(profit for profit, _ in chosen)
        for chosen in itertools.product(*ways)
        if np.all(sum(used for _, used in chosen) <= np.asarray(capacities))
    )


def version_gap_milp(profits, sizes, capacities, discounts, sets):
    """By HiGHS, with a binary for each way to place each object."""
    ways = [
        (item, *way)
        for item in range(len(profits))
        for way in _placements(profits[item], sizes[item], discounts, sets)
    ]
    items, gains, used = map(np.array, zip(*ways, strict=True))
    rows = np.vstack([items == np.arange(len(profits))[:, None], used.T])
    caps = optimize.LinearConstraint(rows, ub=[*[1] * len(profits), *capacities])
    return -optimize.milp(-gains, constraints=caps, integrality=1, options={"mip_rel_gap": 0}).fun


def walk_segments(segments, children, units, segment=0):
    """Yield (segment, chance, revenue) for each history of each segment's (price, q) offers."""
    for answers in itertools.product((0, 1), repeat=len(segments[segment])):
        pairs = list(zip(segments[segment], answers, strict=True))
        chance = math.prod(q if yes else 1 - q for (_, q), yes in pairs)
        paid = [price for (price, _), yes in pairs if yes][:units]
        yield segment, chance, sum(paid)
        left = units - len(paid)
        if left and children[segment][left] >= 0:
            for later, share, earned in walk_segments(
                segments, children, left, children[segment][left]
            ):
                yield later, chance * share, earned


def best_policy_with_memory(states, prices, units, cap=None):
    """The most that a seller earns who remembers every answer.

    `states` is (weight, accept) pairs, where `accept(buyer, price)` is the chance of a yes.
    `prices[buyer]` are the prices allowed.
    """

    def worth(weights, unasked, left, offers):
        best = 0.0
        for buyer in unasked if left and offers and any(weights) else ():
            for price in prices[buyer]:
                yes = [
                    w * accept(buyer, price) for w, (_, accept) in zip(weights, states, strict=True)
                ]
                no = [w - taken for w, taken in zip(weights, yes, strict=True)]
                rest = unasked - {buyer}
                earned = sum(yes) * price + worth(yes, rest, left - 1, offers - 1)
                best = max(best, earned + worth(no, rest, left, offers - 1))
        return best

    everyone = frozenset(range(len(prices)))
    return worth([weight for weight, _ in states], everyone, units, cap or len(prices))


def mixed_table_revenue(states, order, table, units):
    """A price table's revenue, by walking every run of answers in every state."""

    def walk(accept, place, left):
        if place == len(order) or left == 0:
            return 0.0
        price = table[place][min(left, len(table[place])) - 1]
        chance = accept(order[place], price)
        sold = chance * (price + walk(accept, place + 1, left - 1)) if chance else 0.0
        return sold + (1 - chance) * walk(accept, place + 1, left)

    return sum(weight * walk(accept, 0, units) for weight, accept in states)


def wave_outcomes(chances, earnings, units):
    """For offers in order of arrival: P(just n accept), and what the (n + 1)-th yes earns."""
    counts, revenues = np.zeros((2, units))
    for answers in itertools.product((False, True), repeat=len(chances)):
        chance = math.prod(q if yes else 1 - q for q, yes in zip(chances, answers, strict=True))
        taken = list(itertools.compress(earnings, answers))
        counts[len(taken) : len(taken) + 1] += chance
        revenues[: len(taken)] += chance * np.array(taken[:units])
    return counts, revenues


def declined_before_selling_out(winners, silent):
    """P(each of the silent had declined), given the chances to accept, over every arrival order."""
    total, declined = 0.0, np.zeros(len(silent))
    for order in itertools.permutations(range(-winners, len(silent))):
        early = [j for j in order[: max(map(order.index, range(-winners, 0)))] if j >= 0]
        chance = math.prod(1 - silent[j] for j in early)
        total += chance
        declined[early] += chance
    return declined / total


def list_saving(costs, offers, units, buy_below, fee=0.0):
    """A list's expected saving, over every joint outcome. `costs[i]` is (cost, chance) pairs."""
    total = 0.0
    for outcome in itertools.product(*costs):
        taken = [price for supplier, price in offers if outcome[supplier][0] <= price][:units]
        total += math.prod(chance for _, chance in outcome) * sum(
            buy_below - p - fee for p in taken
        )
    return total


def best_saving(costs, prices, units, buy_below, fee=0.0, cap=None, repeats=False):
    """Over every list in every order. With `repeats`, a supplier may be asked again."""
    offers = [(supplier, price) for supplier in range(len(costs)) for price in prices]
    return max(
        list_saving(costs, chosen, units, buy_below, fee)
        for length in range((cap or len(costs)) + 1)
        for chosen in itertools.permutations(offers, length)
        if repeats or len({supplier for supplier, _ in chosen}) == length
    )


def best_adaptive_saving(costs, prices, units, buy_below, fee=0.0, cap=None):
    def worth(unasked, left, offers):
        best = 0.0
        for supplier in unasked if left and offers else ():
            rest = unasked - {supplier}
            after_yes, after_no = worth(rest, left - 1, offers - 1), worth(rest, left, offers - 1)
            for price in prices:
                yes = sum(chance for cost, chance in costs[supplier] if cost <= price)
                best = max(best, yes * (buy_below - price - fee + after_yes) + (1 - yes) * after_no)
        return best

    return worth(frozenset(range(len(costs))), units, cap or len(costs))


def widened_sums(moments, variance):
    widenings = [1 + precision * variance for precision in moments[0]]
    sums = [sum(m / w for m, w in zip(row, widenings, strict=True)) for row in moments]
    return [*sums, sum(map(math.log, widenings))]


def hidden_score(low, high, mean, spread, presence, uniform):
    """The quantile of a normal score in [low, high), from the open end; `None` for an absence."""
    if low == high:
        return None if low == -math.inf else low
    law = stats.norm(mean, spread)
    inside = law.cdf(high) - law.cdf(low) if high < math.inf else law.sf(low)
    absent = (1 - presence) * (low == -math.inf)
    share = (uniform * (absent + presence * inside) - absent) / (presence * inside)
    if share < 0:
        return None
    if low > mean or high == math.inf:
        return law.isf(law.sf(high) + share * inside)
    return law.ppf(law.cdf(low) + share * inside)
