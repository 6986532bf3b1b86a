"""Tables made from a `(rounds, buyers)` array of values, in which NaN is an absence."""

import numpy as np


def bids_table(values):
    when, who = np.nonzero(values >= 0)
    return {"round": when, "buyer": who, "value": values[when, who]}


def asked(values, prices, *, buying=False):
    """The log of asking everybody in every round."""
    when, who = np.indices(values.shape).reshape(2, -1)
    accepted = values <= prices if buying else values >= prices
    return {"round": when, "buyer": who, "price": prices.ravel(), "accepted": accepted.ravel()}
