"""The layouts of vendors and brokers. To add one, write its module and list it here."""

from riskengine.readers.layouts import (
    cboe_datashop,
    cboe_json,
    cboe_table,
    deltaneutral,
    fidelity,
    ibkr,
    ivolatility,
    optionmetrics,
    schwab,
    tastytrade,
    thinkorswim,
    wide,
    yfinance,
)
from riskengine.readers.layouts.layout import Layout

# The first that fits a file is taken, so the loosest come last.
LAYOUTS: tuple[Layout, ...] = (
    cboe_table.LAYOUT,
    cboe_json.LAYOUT,
    cboe_datashop.LAYOUT,
    deltaneutral.LAYOUT,
    ivolatility.LAYOUT,
    optionmetrics.PRICES,
    optionmetrics.SURFACE,
    yfinance.CHAINS,
    yfinance.CLOSES,
    ibkr.TWS,
    ibkr.ACTIVITY,
    ibkr.FLEX,
    thinkorswim.LAYOUT,
    tastytrade.LAYOUT,
    fidelity.LAYOUT,
    schwab.LAYOUT,
    wide.CLOSES,
    wide.FUTURES,
    wide.RATES,
)

__all__ = ["LAYOUTS", "Layout"]
