"""The moves of past dates, applied to today's risk factors."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from riskengine.analysis.shocks import Stresses, following
from riskengine.arrays import Float64Array
from riskengine.calibration.factor_model import PRICE, FactorModel
from riskengine.calibration.feeds import Feeds
from riskengine.calibration.history import History
from riskengine.errors import InputError
from riskengine.instruments.calendar import as_days
from riskengine.margin.book import Book
from riskengine.market.source import MarketSource
from riskengine.model.calibrate import valuation_date
from riskengine.model.risk_model import RiskModel
from riskengine.notices import Notice
from riskengine.products.product import Factors
from riskengine.products.registry import PRODUCTS

# A factor without history follows its owner's other factors, and those of this many leaders.
_LEADERS = 12


def replayed(
    spans: Sequence[tuple[dt.date, dt.date]], source: MarketSource, book: Book, model: RiskModel
) -> tuple[Stresses, tuple[Notice, ...]]:
    """The moves of the book's factors over each span, whose first and last dates both count."""
    if not spans:
        raise InputError("give a date to replay")
    held = book.contracts[book.contracts["factor"] != ""]
    owners = _owners(held["factor"].unique().tolist(), model)
    optioned = _owners(held["factor"][held["derivative"]].unique().tolist(), model)
    moves, notices = {}, []
    for first, last in spans:
        name = str(first) if first == last else f"{first}:{last}"
        if valuation_date(source, first) > valuation_date(source, last):
            raise InputError(f"the period {name} ends before it starts")
        known = _recorded(_history(source, last, model), first, model.factors)
        if np.isnan(known).all():
            raise InputError(f"no move is on record for {name}; it needs the session before it too")
        moves[name] = _completed(known, owners, model)
        notices += _gaps(name, known, owners, optioned, model)
    table = np.column_stack(list(moves.values()))
    return Stresses(tuple(moves), table, model.factors), tuple(notices)


def _owners(symbols: list[str], model: RiskModel) -> list[str]:
    drawn = {owner for symbol in symbols for owner in model.notice_symbols(symbol)}
    return sorted(owner for owner in drawn if owner in model.factors)


def _history(source: MarketSource, date: dt.date, model: RiskModel) -> History:
    """What a calibration on that evening would have been given."""
    feeds = Feeds(source, model.settings, date, date)
    market = feeds.market(date)
    inputs = Factors(feeds.history(market))
    for product in PRODUCTS.values():
        inputs = product.add_factors(inputs, market, feeds)
    return inputs.history


def _recorded(history: History, first: dt.date, factors: FactorModel) -> Float64Array:
    """Each factor's move from ``first`` on. It is NaN unless every day's is known."""
    days = int((history.dates >= as_days(first)).sum())
    if as_days(first) < history.dates[0]:
        raise InputError(f"a period may not span more than {len(history.dates):,} sessions")
    symbols, returns = history.symbols.tolist(), history.returns[-days:].sum(axis=0).tolist()
    moves = {(symbol, PRICE): move for symbol, move in zip(symbols, returns, strict=True)}
    if len(history.pivot_changes) >= days:
        changes = history.pivot_changes[-days:].sum(axis=0).tolist()
        for row, own in zip(history.optioned, changes, strict=True):
            names = ((symbols[row], label) for label in history.scheme.labels)
            moves.update(zip(names, own, strict=True))
    for curve in history.curves:
        names = ((curve.owner, label) for label in curve.labels)
        moves.update(zip(names, curve.changes[-days:].sum(axis=0).tolist(), strict=True))
    wanted = zip(factors.owners.tolist(), factors.labels.tolist(), strict=True)
    return np.array([moves.get(factor, np.nan) for factor in wanted])


def _completed(known: Float64Array, owners: list[str], model: RiskModel) -> Float64Array:
    """``known``, with these owners' gaps filled by their expected moves."""
    factors, moves = model.factors, np.nan_to_num(known)
    recorded = np.flatnonzero(~np.isnan(known))
    # The leaders are the recorded factors that the common factors explain best, one of each block.
    explained = np.square(factors.correlation.loadings[recorded]).sum(axis=1)
    ranked = recorded[np.argsort(-explained, kind="stable")]
    distinct = np.unique(factors.correlation.block[ranked], return_index=True)[1]
    leaders = ranked[np.sort(distinct)[:_LEADERS]]
    for owner in owners:
        rows = factors.rows(owner)
        if not np.isnan(known[rows]).any():
            continue
        kin = factors.correlation.members(int(factors.correlation.block[rows.start]))
        given = np.union1d(leaders, kin[~np.isnan(known[kin])])
        shocks = {(str(factors.owners[i]), str(factors.labels[i])): known[i] for i in given}
        near = factors.select([owner, *factors.owners[given].tolist()])
        moves[rows] = following(shocks, near, model)[near.rows(owner)]
    return moves


def _gaps(
    name: str, known: Float64Array, owners: list[str], optioned: list[str], model: RiskModel
) -> list[Notice]:
    """A notice for each owner whose price, or whose vols if they matter, had to be filled in."""
    factors, notices = model.factors, []
    for owner in owners:
        rows = factors.rows(owner)
        is_vol = np.strings.startswith(factors.labels[rows][np.isnan(known[rows])], "vol-")
        # A linked ticker's price follows its sources, which get notices of their own.
        no_price = not is_vol.all() and owner not in model.links
        kinds = {"price": no_price, "vol": is_vol.any() and owner in optioned}
        for kind in (kind for kind, missing in kinds.items() if missing):
            message = f"Its {kind} move of {name} is not on record, and follows the correlations."
            notices.append(Notice(owner, f"replay-{kind}", message))
    return notices
