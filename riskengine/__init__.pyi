"""For type checkers and editors: the names that ``__init__.py`` imports on first use."""

from riskengine.api.analysis import WhatIf
from riskengine.api.backtesting import compare_settings, run_backtest
from riskengine.api.calculator import OptionValue, price_option
from riskengine.api.changes import explain_change
from riskengine.api.inputs import read_positions
from riskengine.api.loading import load, market_data
from riskengine.api.margins import calibrate, compare_rules, compute_margin, pivot_table
from riskengine.api.night import run_night
from riskengine.api.studies import (
    margin_sensitivity,
    study_components,
    study_implied_correlation,
    study_pivot_schemes,
    study_smile,
    study_spectrum,
    study_vix_curve,
    write_study,
)
from riskengine.backtest.comparison import Comparison
from riskengine.backtest.results import Backtest
from riskengine.cluster import open_workers
from riskengine.demo.steps import run_demo
from riskengine.errors import InputError, RiskEngineError
from riskengine.margin.array_file import RiskArrays
from riskengine.margin.night import Night
from riskengine.margin.results import AccountMargin, MarginResult
from riskengine.model.risk_model import RiskModel
from riskengine.notices import Notice, Unpriced
from riskengine.readers.inspection import inspect_chains, inspect_positions
from riskengine.readers.settings_file import read_settings
from riskengine.settings import Settings
from riskengine.store import Store
from riskengine.studies.result import Study
from riskengine.workers import Threads

__version__: str
__all__ = [
    "AccountMargin",
    "Backtest",
    "Comparison",
    "InputError",
    "MarginResult",
    "Night",
    "Notice",
    "OptionValue",
    "RiskArrays",
    "RiskEngineError",
    "RiskModel",
    "Settings",
    "Store",
    "Study",
    "Threads",
    "Unpriced",
    "WhatIf",
    "calibrate",
    "compare_rules",
    "compare_settings",
    "compute_margin",
    "explain_change",
    "inspect_chains",
    "inspect_positions",
    "load",
    "margin_sensitivity",
    "market_data",
    "open_workers",
    "pivot_table",
    "price_option",
    "read_positions",
    "read_settings",
    "run_backtest",
    "run_demo",
    "run_night",
    "study_components",
    "study_implied_correlation",
    "study_pivot_schemes",
    "study_smile",
    "study_spectrum",
    "study_vix_curve",
    "write_study",
]
