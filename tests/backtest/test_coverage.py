"""Against MathWorks' published examples and the Basel Committee's table."""

import pytest

from riskengine.backtest.coverage import (
    chi_square_p_value,
    christoffersen_ratio,
    kupiec_ratio,
    traffic_light,
)


@pytest.mark.parametrize(
    ("breaches", "rate", "ratio", "p_value"),
    [(57, 0.05, 0.46147, 0.49694), (17, 0.01, 3.5118, 0.060933)],
)
def test_kupiec(breaches, rate, ratio, p_value):
    found = kupiec_ratio(1043, breaches, rate)
    assert (found, chi_square_p_value(found)) == pytest.approx((ratio, p_value), rel=2e-5)


def test_christoffersen():
    ratio = christoffersen_ratio(932, 53, 53, 4)
    assert (ratio, chi_square_p_value(ratio)) == pytest.approx((0.25866, 0.61104), rel=2e-5)


def test_ratios_are_finite_without_breaches_and_with_nothing_else():
    assert kupiec_ratio(100, [0, 100], 0.01) == pytest.approx([2.01007, 921.034], rel=1e-5)
    assert christoffersen_ratio(99, 0, 0, 0) == christoffersen_ratio(0, 0, 0, 99) == 0


@pytest.mark.parametrize(
    ("breaches", "zone", "cumulative"),
    [(4, "green", 0.8922), (5, "yellow", 0.9588), (9, "yellow", 0.9997), (10, "red", 0.9999)],
)
def test_traffic_light(breaches, zone, cumulative):
    light = traffic_light(250, breaches, 0.01)
    assert (light.zone, light.cumulative) == (zone, pytest.approx(cumulative, abs=6e-5))
