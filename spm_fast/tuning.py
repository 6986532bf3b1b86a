"""The numbers that tune the search, each with its reason.

They decide how effort is spent, and never whether a bound is true. Work is counted in *steps* of an
inner loop, about 2 ns each, so that results do not depend on the machine's speed.
"""

from spm_fast import limits

SLICE_WORK = 50_000_000
"""Steps in one kernel call: about a tenth of a second, so Ctrl-C is prompt."""

# Local search on price lists

STEPS_AN_OFFER, STEPS_A_BID = 15, 8
"""What a best response spends on each listed offer, besides its units, and on each past bid."""

ROUNDING_GAIN = 1e-14
"""A plan must earn this share more to count as better; less may be rounding."""

SETTLED_GAIN = 1e-10
"""A sweep of best responses that gains a smaller share ends the descent."""

SWEEPS_IN_A_CALL = 100
"""A descent settles long before this; the limit only keeps one kernel call short."""

MOST_KICKS = 40
"""Kicks after the first descent. Later ones seldom find anything."""

KICK_SWEEPS = 8
"""A kick that has not settled by then is only creeping along a fine grid."""

KICK_REACH = 4
"""Buyers kicked together are within so many places, since it is neighbours who trade places."""

DESCENT_WORK, POLISH_WORK = 20 * SLICE_WORK, SLICE_WORK
"""Steps for a descent from the best list, and from one of many trial lists.

Where one sweep of exact best responses would cost more, there is no descent.
"""

OVERBOOKING = 0, 1, 3, 9
"""Standard deviations of demand, √K, added to the units for a large market's first list."""

JOINT_PASSES = 100
"""Passes of moving many buyers together."""

FIRST_MOVERS, MORE_MOVERS, FEWER_MOVERS = 4, 2, 3
"""Buyers in the first pass, for each √K; and the factors after a pass that gains, or loses."""

HASTY_GAIN, HASTY_POINTS = 3e-4, 5_000_000
"""A first list is good enough to lay bounds around once a pass gains less than this share, or the
passes have visited this many points in all."""

FEW_UNITS_SHARE = 50
"""With this many buyers to a unit, few of them matter, so joint moves take those first."""

# The schedule of bounds on price lists

CAPPED_LP_STEPS = 12
"""Steps on the charge for a sale, in the LP under a cap. They converge fast."""

FEW_BUYERS_CELLS, FEW_BUYERS_VISITS = 200_000, 100_000
"""A table over sets of buyers, and a search under it, each of about a millisecond."""

SMALL_BUYERS, SMALL_POINTS, SMALL_NODES = 24, 512, 2
"""Up to these sizes, so many nodes of the Lagrangian bound cost less than tuning tangents."""

TINY_BUYERS = 10
"""Up to this size the optimum costs next to nothing, so it is tried for whatever the gap."""

MANY_UNITS = 500
"""From here the threshold bound alone is usually within 0.1%."""

# The tangent bound

SLOPES, SLOPE_REACH, KNOTS = 193, 4.0, 65
"""Slopes, the normal score that they reach, and chances at which a tangent is tabulated.

Blending neighbours and drawing chords then cost about 0.01% of the revenue.
"""

SLOPE_STRIDES = (3, 2), (20, 4)
"""From so many units, only every so many slopes are fitted: a level then matters less."""

BENT_TANGENT_UNITS = 20_000
"""With more units, straight tangents are within 0.3% of a level's sales, and cost nothing."""

COUNT_SPACING, WIDEST_COUNT_SPACING = 4e-4, 0.01
"""For each unit, and at most. Trying counts of offers in such runs costs 0.005% of the revenue."""

CACHED_TABLES = 32
"""A table takes up to 0.1 s to make, and 100 KB to keep."""

LEVELS, FEWEST_LEVELS, LEVEL_CELLS = 256, 16, 4096
"""Price levels, each with its own tangent; fewer where states × levels would be over the cells."""

SOLD_OUT = 1e-9
"""Below the price where the best list has this chance of a unit left, all units count as sold."""

SOFTNESS = ((32, 20), (128, 40), (512, 60), (2048, 80))
"""Each stage softens a buyer's best price to a p-norm of this p, for so many steps."""

NODE_SOFTNESS = ((256, 25),)
"""A node of branch and bound starts from its parent's tangents."""

SLOPE_STEP, PRICE_STEP, FLATTEST = 0.5, 0.1, 1e-3
"""The first guess at a step: in a slope s, in proportion to s·(1 − s) but at least the last of
these; and in a round's threshold or the charge for a place, as a share of a price."""

CURVATURE_PAIRS = 10
"""The memory of the quasi-Newton method."""

TANGENT_ROUNDS = 3
"""The levels are laid out again around a better list up to so many times."""

TANGENT_GAP_SHARE = 0.25
"""In a small market, tuning goes on until the gap is this share of the one asked for."""

ENUMERATED_BITS, ENUMERATION_WORK = 40, 2_000_000
"""A node with up to 2^40 lists gets as many steps to try them as its tuning would take."""

LEAST_SPREAD = 0.02
"""In choosing a split, a buyer with many prices counts as this unsettled for each doubling."""

# The Lagrangian bound, and branch and bound on it

LABEL_TABLE_CELLS = limits.MAX_TABLE_BYTES // 32
"""Numbers in one of the bound's tables, of which a node holds a few."""

