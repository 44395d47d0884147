"""Why margin changed from one date to another."""

import datetime as dt
import math
from dataclasses import replace
from typing import Any

import pandas as pd

from riskengine.analysis.change import MarginChange, split_change
from riskengine.api.inputs import Date, Market, Table, as_date, as_source, as_store, read_positions
from riskengine.errors import InputError
from riskengine.instruments.calendar import as_days
from riskengine.margin.results import MarginResult
from riskengine.market.memory import MarketData
from riskengine.market.schema import conform
from riskengine.market.source import MarketSource
from riskengine.model.calibrate import model_for, trading_dates, valuation_date
from riskengine.notices import Notice
from riskengine.progress import Progress, silent
from riskengine.settings import Settings
from riskengine.settings.rules import checked_rules


def explain_change(
    market: Market,
    since: Date | None = None,
    date: Date | None = None,
    positions: Table | None = None,
    previous: Table | None = None,
    settings: Settings | None = None,
    rules: str = "stans",
    *,
    account: str | None = None,
    progress: Progress = silent,
) -> MarginChange:
    """Split the change in margin from ``since`` to ``date`` into positions, market and model.

    ``previous`` and ``positions`` are the books of the two dates. One that is not given is taken
    from that date's nightly run, with the run's settings under any that ``settings`` sets.
    Without ``since``, it is the run before, or the session before if ``previous`` is given.
    """
    checked_rules(rules)
    source, settings = as_source(market), settings or Settings()
    last = valuation_date(source, as_date(date))
    first = as_date(since) or _date_before(market, source, last, previous is None)
    if first >= last:
        raise InputError(f"the earlier date, {first}, must be before the later one, {last}")
    sides, nights, known = [], [], set[str]()
    for day, given in ((first, previous), (last, positions)):
        night = kept_night(market, day) if given is None else None
        table, own = night_inputs(night, settings) if given is None else (given, settings)
        table = read_positions(table, own)
        known |= set(table["account"].unique())
        table = table if account is None else table[table["account"] == account]
        sides.append((table, model_for(source, day, own, progress)))
        nights.append(night)
    if account is not None and account not in known:
        raise InputError(f"neither date has an account {account!r}")
    change = split_change(sides[0], sides[1], rules, progress)
    restated = [*_restated(nights[0], change.before), *_restated(nights[1], change.after)]
    return replace(change, notices=(*restated, *change.notices))


def kept_night(market: Market, date: dt.date | None) -> Any:
    """The record of that date's nightly run, or of the latest date's."""
    date = valuation_date(as_source(market), date)
    night = None if isinstance(market, MarketData) else as_store(market).night(date)
    if night is None:
        raise InputError(f"no run with positions is kept for {date}; give that date's positions")
    return night


def night_inputs(night: Any, settings: Settings) -> tuple[pd.DataFrame, Settings]:
    """A run's positions, and its settings under any that the user has set."""
    given = settings.model_dump(exclude_unset=True)
    own = Settings.model_validate_json(night["settings"]).changed(**given)
    return conform("positions", night["positions"]), own


def _date_before(market: Market, source: MarketSource, date: dt.date, run: bool) -> dt.date:
    if run:
        found = None if isinstance(market, MarketData) else as_store(market).night_before(date)
        if found is None:
            raise InputError(f"no run with positions is kept before {date}; give the earlier book")
        return found[0]
    dates = trading_dates(source)
    if dates[0] >= as_days(date):
        raise InputError(f"there are no data before {date}")
    before: dt.date = dates[dates < as_days(date)][-1].item()
    return before


def _restated(night: Any, result: MarginResult) -> list[Notice]:
    """Say so if a run's margins do not come out again as they were recorded."""
    if night is None or result.rules != "stans":
        return []
    table = night["margins"]
    recorded = dict(zip(table["account"], table["initial_margin"], strict=True))
    differing = sum(
        not math.isclose(a.initial_margin, recorded.get(a.account, 0), rel_tol=1e-5, abs_tol=0.01)
        for a in result.accounts
    )
    message = (
        f"The margin of {differing:,} accounts on {result.date} differs from that night's run: "
        "the data, the settings or the engine have changed since."
    )
    return [Notice("", "restated-margin", message)] if differing else []
