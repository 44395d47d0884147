"""What the report shows of the surfaces: a bounded sample of names, expiries and quotes."""

from typing import Any

import numpy as np
import pandas as pd

from pivots.scheme import DELTAS
from pivots.smile import PARAMETERS, log_moneyness_at_delta, smile_vol
from riskengine.arrays import DAYS_PER_YEAR, Float64Array, IntArray
from riskengine.calibration.surfaces import Surfaces
from riskengine.model.risk_model import RiskModel

MOST_SURFACES = 100
MOST_QUOTES = 40  # of one expiry
_SMILE_DAYS = np.array([10, 30, 91, 182, 365])  # the expiries nearest to these are drawn
_SMILE_DELTAS = (0.98, 0.02)  # and each between these call deltas
_TERM_DAYS = np.array([7, 10, 14, 21, 30, 45, 60, 91, 120, 150, 182, 225, 270, 365, 450])
_CURVE_POINTS = 41


def surface_views(model: RiskModel, groups: list[str]) -> list[dict[str, Any]]:
    """The surfaces of ``groups``, in their order, and then those with the most quotes.

    Vols are in percent, and strikes in percent of the forward.
    """
    names = _chosen(model, groups)
    if not names:
        return []
    surfaces = model.market.surfaces.select(names)
    slices = surfaces.slices.groupby("underlying", observed=True).indices
    smiles = _smiles(surfaces, [_drawn(surfaces.slices, slices[name]) for name in names])
    terms = _term_structures(surfaces, names)
    views: list[dict[Any, Any]] = []
    for name, own, term in zip(names, smiles, terms, strict=True):
        row = surfaces.underlyings.index.get_loc(name)
        vols = (100 * surfaces.pivots[row]).round(2)
        pivots = zip(model.scheme.points, vols, surfaces.filled[row], strict=True)
        views.append(
            {
                "underlying": name,
                **surfaces.underlyings.loc[name, ["date", "spot", "source"]].to_dict(),
                "expiries": len(slices[name]),
                "smiles": own,
                "term": {"days": _TERM_DAYS, "deltas": DELTAS, "vols": term},
                "pivots": [
                    {"days": days, "delta": delta, "vol": vol, "filled": filled}
                    for (days, delta), vol, filled in pivots
                ],
            }
        )
    return views


def _chosen(model: RiskModel, groups: list[str]) -> list[str]:
    market = model.market
    quotes = market.surfaces.slices.groupby("underlying", observed=True)["quotes"].sum()
    rank = pd.Series(np.arange(len(groups)), index=pd.Index(groups, dtype="str"))
    risk = rank.reindex(market.lookup("group", quotes.index.to_series())).fillna(len(groups))
    order = np.lexsort((-quotes.to_numpy(), risk.to_numpy()))
    return [str(name) for name in quotes.index[order[:MOST_SURFACES]]]


def _drawn(slices: pd.DataFrame, rows: Any) -> IntArray:
    """Among one name's ``rows``, those nearest to the usual tenors. Fitted ones come first."""
    fitted = rows[slices["quotes"].to_numpy()[rows] > 0]
    rows = fitted if len(fitted) else rows
    days = np.maximum(slices["years"].to_numpy()[rows] * DAYS_PER_YEAR, 0.1)
    return np.unique(rows[np.abs(np.log(days / _SMILE_DAYS[:, None])).argmin(axis=1)])


def _smiles(surfaces: Surfaces, drawn: list[IntArray]) -> list[list[dict[str, Any]]]:
    """For each name, its drawn expiries with their fits and out-of-the-money quotes."""
    slices = surfaces.slices.iloc[np.concatenate(drawn)]
    smile, years = slices[list(PARAMETERS)].to_numpy()[:, None], slices["years"].to_numpy()
    ends = log_moneyness_at_delta(smile, years[:, None], _SMILE_DELTAS)
    k = np.linspace(ends[:, 0], ends[:, 1], _CURVE_POINTS, axis=1)
    curves = (100 * np.stack([np.exp(k), smile_vol(smile, k)], axis=1)).round(2)

    quotes = surfaces.quotes.dropna(subset="implied_vol")
    listed = quotes.groupby(["underlying", "expiry"], observed=True).indices
    strike, vol = quotes["strike"].to_numpy(), quotes["implied_vol"].to_numpy()
    is_call = (quotes["right"] == "C").to_numpy()
    views = []
    for own, curve, (low, high) in zip(slices.to_dict("records"), curves, ends, strict=True):
        rows = np.asarray(listed.get((own["underlying"], own["expiry"]), ()), dtype=np.int64)
        place = np.log(strike[rows] / own["forward"])
        rows = rows[(is_call[rows] == (place >= 0)) & (place >= low) & (place <= high)]
        rows = rows[np.argsort(strike[rows])][:: len(rows) // (MOST_QUOTES + 1) + 1]
        views.append(
            {name: own[name] for name in ("expiry", "forward", "forward_source", "quotes", "error")}
            | {
                "days": round(own["years"] * DAYS_PER_YEAR),
                "curve": curve,
                "strikes": strike[rows],
                "vols": (100 * vol[rows]).round(2),
            }
        )
    stops = np.cumsum([len(rows) for rows in drawn])
    return [views[stop - len(rows) : stop] for rows, stop in zip(drawn, stops, strict=True)]


def _term_structures(surfaces: Surfaces, names: list[str]) -> Float64Array:
    """Vols at the pivots' deltas, (names, deltas, tenors)."""
    years = np.tile(_TERM_DAYS / DAYS_PER_YEAR, len(names))
    smile = surfaces.smile_at(np.repeat(names, len(_TERM_DAYS)), years)[0][:, None]
    k = log_moneyness_at_delta(smile, years[:, None], np.array(DELTAS) / 100)
    vols = smile_vol(smile, k).reshape(len(names), len(_TERM_DAYS), len(DELTAS))
    return np.asarray((100 * vols).round(2).transpose(0, 2, 1))
