"""The numbers that tune the search. They decide how effort is spent, never whether a bound is true.

Work is counted in *steps* of an inner loop, about 2 ns each, so that results do not depend on the
machine's speed. K is the number of units. docs/glossary.md has the other terms.
"""

from spm_fast import limits

SLICE_WORK = 50_000_000
"""One kernel call takes about this many steps, a tenth of a second, so that Ctrl-C is prompt."""

# Local search on price lists

STEPS_AN_OFFER = 15
"""A best response costs this many steps for each listed offer, besides following the units left."""
STEPS_A_BID = 8
"""A best response costs this many steps for each bid in a past round."""
ROUNDING_GAIN = 1e-14
"""A plan must earn this share more than the best to replace it, since less may be rounding."""
SETTLED_GAIN = 1e-10
"""A descent ends when a sweep of best responses gains less than this share of the revenue."""
SWEEPS_IN_A_CALL = 100
"""This limit on sweeps only keeps one kernel call short; a descent settles long before it."""
DESCENT_WORK = 20 * SLICE_WORK
"""A descent from the best list gets this many steps, and is skipped if one sweep costs more."""
POLISH_WORK = SLICE_WORK
"""A descent from one of many trial lists gets this many steps, and is skipped likewise."""

MOST_PERTURBATIONS = 40
"""The best list is perturbed at most this often in a row, as later tries seldom find anything."""
PERTURBATION_SWEEPS = 8
"""A perturbed list gets this many sweeps. One that needs more is creeping along a fine grid."""
PERTURBATION_REACH = 4
"""Buyers perturbed together lie within this many places, since it is neighbours who swap."""

OVERBOOKING = 0, 1, 3, 9
"""A large market's first lists come from the LP for K + z·√K units, with z each of these."""
OVERBOOKING_GAIN = 3e-4
"""Those tries end with one that gains less than this share of the revenue."""

# Which bounds on price lists are tried

CAPPED_LP_STEPS = 12
"""Under a cap on offers, the LP's multiplier is updated this many times. It converges fast."""
FEW_BUYERS_CELLS = 400_000
"""The exact search for a few buyers runs if its table has at most this many cells: about 1 ms."""
FEW_BUYERS_VISITS = 100_000
"""That search gives up after visiting this many nodes, which also takes about 1 ms."""
SETS_AT_NODE = 3
"""It runs again, on the prices left, if branch and bound comes to this node. Few markets do."""
SETS_CELLS, SETS_VISITS = limits.MAX_TABLE_BYTES // 32, 300_000_000
"""It may then have this many cells, enough for about 14 buyers, and visits, about 3 s of them."""
STEPS_A_VISIT = 5
"""One of its visits costs this many steps."""
SMALL_BUYERS = 24
"""A market is small if it has at most this many buyers, and at most `SMALL_POINTS` points."""
SMALL_POINTS = 512
"""Up to this many points, a few Lagrangian nodes cost less than tuning the tangent bound."""
SMALL_NODES = 2
"""A small market gets this many nodes of branch and bound before the tangent bound is tried."""

# The tangent bound

SLOPES = 193
"""Tangents are tabulated at this many slopes. With `KNOTS`, interpolation costs about 0.01%."""
SLOPE_REACH = 4.0
"""The slopes are Φ(z), the normal distribution function, for evenly spaced z within ± this."""
KNOTS = 65
"""Each tangent's function φ is tabulated at this many chances of acceptance."""
THINNED_FROM_UNITS = 3, 20
"""From each of these K the table is thinned, since any one tier then matters less."""
SLOPE_STRIDES = 2, 4
"""From the matching K, one slope in this many is fitted, and the others are interpolated."""
BENT_TANGENT_UNITS = 200_000
"""Above this K, φ is left linear, which needs no fitting and overstates sales by under 0.1%."""
COUNT_SPACING = 4e-4
"""A tangent's proof checks counts of offers in runs, spaced by this times K. That costs 0.005%."""
WIDEST_COUNT_SPACING = 0.01
"""The spacing of those runs grows no further than this, however large K is."""
CACHED_TABLES = 32
"""Tables are kept for this many values of K. Each takes up to 0.1 s to make, and 100 KB."""

