"""The one path from market data to a model, for the nightly run, what-if and the backtest."""

import datetime as dt
from dataclasses import replace

import numpy as np

from riskengine.calibration.factor_model import FactorModel
from riskengine.calibration.factors import fit_factors
from riskengine.calibration.feeds import Feeds
from riskengine.calibration.market_state import MarketState
from riskengine.calibration.quote_days import cache_key
from riskengine.errors import InputError
from riskengine.instruments.calendar import as_days, is_session
from riskengine.market.schema import MARKET_TABLES
from riskengine.market.source import MarketSource
from riskengine.model.risk_model import RiskModel
from riskengine.model.saving import from_tree, to_tree
from riskengine.products.moves import Leader, Link
from riskengine.products.product import Factors
from riskengine.products.registry import PRODUCTS
from riskengine.progress import Progress, silent
from riskengine.settings import Settings

# Their later rows are known ahead, and so belong to a date's inputs.
_SCHEDULED = ("dividends", "earnings")


def model_for(
    source: MarketSource, date: dt.date | None, settings: Settings, progress: Progress = silent
) -> RiskModel:
    """The saved model if its inputs and settings still hold, and else a new one, which is saved."""
    date = valuation_date(source, date)
    key = model_fingerprint(source, date, settings)
    if (saved := source.recall("model", date, key)) is not None:
        return RiskModel(**from_tree(saved), settings=settings, fingerprint=key)
    progress("Calibrating", 0, 3)
    feeds = Feeds(source, settings, date, date, progress)
    progress("Calibrating", 1, 3)
    feeds.market(date)
    progress("Calibrating", 2, 3)
    model = calibrate_date(feeds, date)
    model = replace(model, notices=(*model.notices, *feeds.prices(date).notices), fingerprint=key)
    kept = ("market", "factors", "links", "leaders", "notices")
    source.remember("model", date, key, to_tree({name: getattr(model, name) for name in kept}))
    progress("Calibrating", 3, 3)
    return model


def market_for(
    source: MarketSource, date: dt.date | None, settings: Settings, progress: Progress = silent
) -> MarketState:
    """The market alone, which needs no history: the saved model's, or else fitted now."""
    date = valuation_date(source, date)
    saved = source.recall("model", date, model_fingerprint(source, date, settings))
    if saved is None:
        return Feeds(source, settings, date, date, progress).market(date)
    market: MarketState = from_tree(saved)["market"]
    return market


def calibrate_date(feeds: Feeds, date: dt.date) -> RiskModel:
    """The model as it would have been built on the evening of ``date``. It has no fingerprint."""
    market = feeds.market(date)
    if (market.underlyings["problem"] != "").all():
        raise InputError(f"no underlying has a usable price on {date}")
    for product in PRODUCTS.values():
        market = product.with_history(market, feeds)
    inputs = Factors(feeds.history(market), priors=True)
    for product in PRODUCTS.values():
        inputs = product.add_factors(inputs, market, feeds)
    factors = fit_factors(inputs.history, feeds.settings.model)
    notices = (*market.notices, *inputs.notices, *factors.notices)
    links = _grounded(inputs.links, factors)
    leaders = _leaders(market, factors, links) | inputs.leaders
    return RiskModel(market, factors, links, leaders, notices, feeds.settings, "")


def trading_dates(source: MarketSource) -> np.ndarray:
    """The sessions with closes or quotes."""
    dates = np.unique(np.concatenate([source.dates(t) for t in ("closes", "chains", "surfaces")]))
    return np.asarray(dates[is_session(dates)])


def valuation_date(source: MarketSource, date: dt.date | None) -> dt.date:
    """``date`` if the source has data for it, or the latest such date when none is given."""
    dates = trading_dates(source)
    if not len(dates):
        raise InputError("there are no closes or quotes yet; load some first")
    if date is None:
        latest: dt.date = dates[-1].item()
        return latest
    if as_days(date) not in dates:
        cause = "there are no closes or quotes for" if is_session(date) else "markets are shut on"
        nearest = dates[np.abs(dates - as_days(date)).argmin()]
        raise InputError(
            f"{cause} {date}; the data run from {dates[0]} to {dates[-1]}, "
            f"and the nearest date is {nearest}"
        )
    return date


def model_fingerprint(source: MarketSource, date: dt.date, settings: Settings) -> str:
    """A digest of every input and setting on which the model of ``date`` depends."""
    inputs = [source.fingerprint(t, None, None if t in _SCHEDULED else date) for t in MARKET_TABLES]
    return cache_key(date, inputs, settings.model.model_dump(), settings.data.model_dump())


def _grounded(links: dict[str, Link], factors: FactorModel) -> dict[str, Link]:
    """The links whose sources all have scenarios, of their own or through other links."""
    kept = {
        symbol: link
        for symbol, link in links.items()
        if all(source in factors or source in links for source in link.sources)
    }
    return kept if len(kept) == len(links) else _grounded(kept, factors)


def _leaders(
    market: MarketState, factors: FactorModel, links: dict[str, Link]
) -> dict[str, Leader]:
    """For each group whose reference has no scenarios, the member that orders them instead."""
    catalog = market.catalog
    moving = set(np.unique(factors.owners).tolist()) | set(links)
    leaders: dict[str, Leader] = {}
    for symbol in sorted(moving):
        group = catalog.group(symbol)
        if group not in moving and group not in leaders:
            leader = catalog.stand_in(group, moving) or symbol
            leaders[group] = Leader(leader, catalog.direction(leader))
    return leaders
