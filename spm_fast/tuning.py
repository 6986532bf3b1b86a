"""The numbers that tune the search, each with its reason.

They decide how effort is spent, and never whether a bound is true. Work is counted in *steps* of an
inner loop, about 2 ns each, so that results do not depend on the machine's speed.
"""

from spm_fast import limits

SLICE_WORK = 50_000_000
"""Steps in one kernel call: about a tenth of a second, so Ctrl-C is prompt."""

# Local search on price lists

ROUNDING_GAIN = 1e-14
"""A plan must earn this share more to count as better; less may be rounding."""

SETTLED_GAIN = 1e-10
"""A sweep of best responses that gains a smaller share ends the descent."""

SWEEPS_IN_A_CALL = 100
"""A descent settles long before this; the limit only keeps one kernel call short."""

MOST_KICKS = 40
"""Kicks after the first descent. Later ones seldom find anything."""

DESCENT_WORK = 20 * SLICE_WORK
"""The most that one sweep of exact best responses may cost. Beyond, buyers move together."""

JOINT_PASSES = 100
"""Passes of moving many buyers together."""

FEW_UNITS_SHARE = 50
"""With this many buyers to a unit, few of them matter, so joint moves take those first."""

# The schedule of bounds on price lists

TINY_BUYERS, TINY_POINTS = 10, 200
"""Up to these sizes the optimum itself is the cheapest proof of all."""

QUICK_BOUND_COST = 500
"""A bound that costs this many steps a point waits until the list has been improved."""

# The Lagrangian bound, and branch and bound on it

LABEL_TABLE_CELLS = limits.MAX_TABLE_BYTES // 32
"""Numbers in one of the bound's tables, of which a node holds a few."""

FEWEST_LABELS, LABEL_GROWTH, LABEL_REFINEMENTS = 64, 3, 5
"""A node starts with few labels, and comes back with more, and less slack, up to so many times."""

SLACK_OF_PRICE, SLACK_OF_GAP = 1e-4, 0.03
"""One absorption may raise a label by these shares of a sale's price, and of the gap."""

CHARGE_STEPS, CHARGE_LABELS = 12, 256
"""Steps that tune a node's charges, and the labels of the estimate that guides them."""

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

FEW_CHOICES = 30
"""About how many undecided buyers a search can finish."""

LEAST_DOUBT, LEAST_USE = 0.1, 0.01
"""In choosing a split, even a settled buyer and an unused price count for this much."""

# Adaptive plans, and bounds for the schemes

INSTANT_CELLS = 1_000_000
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
