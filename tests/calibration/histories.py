"""Simulated histories with known answers, for the tests of the scenario model."""

from dataclasses import replace

import numpy as np

from pivots.scheme import SCHEMES
from riskengine.calibration.factors import fit_factors
from riskengine.calibration.history import History
from riskengine.calibration.simulator import Simulator
from riskengine.settings.model import ModelSettings


def history_of(returns, **fields):
    """Names S00, S01 and so on, with ``returns`` (days, names) and nothing else unless given."""
    days, names = returns.shape
    plain = History(
        dates=np.busday_offset("2026-07-31", np.arange(1 - days, 1)),
        symbols=np.array([f"S{row:02}" for row in range(names)]),
        returns=returns,
        optioned=np.arange(0),
        pivot_changes=np.zeros((0, 0, 9), dtype=np.float32),
        scheme=SCHEMES[9],
        implied_vol=np.full(names, np.nan),
        broad=np.zeros(names, dtype=bool),
        leverage=np.ones(names),
        reference=np.full(names, -1),
        earnings=np.zeros((days, names), dtype=bool),
        earnings_ahead=np.zeros(names, dtype=bool),
    )
    return replace(plain, **fields)


def market(names=12, days=600, pivots=9):
    """S00 is an index with a daily sd of 1%; the rest have 2%, and correlate with it at 0.5.

    Every name has options, and only today's quotes.
    """
    generator = np.random.default_rng(0)
    returns = 0.01 * generator.standard_normal((days, names))
    returns[:, 1:] = returns[:, :1] + 3**0.5 * returns[:, 1:]
    return history_of(
        returns,
        optioned=np.arange(names),
        pivot_changes=np.zeros((0, names, pivots), dtype=np.float32),
        scheme=SCHEMES[pivots],
        implied_vol=np.full(names, 0.3),
        broad=np.arange(names) == 0,
    )


def with_pivots(history, days, names, sd=0.04, own_price=-0.55):
    """Give some names ``days`` of pivots, which share a move of their own besides."""
    generator = np.random.default_rng(1)
    returns = history.returns[-days:, names]
    common = generator.standard_normal((days, 1))
    noise = 0.6 * common + 0.8 * generator.standard_normal(returns.shape)
    level = own_price * returns / returns.std(axis=0) + np.sqrt(1 - own_price**2) * noise
    changes = np.full((days, *history.pivot_changes.shape[1:]), np.nan, dtype=np.float32)
    changes[:, names] = sd * level[:, :, None]
    return replace(history, pivot_changes=changes)


def fit(history, **settings):
    return fit_factors(history, ModelSettings(**settings))


def simulate(history, **settings):
    """Every owner's moves."""
    model = fit(history, **settings)
    simulator = Simulator(model, ModelSettings(**settings))
    return {owner: simulator.moves(owner) for owner in np.unique(model.owners)}


def correlation(left, right):
    return np.corrcoef(left, right)[0, 1]


def kinds(model, symbol):
    return [notice.kind for notice in model.notices if notice.symbol == symbol]