TIERS = 256
"""The range of prices is cut into at most this many tiers, each with its own tangent."""
TIER_CELLS = 4096
"""A mixture gets fewer tiers, so that states × tiers stays within this."""
FEWEST_TIERS = 16
"""A mixture may have this many tiers however many states it has."""
SOLD_OUT = 1e-9
"""The tiers begin at the price where the best list has only this chance of a unit left."""

SMOOTHING = ((32, 20), (128, 40), (512, 60), (2048, 80))
"""Each pair (p, n) is a stage of n tuning steps, with a buyer's best score smoothed to a p-norm."""
ROUGH_STAGES = 2
"""A list that only starts another search gets this many of those stages."""
QUICK_GAP = 0.01
"""A list for a backtest gets them until its gap is this. A rougher one is brittle in new rounds."""
NODE_SMOOTHING = ((256, 25),)
"""A node of branch and bound needs only this stage, as it starts from its parent's settings."""
SLOPE_STEP = 0.5
"""The first tuning step in a slope s is scaled by this times s·(1 − s)."""
FLATTEST = 1e-3
"""In that scale s·(1 − s) counts as at least this, so that a slope of 0 or 1 can still move."""
PRICE_STEP = 0.1
"""The first step in a round's threshold, or in the cap's multiplier, is this share of a price."""
CURVATURE_PAIRS = 10
"""The quasi-Newton method remembers this many past steps."""
TANGENT_ROUNDS = 3
"""The tiers are laid out up to this many times, each time around a better list."""
TANGENT_GAP_SHARE = 0.25
"""Where tuning is cheap, it goes on until the gap is this share of the one asked for."""

PREFIX_CELLS = 1_000_000
"""A mixture's node is searched by prefixes only if offers × (offers + states) is at most this."""
STEPS_A_PREFIX = 30
"""A prefix costs this many steps, besides those for its share of the offers and the states."""
PREFIX_CELLS_IN_A_STEP = 8
"""The passes over offers and states vectorise, so this many of their cells cost one step."""
PREFIX_PARTS = 64
"""The search is dealt into this many parts. The first is a sample of what all would cost."""
SHARED_PREFIXES = 2000
"""It is dealt out at the first length with over this many prefixes, so that parts are even."""
PREFIX_WORK = 20_000_000
"""The search goes on if its first part ends within this many steps."""
UNEVEN_PARTS = 5
"""A later part may take this many times as many steps."""
PARTS_AHEAD = 8
"""This many parts are begun ahead of their results, which keeps a few threads busy."""
LEAST_SPREAD = 0.02
"""In choosing whom to branch on, each doubling of a buyer's prices adds this to their spread."""

# The Lagrangian bound, and branch and bound on it

LABEL_TABLE_CELLS = limits.MAX_TABLE_BYTES // 32
"""One of the bound's tables may hold this many numbers. A node holds a few such tables."""
FEWEST_LABELS = 64
"""A node is first solved with at most this many labels at each offer."""
LABEL_GROWTH = 3
"""If merging labels loosened a node's bound most, it is solved again with this times as many."""
LABEL_REFINEMENTS = 5
"""A node is solved again with more labels at most this many times, and then it is split."""
SLACK_OF_PRICE = 1e-4
"""Merging one label away may raise its neighbours by this share of the revenue for each unit."""
SLACK_OF_GAP = 0.03
"""Nor may it raise them by more than this share of the bound less the revenue."""

MULTIPLIER_STEPS = 12
"""A node's multipliers are tuned by up to this many subgradient steps."""
MULTIPLIER_LABELS = 256
"""Each of those steps estimates the bound with this many labels."""
LAYERED_REFINEMENTS = 3
"""From this refinement on, estimates keep labels under the hull, or they miss the surest offers."""
TUNED_SHARE = 0.15
"""Tuning stops once the estimate exceeds the revenue by only this share of the gap asked for."""
MULTIPLIER_MOMENTUM = 0.5
"""Each step keeps this share of the last one's direction, which damps zigzags."""
MULTIPLIER_SLOWDOWN = 0.8
"""A step that does not lower the estimate shortens the later ones by this factor."""
LEAST_MULTIPLIER_SCALE = 0.1
"""A multiplier moves in proportion to its size, or to this share of its offer's gain if more."""
DESCENT_EVERY = 4
"""At one tuning step in this many, the offers that the relaxation took start a descent."""