FEWEST_LABELS, LABEL_GROWTH, LABEL_REFINEMENTS = 64, 3, 5
"""A node starts with few labels, and comes back with more, and less slack, up to so many times."""

SLACK_OF_PRICE, SLACK_OF_GAP = 1e-4, 0.03
"""One absorption may raise a label by these shares of a sale's price, and of the gap."""

CHARGE_STEPS, CHARGE_LABELS = 12, 256
"""Steps that tune a node's charges, and the labels of the estimate that guides them."""

TUNED_SHARE = 0.15
"""Charges are good enough once their estimate uses only this share of the gap asked for."""

CHARGE_MOMENTUM, CHARGE_SLOWDOWN = 0.5, 0.8
"""Momentum damps zigzags, and a step that does not lower the estimate shortens the next."""

LEAST_CHARGE_SCALE = 0.1
"""A charge moves in proportion to its size, or to this share of its offer's gain if it is less."""

DESCENT_EVERY = 4
"""Every so many tuning steps, the offers taken seed a descent."""

SEARCH_WORK, SEARCH_EFFORT, LONG_SHOT_EFFORT = 1_000_000, 200, 10
"""A depth-first search gets these steps, and so many for each number in the labels.

Beyond `FEW_CHOICES` a search seldom ends, and only a short one is worth trying.
"""

STEPS_A_LABEL, SHARED_LABEL_CELLS = 40, 6000
"""Steps for each number in a label; and the numbers from which two threads share an offer."""

LONE_SEARCH_WORK, FORK_DEPTH = 10_000_000, 6
"""A search that has not ended after these steps restarts in two halves, forked at this depth."""

FEW_CHOICES = 30
"""About how many undecided buyers a search can finish."""

LEAST_DOUBT, LEAST_USE = 0.1, 0.01
"""In choosing a split, even a settled buyer and an unused price count for this much."""

FINE_GRID, FINE_LEEWAY = 2000, 2e-5
"""With more prices than this to a buyer, a cover with so little leeway still has far fewer."""

COVER_POINTS = 16
"""A cover is tried with more prices than this in question for each offer."""

COVER_GAP, COVER_CATCH_UP, COVER_LEEWAY = 3e-4, 0.2, 1.0
"""A cover may overstate the revenue by about this share. A poor price may also gain this share of
what it lacks, but no acceptance rises by more than the leeway."""

# Adaptive plans, and bounds for the schemes

INSTANT_WORK = 20_000_000
"""A subset DP this small runs at once, whatever the time limit."""

BORROWED_NODES = 3
"""Nodes of the list search worth their time when it only serves another solver."""

BORROWED_CELLS, CERTIFIED_CELLS = 20_000, 5000
"""Those nodes are cheap up to these points × units (adaptive), or buyers × units (schemes)."""

ORDER_WORK, ORDER_MOVE_WORK = 60 * SLICE_WORK, 4 * SLICE_WORK
"""Steps for the whole search over orders, and the most that moving one buyer may take."""

ORDER_KICKS, ORDER_KICK_BUYERS, ORDER_KICK_SIZE = 30, 14, 4
"""Kicks of an order of up to so many buyers (fewer, by the square, beyond), and places moved."""

ORDER_SETTLED_GAIN = 1e-6
"""A pass over the order that gains a smaller share has found a local optimum."""

PRICE_TABLE_BYTES = limits.MAX_TABLE_BYTES // 4
"""The search over orders holds several price tables."""

CERTIFY_TIME_SHARE, CERTIFY_GAP_SHARE = 1 / 4, 1 / 20
"""A scheme's bound gets this share of its time, and may use up this share of its gap."""

CERTIFY_EXACT_BUYERS, CERTIFY_GAP = 14, 2e-3
"""With no gap asked for, a scheme's bound is the optimum up to this size, and else this tight."""

# Waterfalls

ROOT_TANGENTS, NODE_TANGENTS = 60, 15
"""Frank-Wolfe steps at the root, and at a node, which starts from its parent's tangent."""

HOPELESS_SHARE = 0.2
"""Steps end once they can lower a bound by only this share of what closing the node would take."""

ROUND_DAMPING = 0.5
"""With past rounds there is no line search, and step k has the length 1 / (1 + this × k)."""

FEW_FLOORS, FEW_LINES = 10_000, 200
"""Beyond these, a waterfall starts from a good price list, and from the tangent's own lines."""

THIN_FLOORS = 64
"""Where buyers have over twice as many floors, the first waterfall is found on about this many."""

LINK_CELLS = 2**22
"""Up to this many buyers × lines × floors, all ladders are kept while lines are shared."""

NEWCOMERS = 16
"""Besides those for the spare lines, a pass looks at this many buyers who have no line."""

TRANSFERS, TRANSFER_SHARE = 3, 0.3
"""A line is tried between so many givers and takers, if it would gain this share of the loss."""

POLISH_GAP_SHARE = 1e-3
"""A pass that gains under this share of the gap asked for ends the climb."""

FIRST_KICKS, KICKED_FLOORS = 8, 2000
"""Kicks before branching, as far as kicks × floors allow."""

KICK_EVERY, KICKED_NODES = 16, 1000
"""While branching, a kick comes every so many nodes, until the best waterfall has settled."""

LEAST_WEIGHT, STEEPEST_RISE = 1e-6, 2.0
"""In choosing a split, every waterfall counts a little, and a near-certain line not too much."""
