import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.kernel.design import design_for
from hedonic_spark.estimators.prices.kernel.lattice import Spreader, add_up, grain_for


@given(seed=st.integers(0, 10_000), axes=st.integers(1, 2), width=st.floats(0.1, 10), wider=st.floats(1, 20))
def test_sums_from_parts_equal_direct_sums_at_any_wider_kernel(seed, axes, width, wider):
    random = np.random.default_rng(seed)
    position, values = random.standard_t(3, (60, axes)), random.random((60, 2))
    group, grain = np.zeros(30, dtype=np.int64), grain_for(np.full(axes, width))
    halves = zip(np.split(position, 2), np.split(values, 2), strict=True)
    lattice = add_up([Spreader(at, group, 1, grain).spread(own) for at, own in halves])

    points, powers = (
        position[:30] + 3 * grain * random.uniform(-1, 1, (30, axes)),
        design_for(axes, 2, False).powers,
    )
    found = lattice.sums(points, group, np.full(axes, width * wider), powers)
    gaps = position - points[:, None]
    kernel = np.exp(-0.5 * ((gaps / (width * wider)) ** 2).sum(axis=2))
    terms = np.prod(gaps[:, :, None] ** powers, axis=3)
    expected = np.einsum("pr,prk,rc->pkc", kernel, terms, values)
    size = np.einsum(
        "pr,prk->pk",
        kernel,
        np.abs(terms) + np.prod(grain_for(np.full(axes, width * wider)) ** powers, axis=1),
    )
    assert (np.abs(found - expected) <= 1e-11 * size[:, :, None]).all()


def test_a_lattice_too_large_for_memory_is_refused():
    position = np.random.default_rng(0).normal(size=(2000, 2))
    with pytest.raises(EstimationError, match="MB of kernel sums"):
        Spreader(position, np.zeros(2000, dtype=np.int64), 1, np.full(2, 1e-4)).spread(np.ones((2000, 1)))
