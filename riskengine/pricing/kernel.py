"""The repricing kernel: float32 lanes along the scenarios, one contract after another."""

import math

from riskengine.arrays import Float32Array, Float64Array, IntArray
from riskengine.pricing.compiling import kernel, part
from riskengine.pricing.expiry import (
    LOG_RISKY,
    RISKY,
    SHARED_ROWS,
    Expiry,
    describe_expiry,
    fill_shared,
    same_expiry,
    smile_variance,
)
from riskengine.pricing.lane_math import aligned, black_tails
from riskengine.pricing.lanes import LANES, load, spread, store, where
from riskengine.pricing.lattice import may_exercise_early
from riskengine.pricing.premium_table import add_premium, erase, new_table, tabulate, vol_axis
from riskengine.pricing.scenario_grid import ScenarioGrid
from riskengine.pricing.scenario_vols import LINE_ROWS, draw_lines, fill_deviations, place_on_smile
from riskengine.pricing.terms import Columns


@kernel
def scenario_changes(
    terms: Columns,
    vol: Float64Array,
    smile: Float64Array,
    mark: Float64Array,
    grid: ScenarioGrid,
    weights: Float32Array,
    tenor: IntArray,
    horizon: float,
) -> Float32Array:
    """Scenario prices less marks, (n, S). Contract ``i`` takes ``weights[tenor[i]]``."""
    count, padded = grid.starts[-1], len(grid.growth)
    # A row's last lanes spill into the next row, which is written later, or into the padding.
    changes = aligned(len(vol) * count + padded)
    shared = aligned(SHARED_ROWS * padded).reshape(SHARED_ROWS, padded)
    lines = aligned(LINE_ROWS * len(grid.knots)).reshape(LINE_ROWS, len(grid.knots))
    deviations, table = aligned(padded), new_table()
    expiry = Expiry(0.0, 0.0, 0.0, 0.0, 0.0)
    for i in range(len(vol)):
        spot, strike = terms.spot[i], terms.strike[i]
        if i == 0 or not same_expiry(terms, smile, i - 1, i):
            expiry = describe_expiry(terms, smile, i, horizon)
            fill_shared(shared, grid, expiry, spot, weights[tenor[i]])
        drift = terms.rate[i] - terms.carry[i]
        k_today = math.log(strike / expiry.risky_today) - drift * max(terms.years[i], 0.0)
        offset = vol[i] / math.sqrt(smile_variance(smile, i, k_today))
        k = math.log(strike / spot) - drift * expiry.years
        place = place_on_smile(smile, i, expiry, k, offset)
        draw_lines(lines, grid, place, expiry, spot)
        least, most = fill_deviations(deviations, lines, shared, grid, place)
        row = changes[i * count :]
        _european(row, shared, deviations, terms, i, expiry, k, mark[i])

        early = may_exercise_early(terms, i, horizon, expiry.escrow)
        # A call can be exercised ahead of an ex-date inside the horizon, for the dividend.
        if early or (terms.is_american[i] and terms.is_call[i] and expiry.paid > 0):
            axis = vol_axis(vol[i] * math.sqrt(expiry.years), least, most)
            erase(table)
            if early:
                tabulate(table, grid, terms, i, expiry, horizon, axis)
            if terms.is_call[i]:
                exercise = (spot, -strike - mark[i])
            else:
                exercise = (-spot, strike + expiry.paid - mark[i])
            add_premium(row, table, grid, deviations, axis, exercise)
    return changes[: len(vol) * count].reshape(len(vol), count)


@part
def _european(
    changes: Float32Array,
    shared: Float32Array,
    deviations: Float32Array,
    terms: Columns,
    i: int,
    expiry: Expiry,
    k: float,
    mark: float,
) -> None:
    """Black's price less the mark, in each scenario."""
    padded = len(deviations)
    stock = terms.spot[i] * math.exp(-terms.carry[i] * expiry.years)
    cash = terms.strike[i] * math.exp(-terms.rate[i] * expiry.years)
    # Rounded towards zero, so that no loss exceeds the mark.
    worthless = spread(-mark * (1 - 2.0**-24))
    # The strike meets the mark in float64: deep in the money they nearly cancel.
    if terms.is_call[i]:
        d2_high, d2_low, d1_high, d1_low = spread(-cash - mark), worthless, 1.0, 0.0
    else:
        d2_high, d2_low, d1_high, d1_low = worthless, spread(cash - mark), 0.0, -1.0
    for at in range(0, padded, LANES):
        deviation = load(deviations, at)
        forward = stock * load(shared, RISKY * padded + at)
        d1 = (load(shared, LOG_RISKY * padded + at) - k) / deviation + deviation * 0.5
        d2 = d1 - deviation
        shares = where(d1 > 0, d1_high, d1_low) + black_tails(d1, d2)
        store(changes, at, max(where(d2 > 0, d2_high, d2_low) + forward * shares, worthless))
