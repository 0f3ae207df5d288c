from functools import cache

import numpy as np
import pandas as pd
import pytest

from hedonic_spark.estimators.demand.methods import fit_demand
from hedonic_spark.estimators.result import Result, curve_rows, estimate_rows
from hedonic_spark.estimators.welfare.valuation import value_policy
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.study.bounds import Bounds
from hedonic_spark.study.demand import OnePurchase
from hedonic_spark.study.policies import Policy

pytestmark = pytest.mark.filterwarnings("error")


@cache
def choices():
    return sales_frame(Simulation(sales=4_000))


def drawn(result):
    figure = result.plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    return figure.axes


def test_each_curve_has_a_panel_with_its_own_values():
    fit = fit_demand(choices(), OnePurchase(method="unitary_elasticity"))
    panels = {axes.get_title(): axes for axes in drawn(fit)}
    assert set(panels) == set(fit.curves["curve"])
    everyone = fit.curves.query("curve == 'mwtp' and series == 'all'")
    np.testing.assert_array_equal(panels["mwtp"].lines[0].get_xydata(), everyone[["x", "estimate"]])


def test_open_bounds_are_shaded_to_the_edge_and_their_welfare_ends_in_arrows():
    fit = fit_demand(choices(), Bounds(method="bounds"))
    (fan,) = drawn(fit)
    shaded = fan.collections[0].get_paths()[0].vertices[:, 1]
    assert shaded.min() < fan.get_ylim()[0] < fan.get_ylim()[1] < shaded.max() < np.inf
    valued = value_policy(fit.demands, Policy(scale=1.2))
    (axes,) = drawn(valued)
    groups = list(valued.welfare["group"].unique())
    assert [label.get_text() for label in axes.get_yticklabels()] == groups
    assert [len(line.get_xdata()) for line in axes.lines if line.get_marker() == "<"] == [len(groups)]


def test_without_curves_the_estimates_with_intervals_are_dots():
    estimates = estimate_rows({"slope": -2, r"$\oops{$": 1, "sales": 1e6}, {"slope": 0.5, r"$\oops{$": 0.1})
    (axes,) = drawn(Result(method="test", estimates=estimates))
    assert [list(line.get_xdata()) for line in axes.lines if line.get_marker() == "o"] == [[-2, 1]]


def test_models_that_share_a_series_get_a_line_each():
    curves = pd.concat(curve_rows("move_rate", "all", [1, 2], [3, 4]).assign(model=name) for name in "ab")
    (axes,) = drawn(Result(method="test", curves=curves))
    assert [text.get_text() for text in axes.get_legend().texts] == ["a, all", "b, all"]


def test_a_result_with_nothing_says_so():
    assert "No estimate" in drawn(Result(method="test"))[0].texts[0].get_text()
