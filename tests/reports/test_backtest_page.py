import numpy as np
import pandas as pd

from riskengine.backtest.results import Backtest, daily_rows
from riskengine.backtest.stretches import FALLBACK_COLUMNS
from riskengine.instruments.calendar import sessions
from riskengine.reports.backtest import backtest_page
from riskengine.settings import Settings
from tests import browser

WILD = "<img src=x onerror=alert(1)>"


def planted_backtest():
    """One account loses beyond VaR on 12 of 120 dates, and beyond its margin on 2 of those."""
    dates = sessions(np.datetime64("2025-01-02"), np.datetime64("2025-12-31"))[:120]
    wild = np.zeros(120)
    wild[::10], wild[[20, 70]] = -150, -400
    limits = {"var_99": 100.0, "es_99": 130.0, "tail_sd": 35.0, "initial_margin": 200.0}
    rows = pd.concat(
        pd.DataFrame({"date": dates, "account": name, **limits, "pnl": pnl})
        for name, pnl in (("calm", np.ones(120)), (WILD, wild))
    )
    daily = daily_rows(rows.assign(earnings=False, problem=""), {})
    fallbacks = pd.DataFrame(columns=FALLBACK_COLUMNS[1:])
    return Backtest(daily, {}, fallbacks, (), 1, False, Settings(), "planted")


def test_the_page_names_a_failing_account_and_marks_its_breaches(tmp_path):
    path = tmp_path / "backtest.html"
    path.write_text(backtest_page(planted_backtest(), None, False), encoding="utf-8")
    marked = "document.getElementById('account-chart').data.map((trace) => trace.y.length)"
    with browser.opened(path) as page:
        assert f"VaR is too low for {WILD}." in page.inner_text(".banner")
        assert page.evaluate(marked) == [120, 120, 120, 10, 2]
        page.select_option("#account-choice", label="calm")
        assert page.evaluate(marked) == [120, 120, 120, 0, 0]
        assert "passed VaR 0 times" in page.inner_text("#account-explanation")
