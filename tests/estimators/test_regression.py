import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.regression import ols, score_products, small_sample, weighted_quantile

NAMES = ["constant", "rooms", "built"]


@pytest.fixture
def rows():
    random = np.random.default_rng(0)
    design = np.column_stack([np.ones(300), random.normal(size=300), random.normal(1960, 20, 300)])
    outcome = design @ [1, 2, 0.1] + random.normal(size=300) * (1 + design[:, 1] ** 2)
    clusters = random.integers(20, size=300)
    return outcome, design, random.poisson(1, 300) * (clusters != 3), clusters


@pytest.mark.parametrize("peer", ["HC1", "cluster"])
def test_weighted_ols_equals_statsmodels_on_repeated_rows(rows, peer):
    outcome, design, weights, clusters = rows
    copies = np.repeat(np.arange(300), weights)
    options = {"groups": clusters[copies]} if peer == "cluster" else None
    expected = sm.OLS(outcome[copies], design[copies]).fit(cov_type=peer, cov_kwds=options)
    fit = ols(outcome, design, NAMES, weights)
    errors = fit.std_errors()
    if options:
        meat, groups = score_products(design * fit.residuals[:, None], fit.weights, clusters)
        errors = np.sqrt(np.diag(fit.inverse @ meat @ fit.inverse) * small_sample(len(copies), 3, groups))
    np.testing.assert_allclose(fit.coefficients, expected.params, rtol=1e-10)
    np.testing.assert_allclose(errors, expected.bse, rtol=1e-9)


def test_what_cannot_be_fitted_is_named(rows):
    outcome, design, _, _ = rows
    with pytest.raises(EstimationError, match=r"'age' is collinear with 'constant', 'built'\."):
        ols(outcome, np.column_stack([design, 2020 - design[:, 2]]), [*NAMES, "age"])
    with pytest.raises(EstimationError, match="no variation in 'rooms'"):
        ols(outcome, design * [1, 0, 1], NAMES)
    with pytest.raises(EstimationError, match="'rooms' are missing"):
        ols(outcome, design * [1, np.nan, 1], NAMES)
    with pytest.raises(EstimationError, match="Too few rows: 2 for 3"):
        ols(outcome[:2], design[:2], NAMES)


def test_one_cluster_gives_no_error():
    assert np.isnan(small_sample(300, 3, clusters=1))


@given(st.lists(st.tuples(st.floats(-1e6, 1e6), st.integers(0, 4)), max_size=20), st.floats(0, 1))
def test_weighted_quantiles_equal_numpy_on_repeated_rows(pairs, share):
    values, weights = (np.array(each) for each in zip((0.5, 1), *pairs, strict=True))
    expected = np.quantile(np.repeat(values, weights), [0, share, 1])
    np.testing.assert_allclose(weighted_quantile(values, [0, share, 1], weights), expected, atol=1e-8)
