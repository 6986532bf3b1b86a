"""The adaptive optimum, by dynamic programming over the buyers not yet asked.

A state counts the remaining buyers of each kind, in mixed radix; for distinct buyers it is a bit
set. With g(t) = max q·(v − t) over a kind's hull,

    V(S, k) = max over i in S of V(S − i, k) + g_i(V(S − i, k) − V(S − i, k − 1)).

Kind t has the hull points `starts[t]:starts[t + 1]`, with `slopes` falling.
"""

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.kernels.jit import inlined, kernel, summing_kernel

CHUNK = 128
"""States treated together: few enough that they need only a line or two of the hull."""


@inlined
def _best_edge(slopes: Floats, first: int, last: int, edge: int, keep: float) -> int:
    """The hull point that maximises q·(v − keep), walking from `edge`."""
    while edge + 1 < last and slopes[edge + 1] > keep:
        edge += 1
    while edge > first and slopes[edge] <= keep:
        edge -= 1
    return edge


@summing_kernel
def fill_layer(
    starts: Ints,
    slopes: Floats,
    accept_probs: Floats,
    revenues: Floats,
    strides: Ints,
    start: int,
    stop: int,
    fewer: Floats,
    worth: Floats,
) -> None:
    """Finish `worth[start:stop]`, V(·, k), given `fewer`, V(·, k − 1); `worth` begins as zeros.

    On reaching a multiple of a kind's stride, the run of states just finished is the next run less
    one buyer of that kind. So each state ends one contiguous, vectorisable push.
    """
    kinds = len(strides) - 1
    edges, digits = starts[:kinds].copy(), np.empty(kinds, np.int64)
    for kind in range(kinds):
        digits[kind] = max(start - 1, 0) % strides[kind + 1] // strides[kind] * strides[kind]
    for state in range(max(start, 1), stop):
        kind = 0
        while digits[kind] + strides[kind] == strides[kind + 1]:
            digits[kind] = 0
            kind += 1
        stride, first, last = strides[kind], starts[kind], starts[kind + 1]
        digits[kind] += stride
        edge, step = edges[kind], np.uint64(stride)
        if stride < 8:
            for source in range(np.uint64(state - stride), np.uint64(state)):
                keep = worth[source] - fewer[source]
                edge = _best_edge(slopes, first, last, edge, keep)
                gain = revenues[edge] - accept_probs[edge] * keep
                worth[source + step] = max(worth[source + step], worth[source] + gain)
        else:
            for chunk in range(state - stride, state, CHUNK):
                begin, end = np.uint64(chunk), np.uint64(min(chunk + CHUNK, state))
                # Integer minima vectorise, and non-negative floats sort as their bits do.
                least, most = np.int64(0x7FF0000000000000), np.int64(0)
                for source in range(begin, end):
                    bits = np.float64(abs(worth[source] - fewer[source])).view(np.int64)
                    least, most = min(least, bits), max(most, bits)
                edge = _best_edge(slopes, first, last, edge, np.int64(most).view(np.float64))
                lowest = _best_edge(slopes, first, last, edge, np.int64(least).view(np.float64))
                for line in range(edge, lowest + 1, 2):
                    other = min(line + 1, lowest)
                    revenue, accept = revenues[line], accept_probs[line]
                    other_revenue, other_accept = revenues[other], accept_probs[other]
                    for source in range(begin, end):
                        keep = worth[source] - fewer[source]
                        gain = max(revenue - accept * keep, other_revenue - other_accept * keep)
                        worth[source + step] = max(worth[source + step], worth[source] + gain)
        edges[kind] = edge


@kernel
def best_moves(
    starts: Ints,
    slopes: Floats,
    accept_probs: Floats,
    revenues: Floats,
    strides: Ints,
    worth: Floats,
    codes: Ints,
) -> Ints:
    """For each code, state × `len(worth)` + k, a row: the kind to ask, how many of it remain after,
    its hull point, and the codes that follow a sale and a refusal (−1 when the sale is over)."""
    layers = len(worth)
    moves = np.empty((len(codes), 5), np.int64)
    for row in range(len(codes)):
        state, k = codes[row] // layers, codes[row] % layers
        best, remaining = -np.inf, -1
        for kind in range(len(strides) - 1):
            count = state % strides[kind + 1] // strides[kind]
            remaining += count
            if count > 0:
                after = state - strides[kind]
                keep = worth[k, after] - worth[k - 1, after]
                edge = _best_edge(slopes, starts[kind], starts[kind + 1], starts[kind], keep)
                value = worth[k, after] + revenues[edge] - accept_probs[edge] * keep
                if value > best * (1 + 1e-14):  # near ties go one way, so that subtrees merge
                    best = value
                    moves[row, 0], moves[row, 1], moves[row, 2] = kind, count - 1, edge
        after = state - strides[moves[row, 0]]
        # Units beyond the buyers who remain change nothing.
        moves[row, 3] = after * layers + min(k - 1, remaining) if after > 0 and k > 1 else -1
        moves[row, 4] = after * layers + min(k, remaining) if after > 0 else -1
    return moves
