"""Option chains to surfaces: marks, forwards, implied vols, smiles and pivots, in that order."""

import datetime
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pivots.scheme import Scheme
from riskengine.arrays import BoolArray, Float64Array
from riskengine.calibration.dividends import dividend_arrays
from riskengine.calibration.forwards import Expiries, Forwards, imply_forwards
from riskengine.calibration.funding import Funding
from riskengine.calibration.groups import group_median, group_sum
from riskengine.calibration.marks import Chain, read_chain
from riskengine.calibration.parity import foreign_contracts
from riskengine.calibration.quote_table import Marks, no_quotes
from riskengine.calibration.quote_vols import Options, Problem
from riskengine.calibration.rates import RateCurve
from riskengine.calibration.slices import Fits, filled_notices, slice_table, underlying_table
from riskengine.calibration.surfaces import Surfaces
from riskengine.instruments.catalog import Catalog
from riskengine.notices import Notice

ROUNDS = 4
SOLID = 8  # Quotes enough for an expiry to outvote a stale one.
# How far, in logs, a spot may lie from parity's before it is taken for a price of something else,
# such as a close adjusted for a later split.
CHAIN_TOLERANCE, CLOSE_TOLERANCE = 0.25, 0.05
OUT_OF_STEP, DOUBTFUL_CARRY = 0.0025, 0.03


def fit_chains(
    date: datetime.date,
    chains: pd.DataFrame,
    closes: pd.Series,
    curve: RateCurve,
    dividends: pd.DataFrame,
    catalog: Catalog,
    scheme: Scheme,
    pivots_only: bool,
) -> Surfaces:
    """The surfaces of the names in ``chains``, which has at least one row."""
    chain = read_chain(chains, date, catalog)
    names = chain.names
    funding = Funding(curve, *dividend_arrays(dividends, names, date))
    live = (chain.years > 0) & ~chain.adjusted
    foreign = foreign_contracts(chain, live, curve)
    expiries = Expiries.among(chain, live & ~foreign)

    stated = chains["underlying_price"].to_numpy(np.float64)[chain.row]
    stated = np.where((stated > 0) & ~chain.adjusted & ~foreign, stated, np.nan)
    own_spot = group_median(stated, chain.name, len(names))
    from_close = np.isnan(own_spot)
    forwards = imply_forwards(
        chain,
        expiries,
        funding,
        np.where(from_close, closes.reindex(names).to_numpy(np.float64), own_spot),
        np.where(from_close, CLOSE_TOLERANCE, CHAIN_TOLERANCE),
        np.array([not catalog.is_volatility_index(symbol) for symbol in names.tolist()]),
    )
    spot_source = np.select([forwards.spot_from_parity, from_close], ["parity", "close"], "chain")

    options = _options(chain, expiries, forwards, funding)
    shaping = options.may_shape_smile()
    vol, problem = options.vols(shaping | (not pivots_only))
    fits = _fit(options, expiries, np.where(shaping, vol, np.nan))
    term = fits.term_structure(len(names), sloped=False)
    kept = np.diff(term.bounds) > 0
    pivots, filled = term.pivots(np.flatnonzero(kept), scheme, fits.quoted)

    listed = kept[expiries.name]
    smiles = np.full((len(listed), 5), np.nan)
    smiles[listed] = term.smiles_at(expiries.name[listed], expiries.years[listed])
    quotes, notices = no_quotes(), list(_absences(names, kept, forwards.spot))
    if not pivots_only:
        marks = Marks(chain, foreign)
        valued = listed[options.expiry]
        marks.settle(options.take(valued), vol[valued], problem[valued], smiles)
        quotes = marks.table(chains, catalog, kept)
        notices += filled_notices(names[kept], filled, scheme)
        notices += _fallbacks(chain, expiries, forwards, marks, spot_source, kept)
    underlyings = underlying_table(
        date, names, forwards.spot, spot_source, "chains", forwards.far_carry
    )
    slices = _slices(date, names, expiries, forwards, fits, smiles)[listed].reset_index(drop=True)
    return Surfaces(underlyings[kept], slices, quotes, pivots, filled, tuple(sorted(notices)))


def _options(chain: Chain, expiries: Expiries, forwards: Forwards, funding: Funding) -> Options:
    rows = np.flatnonzero((expiries.of >= 0) & (forwards.spot > 0)[chain.name])
    name, expiry, strike = chain.name[rows], expiries.of[rows], chain.strike[rows]
    terms = funding.options(
        name,
        chain.is_call[rows],
        chain.is_american[rows],
        forwards.spot[name],
        strike,
        chain.years[rows],
        forwards.carry[expiry],
    )
    return Options(chain, rows, expiry, np.log(strike / forwards.forward[expiry]), terms)


