"""Models, their pivots, and the margin of a book."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pivots.scheme import SCHEMES
from riskengine.api.inputs import (
    Date,
    Market,
    Table,
    as_date,
    as_model,
    as_source,
    read_positions,
)
from riskengine.errors import InputError
from riskengine.instruments.symbols import canonical_ticker
from riskengine.margin.accounts import margin_book, scenario_results
from riskengine.margin.array_file import RiskArrays
from riskengine.margin.book import Book, build_book
from riskengine.margin.results import MarginResult, RulesComparison
from riskengine.margin.source import RiskSource
from riskengine.model.calibrate import market_for
from riskengine.model.risk_model import RiskModel
from riskengine.progress import Progress, silent
from riskengine.settings import Settings
from riskengine.settings.rules import checked_rules
from riskengine.workers import Workers


def calibrate(
    market: Market,
    date: Date | None = None,
    settings: Settings | None = None,
    *,
    progress: Progress = silent,
) -> RiskModel:
    """The model of ``date``, or of the latest date. A saved one is used while its inputs stand."""
    return as_model(market, date, settings, progress)


def compute_margin(
    positions: Table,
    market: Market | RiskModel | RiskArrays,
    date: Date | None = None,
    settings: Settings | None = None,
    rules: str = "stans",
    *,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> MarginResult:
    """Each account's margin under ``stans``, ``occ`` or ``tims``.

    Check ``complete``: unpriced positions are listed, not raised.
    """
    checked_rules(rules)
    book, source = _valued(positions, market, date, settings, progress)
    return margin_book(book, source, rules, workers=workers, progress=progress)


def compare_rules(
    positions: Table,
    market: Market | RiskModel | RiskArrays,
    date: Date | None = None,
    settings: Settings | None = None,
    *,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> RulesComparison:
    """Each account's margin under all three rule sets."""
    book, source = _valued(positions, market, date, settings, progress)
    simulated = scenario_results(book, source, ("stans", "occ"), workers=workers, progress=progress)
    return RulesComparison((*simulated, margin_book(book, source, "tims")))


def _valued(
    positions: Table,
    market: Market | RiskModel | RiskArrays,
    date: Date | None,
    settings: Settings | None,
    progress: Progress,
) -> tuple[Book, RiskSource]:
    table = read_positions(positions, settings)
    source: RiskSource
    if isinstance(market, RiskArrays):
        source = market
        _check_fixed(market, date, settings or Settings())
    else:
        source = as_model(market, date, settings, progress)
    return build_book(table, source), source


def _check_fixed(arrays: RiskArrays, date: Date | None, settings: Settings) -> None:
    """The file's date and settings are fixed, so asking for others is an error."""
    if as_date(date) not in (None, arrays.date):
        raise InputError(f"its date is {arrays.date}, not {date}", str(arrays.path))
    for table in ("model", "data", "tims", "liquidation"):
        own, asked = getattr(arrays.settings, table), getattr(settings, table)
        for name in sorted(asked.model_fields_set):
            if (value := getattr(asked, name)) != getattr(own, name):
                cause = f"it was made with {table}.{name} = {getattr(own, name)}, not {value}"
                raise InputError(cause, str(arrays.path))


def pivot_table(
    market: Market | RiskModel,
    symbols: Sequence[str] = (),
    date: Date | None = None,
    settings: Settings | None = None,
    *,
    progress: Progress = silent,
) -> pd.DataFrame:
    """``date, underlying, days, delta, implied_vol, source`` for these symbols, or for all.

    ``date`` is that of the quotes, and ``attrs["date"]`` the valuation date. ``source`` is
    ``chains`` or ``surfaces``, or ``filled`` for a pivot beyond the data.
    """
    if isinstance(market, RiskModel):
        state, scheme = as_model(market, date, settings).market, market.scheme
    else:
        settings = settings or Settings()
        state = market_for(as_source(market), as_date(date), settings, progress)
        scheme = SCHEMES[settings.model.pivots]
    surfaces = state.surfaces
    names = surfaces.underlyings
    wanted = list(dict.fromkeys(map(canonical_ticker, symbols))) or list(names.index)
    if unknown := [symbol for symbol in wanted if symbol not in names.index]:
        raise InputError(f"no usable quotes or surface on {state.date} for {', '.join(unknown)}")
    rows = names.index.get_indexer(pd.Index(wanted))
    each = names.iloc[rows.repeat(len(scheme))]
    columns = {
        "date": each["date"].to_numpy(),
        "underlying": each.index.to_numpy(dtype=str),
        "days": np.tile(scheme.days, len(rows)),
        "delta": np.tile(scheme.deltas, len(rows)),
        "implied_vol": surfaces.pivots[rows].ravel(),
        "source": np.where(surfaces.filled[rows].ravel(), "filled", each["source"].to_numpy(str)),
    }
    table = pd.DataFrame(columns)
    table.attrs["date"] = state.date.isoformat()
    return table