SEARCH_WORK = 1_000_000
"""The depth-first search that tries to finish a node gets at least this many steps."""
SEARCH_EFFORT = 50
"""It gets this many more steps for each number stored in the node's labels."""
FEW_CHOICES = 30
"""The search can usually finish with up to about this many undecided buyers."""
LONG_SHOT_EFFORT = 10
"""With more undecided buyers the search seldom ends, so this replaces `SEARCH_EFFORT`."""
LONE_SEARCH_WORK = 10_000_000
"""A search that has not ended after this many steps starts again in two halves, on two threads."""
FORK_DEPTH = 6
"""The branches at this depth are dealt out between those two halves."""
STEPS_A_LABEL = 40
"""Extending the labels over one offer costs this many steps for each number in them."""
SHARED_LABEL_CELLS = 6000
"""Two threads share the work on an offer once its labels hold this many numbers."""
LEAST_GROUP_SPREAD = 0.1
"""In choosing whom to branch on, even buyers who always take one price have this much spread."""
LEAST_USE = 0.01
"""In choosing the price to branch at, even a price that was never taken has this weight."""

# Covers: markets with fewer prices and slightly higher acceptances

FINE_GRID = 2000
"""With more prices than this to a buyer, the whole search runs on a cover."""
FINE_LEEWAY = 2e-5
"""That cover raises no acceptance by more than this share, yet has far fewer prices."""
COVER_POINTS = 16
"""Branch and bound tries a cover first if more prices than this are left for each offer."""
COVER_GAP = 3e-4
"""That cover may overstate the revenue by about this share."""
COARSE_COVER_UNITS = 8
"""From this K, merging labels loosens a bound so much that a cover with fewer prices pays."""
COARSE_COVER_GAP = 7e-4
"""There, this replaces `COVER_GAP`."""
ROUGH_COVER_SHARE, ROUGH_COVER_GAP = 0.2, 2e-3
"""A rougher cover goes first. It may overstate by this share of the gap, but at most by this."""
MUCH_ROUGHER = 1.5
"""It is skipped unless it may overstate the revenue by this many times as much as the finer one."""
COVER_CATCH_UP = 0.2
"""A poor price may also gain this share of what its score lacks beside its buyer's best."""
COVER_LEEWAY = 30.0
"""Even at a poor price, acceptance rises by no more than this share."""

# Adaptive plans, and bounds for the schemes

INSTANT_WORK = 20_000_000
"""A subset DP of at most this many steps runs at once, whatever the time limit."""
BORROWED_NODES = 3
"""A list search that only serves another solver gets this many nodes, if they are cheap."""
BORROWED_CELLS = 20_000
"""For the adaptive solver, those nodes count as cheap up to this many points × units."""
CERTIFIED_CELLS = 5000
"""For a scheme's bound, those nodes count as cheap up to this many buyers × units."""

ORDER_WORK = 60 * SLICE_WORK
"""The search over orders of the buyers gets this many steps in all."""
ORDER_MOVE_WORK = 4 * SLICE_WORK
"""That search is skipped if moving one buyer would take more steps than this."""
ORDER_SETTLED_GAIN = 1e-6
"""An order is a local optimum once a pass over it gains less than this share."""
ORDER_PERTURBATIONS = 30
"""A short order is perturbed this many times."""
SHORT_ORDER = 14
"""An order is short up to this many buyers. Beyond, perturbations fall with the length squared."""
ROTATED_PLACES = 4
"""A perturbation rotates the buyers in this many places of the order."""
PRICE_TABLE_BYTES = limits.MAX_TABLE_BYTES // 4
"""One price table may take this many bytes, since the search over orders holds several."""

