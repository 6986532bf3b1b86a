"""Simulated sales, a block of trials side by side.

A buyer's value is a hash of (trial, buyer), with keys drawn from (seed, block). So nothing is
stored per draw, a buyer who is asked twice has one value, and two mechanisms run with one seed
meet the same buyers. A draw is 32 bits, low for a high value, and an offer is accepted when they
are below its cut-off: q·2³², rounded to an even number.

In a mixed market each trial also draws its state. The trials of a state with independent buyers are
gathered into whole vectors of *lanes*. Those of a past round need no lane: its outcome is given.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir

from spm_fast.arrays import Array, Floats, Ints, WaveRuns
from spm_fast.kernels.jit import (
    as_index,
    as_int,
    inlined,
    inner,
    instruction,
    kernel,
    widest_vectors,
)

BLOCK = 1024
"""Trials run together: their 20 KB of state stays in the L1 cache."""

VECTOR = 16
"""Lanes that one instruction of AVX-512 serves. Elsewhere LLVM splits it in two or four."""

GROUP = 8
"""Offers that a vector of lanes answers between two visits to memory."""

STRETCH = 32 * GROUP
"""Offers that all the lanes answer before any goes on, so that these too stay in the cache."""

# Columns of a block's summary.
SUMMARY_WIDTH = 5
COUNT, MEAN, SQUARES, SOLD, SELLOUTS = range(SUMMARY_WIDTH)

# A draw multiplies, shifts and multiplies again.
_FIRST_FACTOR, _SHIFT, _SECOND_FACTOR = 0x7FEB352D, 15, 0x846CA68B

_STATE_DRAWS = 2**40
"""Where a block's stream has the trials' states: after the keys of its trials and its buyers."""


class Job(NamedTuple):
    """Blocks from `first_block` on: a row of `summaries` each, in which `COUNT` is given.

    `kept` gets each trial's revenue, unless it is empty. `chances` is the running sum of the
    states' weights. The past rounds come last, and sell `round_sales` for `round_revenues`.
    """

    seed: np.uint64
    first_block: int
    summaries: Floats
    kept: Floats
    units: int
    chances: Floats
    round_revenues: Floats
    round_sales: Ints


class OfferCutoffs(NamedTuple):
    """`earnings[offer, column]`, and `cutoffs[state, offer, column]`, of a table or a tree."""

    buyers: Ints
    earnings: Floats
    cutoffs: Ints


class Groups(NamedTuple):
    """A price list in whole groups, with a row for each state in all but `buyers`.

    A draw is accepted if, less 2³¹, it is at most `highest`. No 32-bit limit can turn down every
    draw, so an offer that nobody accepts instead `takes` no unit and has no `earnings`.
    """

    buyers: Ints
    highest: Array
    takes: Array
    earnings: Floats


class _Lanes(NamedTuple):
    """Each lane's two keys, units left, earnings and trial (−1 for none).

    `states` has each vector's state, and `drawn` each trial's.
    """

    first: Array
    second: Array
    left: Array
    earned: Floats
    trials: Ints
    states: Ints
    drawn: Ints


@inlined
def _split_mix(key: np.uint64, index: int) -> np.uint64:
    """Output `index` of the SplitMix64 stream that starts at `key`."""
    bits = key + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def _buyer_key(block_key: np.uint64, buyer: int) -> np.uint32:
    return np.uint32(_split_mix(block_key, BLOCK + buyer) >> np.uint64(32))


@inlined
def _draw(first: Any, second: Any, buyer_key: np.uint32) -> Any:
    """The buyer's draw in the trial keyed (first, second). Interpreted, those may be arrays."""
    # Numba widens every operation to 64 bits, so each is cast back.
    bits = np.uint32(np.uint32(first ^ buyer_key) * np.uint32(_FIRST_FACTOR))
    bits = np.uint32(np.uint32(bits ^ (bits >> np.uint32(_SHIFT))) + second)
    return np.uint32(bits * np.uint32(_SECOND_FACTOR))


