"""Implied vols against fast-vollib (European) and QuantLib (American), core for core.

QuantLib is timed two ways: its own ``impliedVolatility``, which solves on a finite-difference grid,
and Brent's method over ``QdFpAmericanEngine`` with its fast scheme. The second is far quicker, and
takes no cash dividends, so all sides get options without them.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace

import numba
import numpy as np

from bench.timing import Result, best_times, show, speed_up
from riskengine.arrays import Float64Array
from riskengine.pricing.implied import implied_vol
from riskengine.pricing.terms import OptionTerms
from riskengine.pricing.vanilla import price

SPOT, RATE, CARRY = 100.0, 0.04, 0.01


def quotes(count: int, american: bool) -> tuple[OptionTerms, Float64Array, Float64Array]:
    """Terms, vols and prices of calls and puts within two deviations of the spot."""
    rng = np.random.default_rng(0)
    years = rng.choice([7, 21, 49, 77, 140, 231, 413, 777], count) / 365
    vol = np.exp(rng.uniform(np.log(0.15), np.log(0.9), count))
    strike = SPOT * np.exp(rng.uniform(-2, 2, count) * vol * np.sqrt(years))
    terms = OptionTerms.of(rng.random(count) < 0.5, american, SPOT, strike, years, RATE, CARRY)
    prices = price(terms, vol)
    rows = np.flatnonzero(prices > terms.intrinsic * american + 0.01)
    return terms.take(rows), vol[rows], prices[rows]


def european(count: int) -> list[Result]:
    from fast_vollib.backends.numba_backend import implied_volatility

    terms, vol, prices = quotes(count, american=False)
    flags = np.where(terms.is_call, "c", "p")
    inputs = (prices, terms.spot, terms.strike, terms.years, terms.rate, flags, terms.carry)
    solvers: tuple[Callable[[], Float64Array], ...] = (
        lambda: implied_vol(replace(terms), prices)[0],
        lambda: implied_volatility("black_scholes_merton", *inputs),
    )
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        ours, peer = (1e9 * t / len(vol) for t in best_times(*solvers, clock=time.process_time))
    finally:  # later benchmarks in this process time their baseline on every core
        numba.set_num_threads(threads)
    error, peer_error = (float(np.abs(solve() - vol).max()) for solve in solvers)
    return [
        speed_up("European implied vols, over fast-vollib", ours, peer, 3, "ns a quote"),
        Result("European implied vols, largest error", error, peer_error, "", at_most=True),
    ]


def quantlib_vols(terms: OptionTerms, prices: Float64Array, fixed_point: bool) -> Float64Array:
    import QuantLib as ql

    today, days = ql.Date(2, 1, 2026), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    vol = ql.SimpleQuote(0.3)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (CARRY, RATE)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), ql.QuoteHandle(vol), days)
        ),
    )
    engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.fastScheme())

    def solve(is_call: bool, strike: float, years: float, target: float) -> float:
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Call if is_call else ql.Option.Put, strike),
            ql.AmericanExercise(today, today + round(365 * years)),
        )
        if not fixed_point:
            return float(option.impliedVolatility(target, process))
        option.setPricingEngine(engine)

        def miss(guess: float) -> float:
            vol.setValue(guess)
            return float(option.NPV()) - target

        return float(ql.Brent().solve(miss, 1e-4, 0.3, 0.02, 4.0))

    columns = (terms.is_call, terms.strike, terms.years, prices)
    return np.array(list(map(solve, *(column.tolist() for column in columns))))


def american(count: int) -> list[Result]:
    terms, vol, prices = quotes(count, american=True)
    few, some = slice(40), slice(400)
    seconds = best_times(
        lambda: implied_vol(replace(terms), prices),
        lambda: quantlib_vols(terms.take(few), prices[few], fixed_point=False),
        lambda: quantlib_vols(terms.take(some), prices[some], fixed_point=True),
        repeats=3,
        clock=time.process_time,
    )
    ours, grid, fixed_point = 1e6 * np.array(seconds) / [len(vol), few.stop, some.stop]
    found = implied_vol(terms.take(some), prices[some])[0]
    gap = 100 * np.abs(found - quantlib_vols(terms.take(some), prices[some], fixed_point=True))
    agreement = f"vol points from QdFp: median {np.median(gap):.1g}, largest {gap.max():.1g}"
    return [
        speed_up("American implied vols, over QuantLib's own", ours, grid, 50, "us a quote"),
        speed_up(
            "American implied vols, over Brent on QdFp", ours, fixed_point, 50, f"us; {agreement}"
        ),
    ]


def measure(count: int = 100_000) -> list[Result]:
    return european(count) + american(count)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000, help="quotes of each style")
    show(measure(parser.parse_args().count))


if __name__ == "__main__":
    main()
