"""What a source of market data knew on each evening. Nothing later reaches an earlier date."""

import datetime as dt
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from pivots.scheme import SCHEMES
from pivots.smile import smile_vol
from riskengine.arrays import DAYS_PER_YEAR, SESSIONS_PER_YEAR, DateArray, Float64Array
from riskengine.calibration import doubts
from riskengine.calibration.history import History
from riskengine.calibration.market_state import RATES, MarketState
from riskengine.calibration.pivot_history import PivotHistory
from riskengine.calibration.quote_days import DayPivots, QuoteDays
from riskengine.calibration.report_days import ReportDays
from riskengine.calibration.spots import choose_spots, latest_closes, without_outdated
from riskengine.calibration.surfaces import Surfaces
from riskengine.instruments.calendar import add_sessions, as_days, sessions_between
from riskengine.instruments.catalog import Catalog
from riskengine.market.prices import PriceHistory, price_history
from riskengine.market.source import MarketSource
from riskengine.notices import Notice
from riskengine.progress import Progress, silent
from riskengine.settings import Settings
from riskengine.workers import Threads, Workers

_DATED_INPUTS = ("closes", "chains", "surfaces", "rates", "futures")
_PIVOT_BATCHES = 64


class Feeds:
    """Reads history once, and then serves any session from ``start`` to ``end``."""

    def __init__(
        self,
        source: MarketSource,
        settings: Settings,
        start: dt.date,
        end: dt.date,
        progress: Progress = silent,
    ) -> None:
        self.source, self.settings, self._end, self._progress = source, settings, end, progress
        model = settings.model
        self.scheme = SCHEMES[model.pivots]
        self._lookback = max(model.floor_years * SESSIONS_PER_YEAR, model.window) + 1
        self.all_prices = price_history(
            source, end, self._lookback + int(sessions_between(start, end))
        )
        self.quote_days = QuoteDays(source, self.scheme)
        self._input_dates = {table: source.dates(table) for table in _DATED_INPUTS}
        # A backtest asks for each date as the end of some horizons, and then as a start.
        self.market = lru_cache(model.horizon + 2)(self._market)
        self.prices = lru_cache(model.horizon + 2)(self._prices)

    def history(self, market: MarketState) -> History:
        """The daily changes behind the risk factors of ``market``'s names."""
        prices, names = self.prices(market.date), market.underlyings
        names = names[names["problem"] == ""]
        symbols = names.index.to_numpy(dtype=str)
        columns = pd.Index(prices.symbols).get_indexer(names.index)
        returns = np.full((len(prices.dates), len(symbols)), np.nan, dtype=prices.returns.dtype)
        returns[:, columns >= 0] = prices.returns[:, columns[columns >= 0]]

        optioned = np.flatnonzero(names["quote_date"].notna())
        today = np.datetime64(market.date, "D")
        rows = market.surfaces.underlyings.index.get_indexer(names.index[optioned])
        fresh = as_days(names["quote_date"])[optioned] == today
        vols = np.where(fresh[:, None], market.surfaces.pivots[rows], np.nan).astype(np.float32)
        latest = DayPivots(symbols[optioned], vols, market.surfaces.filled[rows])

        implied_vol = np.full(len(symbols), np.nan)
        if len(optioned):
            month = np.full(len(optioned), 30 / DAYS_PER_YEAR)
            smile = market.surfaces.smile_at(latest.symbols, month)[0]
            implied_vol[optioned] = smile_vol(smile, np.zeros(len(optioned)))
        horizon = np.datetime64(add_sessions(market.date, self.settings.model.horizon), "D")
        return History(
            dates=prices.dates,
            symbols=symbols,
            returns=returns,
            optioned=optioned,
            pivot_changes=self.pivot_history.changes(prices.dates, latest),
            scheme=self.scheme,
            implied_vol=implied_vol,
            broad=names["broad"].to_numpy(),
            leverage=names["leverage"].to_numpy(),
            reference=_references(names, market.catalog),
            earnings=self.reports.past(prices.dates, symbols, returns),
            earnings_ahead=self.reports.ahead(today, horizon, symbols),
            curves=(),
        )

    def growth(self, symbols: pd.Series, today: MarketState, later: MarketState) -> Float64Array:
        """What a dollar in each stock became, with dividends and splits. NaN if not known."""
        prices = self.all_prices
        # From an older close, the growth would span more than these two dates.
        closed = np.isfinite(prices.closes[np.searchsorted(prices.dates, as_days(today.date))])
        known = np.where(closed, prices.growth(today.date, later.date), np.nan)
        by_closes = pd.Series(known, index=prices.symbols)
        growth = np.array(by_closes.reindex(symbols.astype("str")), dtype=float)
        if (rows := np.isnan(growth)).any():
            names = symbols[rows]
            dated = as_days(later.lookup("price_date", names)) == as_days(later.date)
            worth = later.lookup("price", names) * self.split_ratios(names, today, later)
            paid = _within(self.quote_days.dividends, "ex_date", today.date, later.date)
            income = paid.groupby("symbol")["amount"].sum().reindex(names.astype("str"))
            total = (worth + income.fillna(0).to_numpy()) / today.lookup("price", names)
            growth[rows] = np.where(dated, total, np.nan)
        return growth

    def split_ratios(
        self, symbols: pd.Series, today: MarketState, later: MarketState
    ) -> Float64Array:
        """Later shares for one of today's, where the spots are not already adjusted for that."""
        splits = _within(self.quote_days.splits, "date", today.date, later.date)
        if splits.empty:
            return np.ones(len(symbols))
        by_symbol = splits.groupby("symbol")["ratio"].prod().astype(float)
        ratio = by_symbol.reindex(symbols.astype("str")).fillna(1.0).to_numpy()
        move = np.log(later.lookup("spot", symbols) / today.lookup("spot", symbols))
        return np.where(np.abs(move + np.log(ratio)) < np.abs(move), ratio, 1.0)

    @cached_property
    def reports(self) -> ReportDays:
        return ReportDays(self.source.read("earnings"))

    @cached_property
    def pivot_history(self) -> PivotHistory:
        return self.fit_pivot_history(Threads())

    def fit_pivot_history(self, workers: Workers) -> PivotHistory:
        """The pivots of the dates before ``end``. Only those not yet in the store are fitted."""
        dates = self._quoted(self.all_prices.dates[0], as_days(self._end))
        batches = np.array_split(dates, min(len(dates), _PIVOT_BATCHES)) if len(dates) else []
        days: list[DayPivots] = []
        for batch in workers.map(_pivots, self.quote_days, batches):
            days += batch
            self._progress("Pivot history", len(days), len(dates))
        return PivotHistory.of(dates, days, len(self.scheme))

    @cached_property
    def _last_reports(self) -> pd.Series:
        return doubts.last_reports(self.source.read("earnings"))

    @cached_property
    def _no_surfaces(self) -> Surfaces:
        return self.quote_days.fit(self._end, self.quote_days.past_schedules(self._end), [])

    def _prices(self, date: dt.date) -> PriceHistory:
        return self.all_prices.until(date, self._lookback)

    def _market(self, date: dt.date) -> MarketState:
        prices, ages = self.prices(date), self.settings.data
        dividends, dividend_notices = self.quote_days.schedules(date)
        surfaces = self._surfaces(date, dividends)
        spots, spot_notices = choose_spots(
            np.datetime64(date, "D"), latest_closes(prices), surfaces, ages.max_price_age
        )
        spots = without_outdated(spots, self.quote_days.splits, np.datetime64(date, "D"))
        curve, curve_date = self.quote_days.curve(date)
        rate_problem, rate_notices = _rate_age(date, curve_date, ages.max_rate_age)
        instruments = self.quote_days.instruments
        catalog = Catalog(instruments, date)
        doubted = doubts.vol_doubts(surfaces, prices)
        doubted += doubts.dividend_doubts(dividends, spots["spot"], date)
        if self.settings.model.earnings:
            horizon = add_sessions(date, self.settings.model.horizon)
            doubted += doubts.earnings_doubts(self._last_reports, spots.index, catalog, horizon)
        return MarketState(
            date=date,
            underlyings=spots.join(catalog.describe(spots.index)),
            surfaces=surfaces,
            curve=curve,
            rate_problem=rate_problem,
            dividends=dividends,
            futures=self._futures(date),
            instruments=instruments,
            as_of={
                table: str(known[-1])
                for table, dates in self._input_dates.items()
                if len(known := dates[dates <= as_days(date)])
            },
            notices=(*spot_notices, *rate_notices, *dividend_notices, *surfaces.notices, *doubted),
        )

    def _surfaces(self, date: dt.date, dividends: pd.DataFrame) -> Surfaces:
        """The day's surfaces, and for names that lack one, the latest that is fresh enough."""
        days = self.quote_days
        parts = [days.fit(date, dividends) if as_days(date) in days.dates else self._no_surfaces]
        seen = parts[0].underlyings.index.to_numpy(dtype=str)
        oldest = as_days(add_sessions(date, -self.settings.data.max_quote_age))
        history = self.pivot_history
        for row in np.flatnonzero((history.dates >= oldest) & (history.dates < as_days(date)))[
            ::-1
        ]:
            quoted = history.symbols[np.isfinite(history.log_vols[row, :, 0])]
            if (missing := np.setdiff1d(quoted, seen)).size:
                earlier = history.dates[row].item()
                parts.append(days.fit(earlier, days.past_schedules(earlier), missing.tolist()))
                seen = np.union1d(seen, missing)
        return parts[0] if len(parts) == 1 else Surfaces.concat(parts)

    def _futures(self, date: dt.date) -> pd.DataFrame:
        oldest = add_sessions(date, -self.settings.data.max_price_age)
        futures = self.source.read("futures", oldest, date)
        if futures.empty:
            return futures
        latest = futures.groupby("symbol")["date"].transform("max")
        return futures[futures["date"] == latest].reset_index(drop=True)

    def _quoted(self, start: np.datetime64, stop: DateArray) -> DateArray:
        dates = self.quote_days.dates
        return dates[(dates >= start) & (dates < stop)]


