import numpy as np
import pytest
import QuantLib as ql

from riskengine.pricing.terms import OptionTerms


@pytest.fixture(scope="session")
def random_options():
    """Terms on a spot of 100 and their vols. Each option has its own dividend schedule."""

    def make(count, american, dividends=False, seed=0):
        rng = np.random.default_rng(seed)
        years = rng.choice([2, 9, 30, 91, 200, 365, 730], count) / 365
        vol = np.exp(rng.uniform(np.log(0.1), np.log(0.8), count))
        terms = OptionTerms(
            is_call=rng.random(count) < 0.5,
            is_american=np.full(count, american),
            spot=np.full(count, 100.0),
            strike=100 * np.exp(np.clip(rng.normal(size=count) * vol * np.sqrt(years), -1, 0.7)),
            years=years,
            rate=rng.uniform(0.001, 0.07, count),
            carry=rng.uniform(0, 0.06, count) * (not dividends),
            schedule=np.arange(count),
            dividend_years=(rng.integers(1, 92, (count, 1)) + 91 * np.arange(8)) / 365,
            dividend_amounts=rng.uniform(0.2, 1.5, (count, 1)) * np.ones(8) * dividends,
        )
        return terms, vol

    return make


@pytest.fixture
def quantlib_options():
    """Each option in QuantLib, with the best engine that it has for those terms."""
    today, days = ql.Date(2, 1, 2026), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today  # a global, which other tests move

    def flat(rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days))

    def option(terms, vol, i):
        surface = ql.BlackConstantVol(today, ql.NullCalendar(), vol[i], days)
        process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(terms.spot[i])),
            flat(terms.carry[i]),
            flat(terms.rate[i]),
            ql.BlackVolTermStructureHandle(surface),
        )
        expiry, row = today + round(365 * terms.years[i]), terms.schedule[i]
        paid = [
            (today + round(365 * when), amount)
            for when, amount in zip(
                terms.dividend_years[row], terms.dividend_amounts[row], strict=True
            )
            if amount and when <= terms.years[i]
        ]
        dividends = ql.DividendVector([day for day, _ in paid], [amount for _, amount in paid])
        if not terms.is_american[i]:
            exercise = ql.EuropeanExercise(expiry)
            engine = ql.AnalyticDividendEuropeanEngine(process, dividends)
        elif paid:
            exercise = ql.AmericanExercise(today, expiry)
            grid = ql.FdBlackScholesVanillaEngine
            scheme = ql.FdmSchemeDesc.Douglas()
            engine = grid(process, dividends, 800, 400, 0, scheme, False, -1.0, grid.Escrowed)
        else:
            exercise = ql.AmericanExercise(today, expiry)
            engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme())
        right = ql.Option.Call if terms.is_call[i] else ql.Option.Put
        made = ql.VanillaOption(ql.PlainVanillaPayoff(right, terms.strike[i]), exercise)
        made.setPricingEngine(engine)
        return made

    return lambda terms, vol: [option(terms, vol, i) for i in range(len(terms))]