LIST_TIME_SHARE = 1 / 2
"""An adaptive search of a mixture spends at most this share of its time on the first list."""
TABLE_PASSES = 60
"""A mixture's price table is repriced at most this often. It usually settles within 30 passes."""
TABLE_SETTLED_GAIN = 1e-5
"""That table has settled once a pass gains less than this share of the revenue."""
TABLE_WORK = 200 * SLICE_WORK
"""Those passes get this many steps in all, though the first is always made."""
QUICK_TABLE_WORK = 20 * SLICE_WORK
"""They get this many where no clock stops them, as in a backtest."""
GIVEN_ORDER_WORK = 400_000_000
"""For a given order in a mixture, this many steps set the number of tables to start from."""
REACH_CELLS = 2**22
"""A pass keeps this many chances of reaching a cell at once, and computes the rest again."""

CERTIFY_TIME_SHARE = 1 / 4
"""A scheme spends at most this share of its time limit on proving a bound."""
CERTIFY_GAP_SHARE = 1 / 20
"""That bound may use up this share of the gap that the scheme was asked for."""
CERTIFY_EXACT_BUYERS = 14
"""With no gap asked for, a scheme's bound aims at the optimum for up to this many buyers."""
CERTIFY_GAP = 2e-3
"""With no gap asked for and more buyers, it aims at this gap."""

# Kinds of similar buyers

MOST_GROUPED = 512
"""At most this many buyers are sorted into kinds, and a sale of more offers gets no kinds."""
MOST_EDGES = 2_000_000
"""Nor does a market with more hull edges than this, since each bound has to sort them."""
RANKING_WORTHS = 16
"""To find those buyers, all are ranked at this many worths of a unit."""
LEAST_VISIT = 1e-7
"""In counting how often a turn is taken, a state that is less likely than this is left out."""
PASSED_TURN_WEIGHT = 0.01
"""A turn at which a plan makes no offer counts this much, as it says little about the buyer."""

FEE_SMOOTHING = 1e-2, 1e-3, 1e-4, 1e-5
"""The choice among a kind's buyers is smoothed by each of these shares of the revenue in turn."""
FEE_BINS = 64
"""The fees are fitted on at most about this many worths of a unit."""
FEE_STEPS = 15
"""The fees get this many gradient steps at each smoothing."""
FEE_PASSES = 5
"""The bound is computed at most this often for one set of kinds."""
FEE_DAMPING = 2
"""Pass j, from 0, has the weight 1 / (j + this) in the mean usage that the fees are fitted to."""
FEE_SETTLED_SHARE = 0.04
"""The passes end when one moves the bound by less than this share of its lead over the revenue."""

KIND_PLAN_PASSES, KIND_PLAN_WORK = 5, SLICE_WORK
"""One set of kinds gets up to this many plans, and this many steps for those after the first."""
KIND_PLAN_SETTLED_SHARE = 0.01
"""The plans end with one that gains less than this share of the bound's lead over the revenue."""
TREE_MARGIN = 0.1
"""A tree replaces a table only if it earns more by this share of the gap asked for."""
MOST_TREE_NODES = 250_000
"""A plan on kinds is dropped if its tree has more nodes, which would be slow to save and load."""

RELAXED_SHARE = 0.04
"""A buyer's expected usage is the best plan's, but for this share from the bound's seller."""
RELAXED_RENEWAL = 0.3
"""Each bound replaces this share of that seller's usage, so that earlier choices are remembered."""
LEAST_ASKED = 3e-4
"""A buyer who is asked with a lower probability has no say in the kinds."""
USAGE_BLEND = 0.25
"""In judging an exchange of two buyers, this share of each one's usage is that of all buyers."""
EXCHANGE_DRIFT = 0.7
"""Only this share of an exchange's mean loss counts, since the plan can adjust to it."""
KIND_SIZE_POWER = 0.55
"""A kind's slack is about the sum of its pairs' exchange gains, over its size to this power."""
MOST_DESCENTS, DESCENT_BUYERS = 12, 600
"""Kinds are the best of up to this many descents, which place about this many buyers in all."""
MOVES_A_BUYER = 4
"""A descent makes at most this many moves for each buyer. It usually needs under one."""