@inlined
def _draw_states(chances: Floats, key: np.uint64, count: int, drawn: Ints) -> None:
    """Bisect for all the trials side by side, which leaves no branch to mispredict."""
    shares, size = np.empty(count), len(chances)
    for trial in range(count):
        shares[trial] = (_split_mix(key, _STATE_DRAWS + trial) >> np.uint64(11)) * 2.0**-53
        drawn[trial] = 0
    while size > 1:
        half = size >> 1
        for trial in range(count):
            drawn[trial] += half * int(chances[as_index(drawn[trial] + half - 1)] <= shares[trial])
        size -= half


@inner
def _new_lanes(job: Job) -> _Lanes:
    vectors = BLOCK // VECTOR + min(len(job.chances) - len(job.round_sales), BLOCK)
    room = vectors * VECTOR
    return _Lanes(
        first=np.empty(room, np.uint32),
        second=np.empty(room, np.uint32),
        left=np.empty(room, np.int32),
        earned=np.empty(room),
        trials=np.empty(room, np.int64),
        states=np.empty(vectors, np.int64),
        drawn=np.empty(BLOCK, np.int64),
    )


@inner
def _gather(job: Job, key: np.uint64, count: int, lanes: _Lanes) -> int:
    """Give a lane to each trial whose state has independent buyers; return the vectors used."""
    free, vectors = np.zeros(len(job.chances) - len(job.round_sales), np.int64), 0
    _draw_states(job.chances, key, count, lanes.drawn)
    for trial in range(count):
        state = lanes.drawn[trial]
        if state < len(free):
            if free[state] % VECTOR == 0:  # the state has no vector yet, or has filled its last
                lanes.states[vectors], free[state] = state, vectors * VECTOR
                vectors += 1
                for lane in range(free[state], vectors * VECTOR):
                    lanes.trials[lane] = -1
            lanes.trials[free[state]] = trial
            free[state] += 1
    return vectors


@inlined
def _is_plain(job: Job) -> bool:
    """With one state and no past round, lane i is trial i."""
    return len(job.chances) == 1 and len(job.round_sales) == 0


