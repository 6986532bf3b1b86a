"""Batches of configurations that share one shape: a sequence or a tree of segments.

With k units left after segment s, the sale goes on at `children[s, k]`, or ends if that is −1.
Segment 0 is the root, and children are numbered higher than their parents.
"""

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.kernels.jit import kernel


@kernel(allocates=True)
def reach_in_segments(accept_probs: Floats, children: Ints) -> Floats:
    """P(each offer is reached with a unit left), by configuration, segment and place within it.

    A segment's offers end before the first place after 0 that has no chance of a sale.
    """
    reached, units = np.zeros(accept_probs.shape), children.shape[1] - 1
    left = np.empty((len(children), units + 2))
    for row in range(len(accept_probs)):
        left[:] = 0.0
        left[0, units] = 1.0
        for segment in range(len(children)):
            for place, accept in enumerate(accept_probs[row, segment]):
                if place > 0 and accept == 0:
                    break
                for k in range(1, units + 1):
                    reached[row, segment, place] += left[segment, k]
                    refused = (1.0 - accept) * left[segment, k]
                    left[segment, k] = refused + accept * left[segment, k + 1]
            for k in range(1, units + 1):
                if children[segment, k] >= 0:
                    left[children[segment, k], k] += left[segment, k]
    return reached
