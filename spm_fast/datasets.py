"""The packaged examples. All are synthetic."""

from pathlib import Path

from spm_fast.model.history import History
from spm_fast.model.market import Market
from spm_fast.reading.histories import read_history
from spm_fast.reading.markets import read_market
from spm_fast.waterfalls.report import MediationReport, read_waterfall

MARKET = Path(__file__).with_name("example.csv")
HISTORY = MARKET.with_name("example_history.csv")
TENDERS = MARKET.with_name("example_tenders.csv")
FREIGHT = MARKET.with_name("example_freight.csv")
REPORT = MARKET.with_name("example_report.csv")


def market(units: int = 3) -> Market:
    """Eight independent buyers with ten values each, as a market with these `units`."""
    return read_market(MARKET, units)


def history() -> History:
    """A year of weekly bids from twelve buyers."""
    return read_history(HISTORY)


def tenders(buy_below: float = 3.0) -> History:
    """Carriers' quotes for 150 loads, per mile. A load that nobody takes costs `buy_below`."""
    return read_history(TENDERS, {"reference": "miles"}, buy_below=buy_below)


def freight(buy_below: float = 3.0) -> History:
    """Carriers' quotes for 600 loads, per mile, with the features `lane` and `notice` (in days)."""
    columns, features = {"reference": "miles"}, ["lane", "notice"]
    return read_history(FREIGHT, columns, buy_below=buy_below, features=features)


def report() -> MediationReport:
    """A mediation report on an ad waterfall."""
    return read_waterfall(REPORT)
