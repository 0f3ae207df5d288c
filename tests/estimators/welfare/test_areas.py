import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from hedonic_spark.estimators.welfare.areas import area_bounds, polynomial_area, power_area

numbers = st.integers(-40, 40).map(lambda whole: whole / 8)
signs = st.sampled_from([-1, 1])


def arrays(*values):
    return [np.array([value], dtype=float) for value in values]


def choked_quadrature(mwtp, slope, shape, start, end, sign):
    floor = min(0, sign * mwtp)
    kinks = [root.real for root in np.roots([shape, slope, mwtp - sign * floor])]
    return quad(
        lambda x: sign * max(sign * (mwtp + slope * x + shape * x * x), floor), start, end, points=kinks
    )[0]


def test_lines_and_parabolas_match_quadrature():
    rng = np.random.default_rng(0)
    mwtp, slope, shape, start, end = rng.integers(-6, 7, (5, 600)) / 2
    shape[:50] = 1e-13
    for sign in (-1, 1):
        for curve in (shape, None):
            bend = np.zeros(600) if curve is None else curve
            expected = [
                choked_quadrature(*row, sign) for row in zip(mwtp, slope, bend, start, end, strict=True)
            ]
            assert polynomial_area(mwtp, slope, curve, start, end, sign) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("shape", [-2.5, -1, -1 + 1e-13, -0.4, 0, 1.7])
@pytest.mark.parametrize(("start", "end"), [(4, 1), (4, 9), (2, 7), (4, 4)])
def test_power_curves_match_quadrature(shape, start, end):
    expected = quad(lambda x: -3 * (x / 4) ** shape, start, end)[0]
    assert power_area(*arrays(-3, shape, 4, start, end)) == pytest.approx(expected, rel=1e-10)


def test_a_power_curve_reaches_zero_only_where_its_area_is_finite():
    assert power_area(*arrays(-3, -0.5, 4, 4, 0)) == pytest.approx(24)
    for shape, end in [(-1, 0), (-2, 0), (1, -1)]:
        assert not np.isfinite(power_area(*arrays(-3, shape, 4, 4, end)))


@given(numbers, numbers, numbers, numbers, numbers, signs)
def test_bounds_are_the_extremes_over_a_grid_of_slopes(mwtp, one, other, start, end, sign):
    slopes = np.linspace(*sorted([one, other]), 4001)
    areas = polynomial_area(*arrays(mwtp), slopes, None, *arrays(start, end), sign)
    low, high = area_bounds(*arrays(mwtp, slopes[0], slopes[-1], start, end), sign)
    assert (low[0], high[0]) == pytest.approx((areas.min(), areas.max()), abs=0.02)
    assert low[0] <= areas.min() + 1e-9
    assert high[0] >= areas.max() - 1e-9


def test_the_least_area_can_lie_inside_the_set():
    low, high = area_bounds(*arrays(2, -10, 0, -1, 3), 1)
    assert (low[0], high[0]) == pytest.approx((4, 8))  # at slopes -2 and 0; slope -10 gives 7.2
