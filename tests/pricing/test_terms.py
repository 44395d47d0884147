import math
from dataclasses import replace

import numpy as np
import pytest

from riskengine.pricing.terms import OptionTerms


def test_the_forward_escrows_dividends_after_today_and_up_to_the_expiry():
    dividends = [(0.0, 9.0), (0.25, 1.0), (1.0, 2.0), (1.01, 9.0)]
    terms = OptionTerms.of(True, False, 100, 100, 1.0, 0.05, 0.01, dividends)
    escrow = math.exp(-0.05 * 0.25) + 2 * math.exp(-0.05)
    assert terms.forward == pytest.approx((100 - escrow) * math.exp(0.04))


def test_taken_options_keep_their_own_dividends(random_options):
    terms, _ = random_options(20, american=True, dividends=True)
    rows = np.array([17, 5, 9])
    assert np.array_equal(terms.take(rows).forward, terms.forward[rows])
    assert len(terms.take(rows[:0])) == 0


@pytest.mark.parametrize(
    "change",
    [{"spot": np.ones(3)}, {"schedule": np.array([0, 1])}, {"dividend_amounts": np.ones((1, 4))}],
)
def test_terms_that_a_kernel_would_read_beyond_are_refused(change):
    with pytest.raises(ValueError):
        replace(OptionTerms.of(True, False, 100, [90, 110], 1.0), **change)