@inner
def _begin(job: Job, block: int, lanes: _Lanes) -> tuple[np.uint64, int]:
    """Key a block's lanes and give them their units; return its key and the vectors used."""
    widest_vectors()
    key, count = _split_mix(job.seed, job.first_block + block), int(job.summaries[block, COUNT])
    if _is_plain(job):
        vectors = (count + VECTOR - 1) // VECTOR
        if block == 0 or count < BLOCK:  # else they are as the last block left them
            for lane in range(vectors * VECTOR):
                lanes.trials[lane], lanes.states[lane // VECTOR] = lane if lane < count else -1, 0
    else:
        vectors = _gather(job, key, count, lanes)
    for lane in range(vectors * VECTOR):
        bits = _split_mix(key, max(lanes.trials[lane], 0))
        lanes.first[lane], lanes.second[lane] = np.uint32(bits), np.uint32(bits >> np.uint64(32))
        lanes.left[lane], lanes.earned[lane] = job.units if lanes.trials[lane] >= 0 else 0, 0.0
    return key, vectors


@kernel(sums=True)
def _summarise(earned: Floats, left: Array, units: int, summary: Floats, kept: Floats) -> None:
    count = int(summary[COUNT])
    shifted = squares = 0.0
    unsold = sellouts = 0
    for trial in range(count):
        shifted += earned[trial] - earned[0]  # so that a constant revenue has no spread
        unsold += as_int(left[trial])
        sellouts += left[trial] == 0
    mean = earned[0] + shifted / count
    for trial in range(count):
        squares += (earned[trial] - mean) ** 2
    summary[MEAN], summary[SQUARES] = mean, squares
    summary[SOLD], summary[SELLOUTS] = count * units - unsold, sellouts
    for trial in range(min(count, len(kept))):
        kept[trial] = earned[trial]


@inner
def _finish(job: Job, block: int, lanes: _Lanes, vectors: int) -> None:
    """Put a block's outcomes in the order of its trials, and summarise them."""
    earned, left = lanes.earned, lanes.left
    if not _is_plain(job):
        earned, left = np.empty(BLOCK), np.empty(BLOCK, np.int32)
        dense = len(job.chances) - len(job.round_sales)
        for trial in range(int(job.summaries[block, COUNT]) if len(job.round_sales) else 0):
            past = as_index(max(lanes.drawn[trial] - dense, 0))  # the lanes overwrite their own
            earned[trial], left[trial] = job.round_revenues[past], job.units - job.round_sales[past]
        for lane in range(vectors * VECTOR):
            trial = lanes.trials[lane]
            if trial >= 0:
                earned[trial], left[trial] = lanes.earned[lane], lanes.left[lane]
    _summarise(earned, left, job.units, job.summaries[block], job.kept[block * BLOCK :])


def _plain_group(
    lanes: _Lanes, lane: int, groups: Groups, offer: int, keys: Array, at: int
) -> bool:
    """Make a group of offers to the vector of lanes from `lane`; say whether it has units left.

    The group starts at `offer` among all the states' rows, and at `at` among the buyers' `keys`.
    """
    some, money = slice(lane, lane + VECTOR), np.zeros(VECTOR)
    for step in range(GROUP):
        draws = _draw(lanes.first[some], lanes.second[some], keys[at + step]).astype(np.int64)
        accepts = draws - 2**31 <= groups.highest.flat[offer + step]
        money += np.where(accepts & (lanes.left[some] > 0), groups.earnings.flat[offer + step], 0.0)
        lanes.left[some] -= accepts * groups.takes.flat[offer + step]
    lanes.left[some] = np.maximum(lanes.left[some], 0)
    lanes.earned[some] += money
    return bool(lanes.left[some].any())


def _vector_group(
    _context: Any, lanes: Any, _lane: Any, groups: Any, _offer: Any, keys: Any, _at: Any
) -> tuple[Any, Any]:
    """`_plain_group` in explicit vectors.

    Left to itself, LLVM sizes a loop's vectors by its widest type, and so fills only half of each
    with draws when the loop also adds up money.
    """

    def generate(target: Any, code: Any, _signature: Any, arguments: Any) -> Any:
        lane_arrays, lane, group_arrays, offer, key_array, at = arguments
        ints, doubles = (ir.VectorType(each, VECTOR) for each in (ir.IntType(32), ir.DoubleType()))

        def pointer(array_type: Any, array: Any, index: Any) -> Any:
            return code.gep(target.make_array(array_type)(target, code, array).data, [index])

        def field(owner: Any, arrays: Any, name: str, index: Any) -> Any:
            place = owner.fields.index(name)
            return pointer(owner.types[place], code.extract_value(arrays, place), index)

        def in_lanes(name: str, vector: Any = ints) -> Any:
            return code.bitcast(field(lanes, lane_arrays, name, lane), vector.as_pointer())

        def repeated(start: Any, step: int, vector: Any = ints) -> Any:
            number = code.load(code.gep(start, [at.type(step)]))
            alone = code.insert_element(vector(None), number, at.type(0))
            return code.shuffle_vector(alone, alone, ints(None))

        first, second, left = (code.load(in_lanes(name), align=4) for name in _Lanes._fields[:3])
        highest, takes, earnings = (
            field(groups, group_arrays, name, offer) for name in ("highest", "takes", "earnings")
        )
        # The factor is odd, so this takes 2³¹ off each draw; AVX2 compares signed numbers only.
        second = code.xor(second, ints([-(2**31)] * VECTOR))
        money = doubles(None)
        for step in range(GROUP):
            bits = code.xor(first, repeated(pointer(keys, key_array, at), step))
            bits = code.mul(bits, ints([_FIRST_FACTOR] * VECTOR))
            bits = code.add(code.xor(bits, code.lshr(bits, ints([_SHIFT] * VECTOR))), second)
            draws = code.mul(bits, ints([_SECOND_FACTOR] * VECTOR))
            accepts = code.icmp_signed("<=", draws, repeated(highest, step))
            sale = code.and_(accepts, code.icmp_signed(">", left, ints(None)))
            paid = code.select(sale, repeated(earnings, step, doubles), doubles(None))
            money = code.fadd(money, paid, flags=["nsz"])
            left = code.sub(left, code.select(accepts, repeated(takes, step), ints(None)))
        unsold, earned = code.icmp_signed(">", left, ints(None)), in_lanes("earned", doubles)
        code.store(code.select(unsold, left, ints(None)), in_lanes("left"), align=4)
        code.store(code.fadd(code.load(earned, align=8), money), earned, align=8)
        flags = code.bitcast(unsold, ir.IntType(VECTOR))
        return code.icmp_unsigned("!=", flags, flags.type(0))

    return numba.boolean(lanes, numba.int64, groups, numba.int64, keys, numba.int64), generate


_offer_group = instruction(_plain_group, _vector_group)


@kernel(allocates=True)
def simulate_list(groups: Groups, job: Job) -> None:
    """Run a job on a price list or a waterfall."""
    widest_vectors()
    lanes, keys, offers = _new_lanes(job), np.empty(STRETCH, np.uint32), len(groups.buyers)
    for block in range(len(job.summaries)):
        key, vectors = _begin(job, block, lanes)
        for start in range(0, offers, STRETCH):
            length, unsold = min(STRETCH, offers - start), False
            for at in range(length):
                keys[at] = _buyer_key(key, groups.buyers[as_index(start + at)])
            for vector in range(vectors):
                row = lanes.states[vector] * offers + start
                for at in range(0, length, GROUP):
                    if not _offer_group(lanes, vector * VECTOR, groups, row + at, keys, at):
                        break
                else:
                    unsold = True
            if not unsold:
                break
        _finish(job, block, lanes, vectors)


@kernel(allocates=True)
def simulate_table(offers: OfferCutoffs, job: Job) -> None:
    """Run a job on a price table, which has a column for each number of units left."""
    lanes, (buyers, earnings, cutoffs) = _new_lanes(job), offers
    first, second, left, earned, _, states, _ = lanes
    for block in range(len(job.summaries)):
        key, vectors = _begin(job, block, lanes)
        for offer in range(len(buyers)):
            buyer_key = _buyer_key(key, buyers[offer])
            for lane in range(vectors * VECTOR):
                if left[lane] > 0:
                    column = as_index(min(as_int(left[lane]), earnings.shape[1]) - 1)
                    cutoff = cutoffs[as_index(states[as_index(lane // VECTOR)]), offer, column]
                    if as_int(_draw(first[lane], second[lane], buyer_key)) < cutoff:
                        left[lane] -= 1
                        earned[lane] += earnings[offer, column]
        _finish(job, block, lanes, vectors)


@kernel(allocates=True)
def simulate_tree(offers: OfferCutoffs, if_accepted: Ints, if_refused: Ints, job: Job) -> None:
    """Run a job on a decision tree, walking each trial down it."""
    lanes, (buyers, earnings, cutoffs) = _new_lanes(job), offers
    first, second, left, earned, _, states, _ = lanes
    for block in range(len(job.summaries)):
        key, vectors = _begin(job, block, lanes)
        for lane in range(vectors * VECTOR):
            node, state = 0 if len(buyers) else -1, as_index(states[lane // VECTOR])
            while node >= 0 and left[lane] > 0:
                draw = _draw(first[lane], second[lane], _buyer_key(key, buyers[node]))
                if as_int(draw) < cutoffs[state, node, 0]:
                    left[lane] -= 1
                    earned[lane] += earnings[node, 0]
                    node = if_accepted[node]
                else:
                    node = if_refused[node]
        _finish(job, block, lanes, vectors)


@kernel(allocates=True)
def simulate_waves(offers: OfferCutoffs, runs: WaveRuns, job: Job) -> None:
    """Run a job on waves, taking each trial through the lists that its units call for."""
    lanes, (buyers, earnings, cutoffs) = _new_lanes(job), offers
    first, second, left, earned, _, states, _ = lanes
    for block in range(len(job.summaries)):
        key, vectors = _begin(job, block, lanes)
        for lane in range(vectors * VECTOR):
            state = as_index(states[lane // VECTOR])
            for wave in range(len(runs.lists)):
                run = runs.lists[wave, as_int(left[lane])]
                for row in range(runs.starts[run], runs.starts[run + 1]):
                    if left[lane] == 0:
                        break
                    draw = _draw(first[lane], second[lane], _buyer_key(key, buyers[row]))
                    if as_int(draw) < cutoffs[state, row, 0]:
                        left[lane] -= 1
                        earned[lane] += earnings[row, 0]
        _finish(job, block, lanes, vectors)
