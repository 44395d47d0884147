"""Smiles fitted to points, for chains and vendor surfaces alike, and the tables that hold them."""

import datetime
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from pivots.scheme import Scheme
from pivots.smile import PARAMETERS, smile_vol
from pivots.svi import fit_smiles
from pivots.term import TermStructure
from riskengine.arrays import BoolArray, Float64Array, IntArray
from riskengine.calibration.groups import group_bounds, group_sum, run_starts
from riskengine.notices import Notice


@dataclass(frozen=True)
class Fits:
    """Fitted smiles, sorted by name and years.

    ``expiry`` is the caller's number for each, ``error`` the weighted root mean square miss in
    vol, and ``quoted`` (slices, 2) the lowest and highest log moneyness among its ``points``.
    """

    expiry: IntArray
    name: IntArray
    years: Float64Array
    smiles: Float64Array
    error: Float64Array
    points: IntArray
    quoted: Float64Array

    @classmethod
    def through(
        cls,
        name: IntArray,
        years: Float64Array,
        expiry: IntArray,
        k: Float64Array,
        vol: Float64Array,
        error: Float64Array,
        rounds: int,
    ) -> "Fits":
        """``name`` and ``years`` are by expiry. The rest are by point, sorted by ``expiry``."""
        starts = run_starts(expiry)
        first, own = np.flatnonzero(starts), np.cumsum(starts) - 1
        bounds, count = np.append(first, len(expiry)), len(first)
        name, years = name[expiry[first]], years[expiry[first]]
        names = group_bounds(name, int(name.max(initial=0)) + 1)
        smiles = fit_smiles(names, bounds, years, k, vol, error, rounds)
        miss = (smile_vol(smiles[own], k) - vol) / error
        spread = np.sqrt(group_sum(miss**2, own, count) / group_sum(error**-2, own, count))
        quoted = np.column_stack([np.minimum.reduceat(k, first), np.maximum.reduceat(k, first)])
        return cls(expiry[first], name, years, smiles, spread, np.diff(bounds), quoted)

    def take(self, rows: BoolArray) -> "Fits":
        return Fits(*(getattr(self, field.name)[rows] for field in fields(self)))

    def term_structure(self, names: int, sloped: bool) -> TermStructure:
        bounds = group_bounds(self.name, names)
        return TermStructure(bounds, self.years, self.smiles, np.full(names, sloped))


def slice_table(
    date: datetime.date,
    underlying: pd.Index,
    days: IntArray,
    years: Float64Array,
    forward: Float64Array,
    carry: Float64Array,
    forward_source: np.ndarray,
    smiles: Float64Array,
    error: Float64Array,
    quotes: IntArray,
) -> pd.DataFrame:
    """``Surfaces.slices`` from its columns."""
    columns = {
        "underlying": underlying,
        "expiry": (np.datetime64(date, "D") + days).astype("datetime64[s]"),
        "years": years,
        "forward": forward,
        "carry": carry,
        "forward_source": pd.array(forward_source, dtype="str"),
        **dict(zip(PARAMETERS, smiles.T, strict=True)),
        "error": error,
        "quotes": quotes,
    }
    return pd.DataFrame(columns)


def underlying_table(
    date: datetime.date,
    names: pd.Index,
    spot: Float64Array,
    spot_source: np.ndarray | str,
    source: str,
    carry: Float64Array,
) -> pd.DataFrame:
    """``Surfaces.underlyings`` from its columns."""
    columns = {
        "date": np.full(len(names), np.datetime64(date, "s")),
        "spot": spot,
        "spot_source": spot_source,
        "source": source,
        "carry": carry,
    }
    return pd.DataFrame(columns, index=names.rename("underlying"))


def filled_notices(names: pd.Index, filled: BoolArray, scheme: Scheme) -> list[Notice]:
    """One notice for each name with pivots beyond its data."""
    message = "{} of its {} pivots lie beyond its quotes, and are extended from the nearest."
    return [
        Notice(symbol, "filled-pivots", message.format(count, len(scheme)))
        for symbol, count in zip(names.tolist(), filled.sum(axis=1).tolist(), strict=True)
        if count
    ]
