"""The best price list of a few buyers, by a depth-first search under an adaptive bound.

The offers come by falling price, and a *set* is a bit mask of the buyers already listed. Offer j is
open to a set that lacks its buyer's bit, `bits[j]`, and has all of `needs[j]`. A seller who goes
down the offers, and may decide on each by the units left, earns at least what any list does.
"""

from typing import NamedTuple

from spm_fast.arrays import Floats, Ints
from spm_fast.kernels.jit import kernel, larger

# Rows of a search's `paths`, and entries of its `marks`.
TAKEN, FOUND, PLACE = range(3)
BEST, HIGHEST_CUT = range(2)


class FewOffers(NamedTuple):
    """The offers by falling price, with the masks that say to which sets each is open."""

    prices: Floats
    accept_probs: Floats
    bits: Ints
    needs: Ints


@kernel()
def fill_adaptive_worth(offers: FewOffers, places: Ints, worth: Floats) -> None:
    """Set the zeroed `worth[j, set, k]` to what that seller earns from offer j on, with k units.

    `places[set]` is how many more offers the cap allows.
    """
    prices, accept_probs, bits, needs = offers
    for offer in range(len(prices) - 1, -1, -1):
        for listed in range(len(places)):
            is_open = places[listed] > 0 and listed & (bits[offer] | needs[offer]) == needs[offer]
            asked = listed | bits[offer]
            for k in range(1, worth.shape[2]):
                refused, passed = worth[offer + 1, asked, k], worth[offer + 1, listed, k]
                gain = prices[offer] + worth[offer + 1, asked, k - 1] - refused
                made = refused + accept_probs[offer] * gain
                worth[offer, listed, k] = made if is_open and made > passed else passed


@kernel()
def search_few_buyers(
    offers: FewOffers,
    worth: Floats,
    cut: float,
    visits: int,
    left: Floats,
    paths: Ints,
    marks: Floats,
) -> bool:
    """Search on for at most `visits` visits; return whether the search has ended.

    `paths[PLACE]` has the depth, the next offer and the set. `left[d]` has the revenue after d
    offers, then the chance of each number of units left. A branch within `cut` of `marks[BEST]` is
    dropped, and a better list's offers go to `paths[FOUND]`, followed by −1.
    """
    (prices, accept_probs, bits, needs), units = offers, worth.shape[2] - 1
    depth, offer, listed = paths[PLACE, 0], paths[PLACE, 1], paths[PLACE, 2]
    for _ in range(visits):
        here, bound = left[depth], left[depth, 0]
        for k in range(1, units + 1):
            bound += here[k] * worth[offer, listed, k]
        if here[0] > marks[BEST]:
            marks[BEST] = here[0]
            for place in range(paths.shape[1]):
                paths[FOUND, place] = paths[TAKEN, place] if place < depth else -1
        if bound * (1 - cut) <= marks[BEST]:  # that is so, too, once no offer is open
            marks[HIGHEST_CUT] = larger(marks[HIGHEST_CUT], bound)
            if depth == 0:
                return True
            depth -= 1
            offer = paths[TAKEN, depth]
            listed ^= bits[offer]
        elif listed & (bits[offer] | needs[offer]) == needs[offer]:
            accept, after = accept_probs[offer], left[depth + 1]
            after[0] = here[0]
            for k in range(1, units + 1):
                after[0] += here[k] * accept * prices[offer]
                after[k] = (1.0 - accept) * here[k] + accept * here[k + 1]
            paths[TAKEN, depth] = offer
            depth, listed = depth + 1, listed | bits[offer]
        offer += 1
    paths[PLACE, 0], paths[PLACE, 1], paths[PLACE, 2] = depth, offer, listed
    return False
