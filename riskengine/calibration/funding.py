"""What it costs to hold each underlying to an expiry: rates, less dividends."""

from dataclasses import dataclass

import numpy as np

from riskengine.arrays import BoolArray, Float64Array, IntArray
from riskengine.calibration.rates import RateCurve
from riskengine.pricing.terms import OptionTerms


@dataclass(frozen=True)
class Funding:
    """The rate curve, and the dividends of some names as (names, m) arrays."""

    curve: RateCurve
    dividend_years: Float64Array
    dividend_amounts: Float64Array

    def options(
        self,
        name: IntArray,
        is_call: BoolArray,
        is_american: BoolArray,
        spot: Float64Array,
        strike: Float64Array,
        years: Float64Array,
        carry: Float64Array,
    ) -> OptionTerms:
        """Terms of options on the names numbered ``name``. All arguments are (n,)."""
        rate, dividends = self.curve.at(years), (self.dividend_years, self.dividend_amounts)
        return OptionTerms(is_call, is_american, spot, strike, years, rate, carry, name, *dividends)

    def forwards(self, name: IntArray, spot: Float64Array, years: Float64Array) -> OptionTerms:
        """Terms with no carry, of use for their ``forward``, ``escrow`` and ``rate``."""
        neither = np.zeros(len(name), dtype=np.bool_)
        return self.options(name, neither, neither, spot, spot, years, np.zeros(len(name)))
