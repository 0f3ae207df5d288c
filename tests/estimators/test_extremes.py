import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hedonic_spark.estimators.extremes import DEGREES, MONEY, QUANTITY, YEARS, extremes_among

RANDOM = np.random.default_rng(0)
SIZE = 20_000
ORDINARY = {
    "prices": (RANDOM.lognormal(12.5, 0.5, SIZE), MONEY, [3e7, 3e3, 99_999_999]),
    "ozone": (RANDOM.normal(50, 5, SIZE), QUANTITY, [5_000, 0.05, 0, -99, 999]),
    "a level that nears zero": (np.append(RANDOM.normal(9.8, 1.85, SIZE), 0.5), QUANTITY, [-9, 99]),
    "distances": (RANDOM.exponential(3, SIZE), QUANTITY, [9_999, -99]),
    "counts": (RANDOM.poisson(0.7, SIZE), QUANTITY, [99, -9]),
    "a rare flag": (RANDOM.random(SIZE) < 0.003, QUANTITY, [9]),
    "a common flag": (RANDOM.random(SIZE) < 0.997, QUANTITY, [9]),
    "years renovated": (RANDOM.integers(1950, 2020, SIZE) * (RANDOM.random(SIZE) < 0.04), QUANTITY, [9_999]),
    "changes": (RANDOM.standard_t(6, SIZE), QUANTITY, [100, -100]),
    "gradients": (-RANDOM.lognormal(6, 0.3, SIZE), QUANTITY, [-40_000, 4_000]),
    "longitudes": (RANDOM.normal(-122, 0.3, SIZE), DEGREES, [122, -12.2]),
    "years": (RANDOM.integers(2003, 2022, SIZE), YEARS, [1900, 2099]),
    "eight readings": ([10, 12] * 4, QUANTITY, [-99.9]),
}


@pytest.mark.parametrize(("values", "scale", "wrong"), ORDINARY.values(), ids=list(ORDINARY))
def test_only_the_wrong_values_are_extreme(values, scale, wrong):
    marked, _ = extremes_among([*wrong, *values], scale)
    assert list(np.flatnonzero(marked)) == list(range(len(wrong)))


def test_a_code_in_one_row_of_twenty_does_not_hide_itself():
    levels = np.where(np.arange(SIZE) % 20, ORDINARY["ozone"][0], 999)
    assert extremes_among(levels)[0].sum() == SIZE / 20


@given(st.lists(st.floats(-1e300, 1e300) | st.just(np.nan), max_size=40), st.randoms())
def test_the_bulk_is_never_extreme_and_order_does_not_matter(values, random):
    marked, fences = extremes_among(values)
    assert np.count_nonzero(np.array(values)[marked]) <= 0.2 * len(values) + 2
    random.shuffle(values)
    assert extremes_among(values)[1] == fences