def _pivots(quote_days: QuoteDays, dates: DateArray) -> list[DayPivots]:
    return [quote_days.pivots(date) for date in dates.tolist()]


def _within(table: pd.DataFrame, column: str, after: dt.date, until: dt.date) -> pd.DataFrame:
    dates = as_days(table[column])
    rows = table[(dates > as_days(after)) & (dates <= as_days(until))]
    return rows.astype({"symbol": "str"})


def _references(names: pd.DataFrame, catalog: Catalog) -> np.ndarray:
    """The row of what each name tracks, or of a stand-in for that, or -1."""
    rows = np.full(len(names), -1)
    for row in np.flatnonzero(names["tracks"] != "").tolist():
        symbol = names.index[row]
        stand_in = catalog.stand_in(catalog[symbol].tracks, names.index)
        if stand_in not in (None, symbol) and not catalog.is_volatility_index(symbol):
            rows[row] = names.index.get_loc(stand_in)
    return rows


def _rate_age(date: dt.date, curve_date: dt.date | None, max_age: int) -> tuple[str, list[Notice]]:
    """Why the curve cannot be used, if so, and the fallback that it is otherwise."""
    if curve_date is None:
        return "", [Notice(RATES, "no-rates", "No rates are loaded, so they are taken as zero.")]
    age = (date - curve_date).days
    if age > max_age:
        return f"the last rates are {age} days old; data.max_rate_age allows {max_age}", []
    stale = Notice(RATES, "stale-rates", f"Rates are from {curve_date}, {age} days earlier.")
    return "", [stale] if age else []
