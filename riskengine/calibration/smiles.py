"""One date's quotes to surfaces, from chains where a name has them and else from its vendor's."""

import datetime
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd

from pivots.scheme import Scheme
from riskengine.arrays import IntArray
from riskengine.calibration.chain_surfaces import fit_chains
from riskengine.calibration.groups import text_codes
from riskengine.calibration.rates import RateCurve
from riskengine.calibration.slices import poor_fit_notices
from riskengine.calibration.surfaces import Surfaces
from riskengine.calibration.vendor_surfaces import fit_vendor_surfaces
from riskengine.instruments.catalog import Catalog

# Large enough to hide pandas' overhead, and small enough for the work arrays to stay in cache.
CHUNK_QUOTES = 80_000


def fit_surfaces(
    date: datetime.date,
    chains: pd.DataFrame,
    surfaces: pd.DataFrame,
    closes: pd.Series,
    curve: RateCurve,
    dividends: pd.DataFrame,
    catalog: Catalog,
    scheme: Scheme,
    *,
    pivots_only: bool = False,
    threads: int | None = None,
) -> Surfaces:
    """Fit every name in one date's canonical ``chains`` and ``surfaces``.

    ``closes`` is indexed by symbol, and ``dividends`` comes from ``dividend_schedules``. A name's
    result depends on no other name. One whose quotes give no smile is absent, with a notice.

    ``pivots_only`` gives the same pivots sooner. It leaves out the table of quotes, all notices
    but those of absent names, and the smiles of vendor surfaces that give every pivot outright.
    """

    def fit(rows: IntArray | slice) -> Surfaces:
        some = chains.iloc[rows]
        return fit_chains(date, some, closes, curve, dividends, catalog, scheme, pivots_only)

    closes = closes.where(closes > 0)
    chunks = _chunks(chains)
    if len(chunks) > 1:
        with ThreadPoolExecutor(threads or min(os.cpu_count() or 1, 8)) as pool:
            parts = list(pool.map(fit, chunks))
    else:
        parts = [fit(rows) for rows in chunks]

    if parts and len(surfaces):
        fitted = parts[0].underlyings.index.append([part.underlyings.index for part in parts[1:]])
        surfaces = surfaces[~surfaces["underlying"].isin(fitted)]
    if len(surfaces) or not parts:
        vendor = fit_vendor_surfaces(date, surfaces, closes, curve, dividends, scheme, pivots_only)
        parts = [*(_rescued(part, vendor) for part in parts), vendor]
    whole = Surfaces.concat(parts)
    poor = [] if pivots_only else poor_fit_notices(whole.slices)
    return replace(whole, notices=tuple(sorted([*whole.notices, *poor])))


def _chunks(chains: pd.DataFrame) -> list[IntArray | slice]:
    """The rows of whole names, in runs of about CHUNK_QUOTES."""
    if len(chains) <= CHUNK_QUOTES:
        return [slice(None)] if len(chains) else []
    name, _ = text_codes(chains["underlying"])
    ends = np.cumsum(np.bincount(name))
    cuts = ends[:-1][np.diff(ends // CHUNK_QUOTES) > 0]
    return list(np.split(np.argsort(name, kind="stable"), cuts))


def _rescued(part: Surfaces, vendor: Surfaces) -> Surfaces:
    """``part``, with its notices amended for the names whose vendor surface stands in."""
    notices = tuple(
        replace(note, kind="vendor-surface", message=f"{note.message} Its vendor surface is used.")
        if note.symbol in vendor.underlyings.index
        else note
        for note in part.notices
    )
    return replace(part, notices=notices)