SLACK_DECAY = 0.13
"""The gap on kinds falls about as the work of their table to the power of minus this."""
FREE_KIND_WORK, MOST_KIND_WORK = 10_000_000, 1_000_000_000
"""Kinds with up to the first of these steps are always tried. The second about fills the memory."""
KIND_WORK_FOR_EPS = 7 * SLICE_WORK
"""Finer kinds may take this many steps a pass for each `eps` by which they should lower the gap."""
KIND_STALLS, LEAST_KIND_FALL = 4, 0.03
"""Refinement ends when this many new kinds in a row each lower the gap by under this share."""
MOST_STATES = 64
"""Under a cap, each state of a mixture is searched, if at most this many are not past rounds."""
STATE_GAP_SHARE, STATE_KINDS = 0.15, 3
"""That search ends at this share of the mixture's gap, or with this many kinds."""

# Waterfalls

ROOT_TANGENTS = 60
"""The root of branch and bound takes up to this many Frank-Wolfe steps to lower its tangent."""
NODE_TANGENTS = 15
"""Any other node takes up to this many, as it starts from its parent's tangent."""
HOPELESS_SHARE = 0.2
"""The steps end once they can lower a bound by only this share of what closing the node needs."""
ROUND_DAMPING = 0.5
"""With past rounds there is no line search, and step k has the length 1 / (1 + this × k)."""

FEW_FLOORS = 10_000
"""With more floors than this, the price list that starts a waterfall is improved first."""
FEW_LINES = 200
"""With more lines than this, the tangent bound's own waterfalls are tried before local search."""
THIN_FLOORS = 64
"""Where buyers have over twice this many floors, a first waterfall is found on about this many."""
LINK_CELLS = 2**22
"""Up to this many buyers × lines × floors, ladders are stored; beyond, they are found twice."""

NEWCOMERS = 16
"""A pass of local search tries this many buyers who have no line, and one for each spare line."""
TRANSFERS = 3
"""Moving a line is tried from this many buyers who lose least, to this many who gain most."""
TRANSFER_SHARE = 0.3
"""Such a move is tried only if the estimated gain is over this share of the loss."""
POLISH_GAP_SHARE = 1e-3
"""Local search ends when a pass gains less than this share of the gap asked for."""
LEAST_WEIGHT = 1e-6
"""In choosing the line to branch on, this is added to the weight of every waterfall tried."""
STEEPEST_RISE = 2.0
"""In that choice a line's hazard counts up to this, so that a near-certain one cannot dominate."""

# Waves

WAVE_LIST_TIME_SHARE = 3 / 4
"""A search for waves spends at most this share of its time on the list that it starts from."""
WAVE_WORK = 250_000_000
"""The steps that the search for a grouping may take for each further wave."""
MOST_WAVE_TRIALS = 120
"""The limit on the groupings that it tries for each further wave."""
WAVE_PASS_WORK = 20_000_000
"""One pass over all waves is kept to about this many steps, by fewer lists or fewer prices."""
WAVE_PASS_OVERHEAD = 200_000
"""The Python in one pass takes about as long as this many steps."""
WAVE_TRIAL_PASSES, WAVE_LAST_PASSES = 2, 6
"""The most passes for a grouping on trial, and for one that becomes a plan."""
WAVE_SETTLED_GAIN = 1e-5
"""A smaller relative gain ends the passes, and does not make a grouping better."""
WAVES_TO_SPLIT = 3
"""For a further wave, each of this many of the largest waves is tried in halves."""
FINEST_WAVE_CUT = 32
"""A border between waves moves in steps of at least the number of buyers over this."""
WAVE_CELLS = 40_000_000
"""With more states × buyers × units, the list goes out as one wave."""
FIRM_PRICES = 24, 160
"""The fewest and the most common prices that are tried for a firm wave."""
FAINT_WAVE_WEIGHT = 1e-30
"""Each state has this much of its weight at all numbers of units, so that each gets a price."""
FEW_WAVE_ROUNDS, WAVE_ROUND_CELLS = 8, 2_000_000
"""Up to 8 past rounds always count in the search. Rounds × prices are sampled to 2 million."""
