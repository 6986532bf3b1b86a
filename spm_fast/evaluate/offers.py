"""A mechanism's offers, looked up in a market."""

from collections.abc import Iterator

from spm_fast.arrays import Floats
from spm_fast.model.any_market import AnyMarket, require_any_market
from spm_fast.model.mechanisms import Mechanism, require_mechanism
from spm_fast.model.net import at_prices


def require_fit(market: AnyMarket, mechanism: Mechanism) -> None:
    """Raise unless these are a market, and a mechanism that asks only its buyers."""
    require_any_market(market)
    require_mechanism(mechanism)
    mechanism.require_buyers(len(market))


def offer_acceptance(market: AnyMarket, mechanism: Mechanism) -> Floats:
    """P(value ≥ price) for each of the mechanism's prices, in the shape of `mechanism.prices`."""
    require_fit(market, mechanism)
    return at_prices(mechanism, market.curves, market.curves.accept_probs, market.trade)


def acceptance_by_state(market: AnyMarket, mechanism: Mechanism) -> Iterator[tuple[float, Floats]]:
    """The weight and the `offer_acceptance` of each state that is not a past round."""
    for state, weight in enumerate(market.states.weights.tolist()):
        accept_probs = market.states.accept_probs[state]
        yield weight, at_prices(mechanism, market.curves, accept_probs, market.trade)


def units_in_play(market: AnyMarket, mechanism: Mechanism) -> int:
    """The market's units, less any that the mechanism could neither sell nor tell apart."""
    return min(market.units, min(len(market), len(mechanism)) + mechanism.unit_columns)
