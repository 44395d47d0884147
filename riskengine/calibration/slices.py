"""Smiles fitted to points, for chains and vendor surfaces alike, and the tables that hold them."""

import datetime
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from pivots.scheme import Scheme
from pivots.smile import PARAMETERS, smile_vol
from pivots.svi import fit_smiles
from pivots.term import TermStructure
from riskengine.arrays import BoolArray, Float64Array, IntArray
from riskengine.calibration.groups import group_bounds, group_sum, run_starts
from riskengine.notices import Notice

# How far, as a share, a true vol lies from the one that its neighbouring expiries suggest.
TERM_SPREAD = 0.015
# A fit that misses its quotes by this share of the at-the-money vol is reported.
POOR_FIT = 0.15


@dataclass(frozen=True)
class Fits:
    """Fitted smiles, sorted by name and years.

    ``expiry`` is the caller's number for each, ``error`` the weighted root mean square miss in
    vol, and ``quoted`` (slices, 2) the lowest and highest log moneyness among its ``points``.
    ``doubt`` is the relative standard error of the smile's level.
    """

    expiry: IntArray
    name: IntArray
    years: Float64Array
    smiles: Float64Array
    error: Float64Array
    points: IntArray
    quoted: Float64Array
    doubt: Float64Array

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
        precision, points = group_sum(error**-2, own, count), np.diff(bounds)
        spread = np.sqrt(group_sum(miss**2, own, count) / precision)
        # The stated errors, scaled to the misses. The shape takes about half of the information.
        surprise = group_sum(np.minimum((miss / vol) ** 2, 9), own, count)
        doubt = np.sqrt(2 * (2 + surprise) / (1 + points) / precision)
        quoted = np.column_stack([np.minimum.reduceat(k, first), np.maximum.reduceat(k, first)])
        return cls(expiry[first], name, years, smiles, spread, points, quoted, doubt)

    def take(self, rows: BoolArray) -> "Fits":
        return Fits(*(getattr(self, field.name)[rows] for field in fields(self)))

    def steadied(self) -> "Fits":
        """Each level drawn towards that between its two neighbours, as far as it is in doubt.

        The move is at most two standard errors, so a step that an event makes in time survives.
        """
        own = np.flatnonzero(self.name[:-2] == self.name[2:]) + 1
        before, after, years = own - 1, own + 1, self.years
        total = smile_vol(self.smiles, 0.0) ** 2 * years
        share = (years[own] - years[before]) / (years[after] - years[before])
        early, late = (1 - share) * total[before], share * total[after]
        theirs = np.hypot(early * self.doubt[before], late * self.doubt[after]) / (early + late)
        doubt = self.doubt[own]
        pull = doubt**2 / (doubt**2 + theirs**2 + TERM_SPREAD**2)
        move = np.clip(pull * np.log((early + late) / total[own]) / 2, -2 * doubt, 2 * doubt)
        smiles = self.smiles.copy()
        smiles[own, :2] *= np.exp(2 * move)[:, None]
        return replace(self, smiles=smiles)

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


def poor_fit_notices(slices: pd.DataFrame) -> list[Notice]:
    """One notice for each name whose quotes scatter widely around some expiry's smile."""
    at_money = smile_vol(np.column_stack([slices[name].to_numpy() for name in PARAMETERS]), 0.0)
    share = slices["error"].to_numpy() / at_money
    if not (poor := share > POOR_FIT).any():
        return []
    found = slices[poor].assign(vol=at_money[poor], share=share[poor]).sort_values("share")
    counts = found["underlying"].value_counts()
    worst = found.drop_duplicates("underlying", keep="last")
    message = (
        "Expiries whose smile misses its quotes by over {:.0%} of the vol: {}. The worst, "
        "{:%Y-%m-%d}, misses by {:.1f} points on a vol of {:.0%}. Margins there are in doubt."
    )
    rows = zip(*(worst[name] for name in ("underlying", "expiry", "error", "vol")), strict=True)
    return [
        Notice(symbol, "poor-fit", message.format(POOR_FIT, counts[symbol], day, 100 * error, vol))
        for symbol, day, error, vol in rows
    ]


def filled_notices(names: pd.Index, filled: BoolArray, scheme: Scheme) -> list[Notice]:
    """One notice for each name with pivots beyond its data."""
    message = "{} of its {} pivots lie beyond its quotes, and are extended from the nearest."
    return [
        Notice(symbol, "filled-pivots", message.format(count, len(scheme)))
        for symbol, count in zip(names.tolist(), filled.sum(axis=1).tolist(), strict=True)
        if count
    ]