def _fit(options: Options, expiries: Expiries, vol: Float64Array) -> Fits:
    """A smile for each expiry with quotes, but for thin ones that their neighbours contradict."""
    error = options.errors(vol)
    used = np.isfinite(error)
    points = (options.expiry[used], options.k[used], vol[used], error[used])
    fits = Fits.through(expiries.name, expiries.years, *points, ROUNDS)

    names = len(options.chain.names)
    solid = fits.take(fits.points >= SOLID).term_structure(names, sloped=False)
    thin = np.flatnonzero((fits.points < SOLID) & (np.diff(solid.bounds) > 0)[fits.name])
    name, years, at_money = fits.name[thin], fits.years[thin], np.zeros((len(thin), 1))
    own = fits.term_structure(names, sloped=False).vols_at(name, years, at_money)
    ratio = (own / solid.vols_at(name, years, at_money))[:, 0]
    # An event can lift the front expiry far above all later ones.
    limit = np.where(years < solid.years[solid.bounds[name]], 2.5, 1.3)
    believed = np.ones(len(fits.name), dtype=np.bool_)
    believed[thin] = np.abs(np.log(ratio)) < np.log(limit)
    return fits.take(believed).steadied()


def _slices(
    date: datetime.date,
    names: pd.Index,
    expiries: Expiries,
    forwards: Forwards,
    fits: Fits,
    smiles: Float64Array,
) -> pd.DataFrame:
    error, points = np.zeros(len(smiles)), np.zeros(len(smiles), dtype=np.int64)
    error[fits.expiry], points[fits.expiry] = fits.error, fits.points
    when = (date, names[expiries.name], expiries.days, expiries.years)
    funded = (forwards.forward, forwards.carry, forwards.source)
    return slice_table(*when, *funded, smiles, error, points)


def _absences(names: pd.Index, kept: BoolArray, spot: Float64Array) -> Iterator[Notice]:
    for symbol, price in zip(names[~kept].tolist(), spot[~kept], strict=True):
        cause = (
            "no live, standard contract near the money has a usable quote"
            if price > 0
            else "there is no underlying price, no close, and no put and call to imply a spot"
        )
        yield Notice(symbol, "no-smile", f"Its chain gives no smile: {cause}.")


def _fallbacks(
    chain: Chain,
    expiries: Expiries,
    forwards: Forwards,
    marks: Marks,
    spot_source: np.ndarray,
    kept: BoolArray,
) -> Iterator[Notice]:
    """One notice for each name and kind. A kind applies where its figure is not zero."""

    def contracts(*problems: Problem) -> Float64Array:
        return group_sum(np.isin(marks.problem, problems), chain.name, len(kept))

    without_parity = np.isin(forwards.source, ["carry", "rates"])
    kinds = {
        "spot-from-close": (
            np.where(spot_source == "close", forwards.spot, 0),
            "Its chain has no underlying price, so options are valued at the close, {:.2f}.",
        ),
        "spot-from-parity": (
            np.where(spot_source == "parity", forwards.spot, 0),
            "No given price agrees with its chain, so the spot is put-call parity's, {:.2f}.",
        ),
        "spot-out-of-step": (
            np.where(np.abs(forwards.offset) > OUT_OF_STEP, np.expm1(forwards.offset), 0),
            "Its spot is {:+.2%} from the one that its quotes imply. Forwards follow the quotes.",
        ),
        "negative-carry": (
            np.where(forwards.far_carry < -DOUBTFUL_CARRY, -forwards.far_carry, 0),
            "Its forwards grow {:.1%} a year faster than rates and dividends allow. Its dividends "
            "may be too large, as they are when not restated after a split.",
        ),
        "forward-without-parity": (
            group_sum(without_parity, expiries.name, len(kept)),
            "Expiries with too few priced pairs for put-call parity: {:.0f}. Their forwards come "
            "from rates, dividends and any carry that other expiries imply.",
        ),
        "refused-marks": (
            contracts(Problem.TOO_LOW, Problem.TOO_HIGH, Problem.OFF_SMILE),
            "Quotes with no vol, or one far from the smile: {:.0f}. They take the smile's vol.",
        ),
        "foreign-contracts": (
            contracts(Problem.FOREIGN),
            "Contracts under another root that are not priced as plain options on it: {:.0f}.",
        ),
    }
    for kind, (figures, message) in kinds.items():
        due = kept & (figures != 0)
        for symbol, figure in zip(chain.names[due].tolist(), figures[due].tolist(), strict=True):
            yield Notice(symbol, kind, message.format(figure))
