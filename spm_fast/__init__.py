"""Sequential posted pricing: whom to ask, in what order and at what price, with a proven gap."""

from spm_fast.runtime import startup as _startup  # noqa: F401 - before any slow import

# isort: split
from spm_fast import datasets, plot
from spm_fast.bounds.lp import lp_bound, lp_guarantee
from spm_fast.bounds.myerson import myerson_revenue
from spm_fast.errors import DataWarning, InputError, TooLargeError
from spm_fast.evaluate.exact import expected_revenue, reach_probabilities
from spm_fast.evaluate.simulation import Simulation, simulate
from spm_fast.families import random_market
from spm_fast.learning.fitting.findings import Findings
from spm_fast.learning.fitting.fit import fit_market
from spm_fast.learning.fitting.model import FittedModel
from spm_fast.learning.learn import Learned, learn
from spm_fast.learning.pickles import register_former_homes as _register_former_homes
from spm_fast.learning.validation.answers import AnswerReport
from spm_fast.learning.validation.backtest import backtest
from spm_fast.learning.validation.replay import Replay, replay
from spm_fast.learning.validation.result import Backtest
from spm_fast.model.buyer import Buyer, Supplier
from spm_fast.model.history import History
from spm_fast.model.market import Market
from spm_fast.model.matching import match_by_name
from spm_fast.model.mechanisms import DecisionTree, PriceList, PriceTable
from spm_fast.model.mixed import MixedMarket
from spm_fast.model.newcomers import Newcomers
from spm_fast.model.sale import Offer, Sale
from spm_fast.model.solution import Solution, Status
from spm_fast.model.terms import Terms
from spm_fast.model.waves import FirmWaves, Waves
from spm_fast.reading.histories import read_history
from spm_fast.reading.markets import read_market
from spm_fast.runtime.threads import get_threads, set_threads
from spm_fast.schemes.constants import paper_constants
from spm_fast.schemes.discretization import discretize
from spm_fast.schemes.scheme import solve_ptas
from spm_fast.schemes.version_gap import version_gap
from spm_fast.solvers.adaptive.best_prices import best_prices
from spm_fast.solvers.lists.given_prices import best_order
from spm_fast.solvers.lists.lp import solve_lp
from spm_fast.solvers.solve import solve
from spm_fast.storage.plans import load_solution
from spm_fast.sweep import sweep
from spm_fast.waterfalls.report import MediationReport, read_waterfall
from spm_fast.waterfalls.solve import solve_waterfall

_register_former_homes()

__version__ = "0.4.0"

__all__ = [
    "AnswerReport",
    "Backtest",
    "Buyer",
    "DataWarning",
    "DecisionTree",
    "Findings",
    "FirmWaves",
    "FittedModel",
    "History",
    "InputError",
    "Learned",
    "Market",
    "MediationReport",
    "MixedMarket",
    "Newcomers",
    "Offer",
    "PriceList",
    "PriceTable",
    "Replay",
    "Sale",
    "Simulation",
    "Solution",
    "Status",
    "Supplier",
    "Terms",
    "TooLargeError",
    "Waves",
    "backtest",
    "best_order",
    "best_prices",
    "datasets",
    "discretize",
    "expected_revenue",
    "fit_market",
    "get_threads",
    "learn",
    "load_solution",
    "lp_bound",
    "lp_guarantee",
    "match_by_name",
    "myerson_revenue",
    "paper_constants",
    "plot",
    "random_market",
    "reach_probabilities",
    "read_history",
    "read_market",
    "read_waterfall",
    "replay",
    "set_threads",
    "simulate",
    "solve",
    "solve_lp",
    "solve_ptas",
    "solve_waterfall",
    "sweep",
    "version_gap",
]
