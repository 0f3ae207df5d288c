"""How a demand method meets the stage, the bootstrap and a plain pandas frame.

A *choices frame* has a row per purchase in one region: `household_id`, `market`, `level`, `gradient`,
`curvature`, `weight`, and the columns that the model's `attributes_used()` names. Where known it also has
`sale_id`, `year`, `rent`, `income`, `race` and `trusted` (False when the household's purchases may not
all be its own). With several amenities it has `level:A`, `gradient:A` and `curvature:A:B` too.
Rows are in time order within a household. Any value may be null: a method counts what it leaves out.

`weight` is a frequency, 1 outside the bootstrap: a weight of 2 equals the row written twice, and rows
of weight 0 play no part. The panel is the exception: its unit is the household, which counts as often as its
latest purchase, with all of its earlier purchases whatever their weights.

A price model may add what it knows of its gradients (`priced.py` lists the columns):

    base_price       the house's fitted price at one reference level, to which its gradient is proportional
    value_error      the standard deviation of the log of its true value, given that one
    gradient_error   the standard error of the fitted curve there; `curvature_error` likewise
    own_error_share  the share of the curve's error variance that is the market's own, and not common to all

For the panel's standard errors a frame may add `gradient_variance`, and `gradient_covariance` with the
gradient of the household's previous purchase.

A *demands frame* has a row per household, describing its MWTP curve at its latest usable purchase:

    household_id, sale_id, market, year, level, mwtp, income, race, weight, status, form,
    intercept, slope, shape, slope_low, slope_high

`mwtp` and `slope` are the curve's height and derivative at `level`. By `form`, MWTP(z) is

    linear      intercept + slope * z
    quadratic   mwtp + slope * (z - level) + shape * (z - level)^2
    power       mwtp * (z / level)^shape
    ceiling     mwtp * ((ceiling - z) / (ceiling - level))^shape, with a further column `ceiling`
    bounds      any line through (level, mwtp) with a slope from slope_low to slope_high

Some methods add columns: `income_elasticity`, `taste` (one purchase), and `effect`, `intercept_std_error` and
`slope_std_error` (panel).
"""

from dataclasses import dataclass

import pandas as pd

from hedonic_spark.estimators.result import Result

FINE = "fine"
SECOND_ORDER_VIOLATED = "second_order_violated"
LEVELS_TOO_CLOSE = "levels_too_close"
SLOPE_TRIMMED = "slope_trimmed"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DemandResult(Result):
    """A fitted demand model.

    Attributes
    ----------
    demands : pandas.DataFrame
        Each household's MWTP curve, for `value_policy`. Empty when the model is not identified.
    estimates : pandas.DataFrame
        One row per term and market, such as `slope`. `to_frame()` gives it too.
    curves : pandas.DataFrame
        Mean MWTP by group, and the percentiles of MWTP, slopes and elasticities.
    notes : tuple of Note
        What was left out, and what casts doubt on the estimates.

    Examples
    --------
    >>> import hedonic_spark as hs
    >>> choices = hs.simulate_frames(sales=4_000, seed=1)["sales"]  # with true gradients
    >>> fit = hs.fit_demand(choices, method="panel", kind="bad")
    >>> round(float(fit.demands["slope"].median()), -1)
    -200.0
    """

    demands: pd.DataFrame
