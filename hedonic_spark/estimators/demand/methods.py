"""The one way into every demand method."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from hedonic_spark.estimators.demand.one_purchase import fit_one_purchase
from hedonic_spark.estimators.demand.panel import fit_panel
from hedonic_spark.estimators.demand.pooled.joint import fit_joint
from hedonic_spark.estimators.demand.pooled.method import fit_pooled
from hedonic_spark.estimators.demand.protocol import DemandResult
from hedonic_spark.study.amenities import Kind
from hedonic_spark.study.bounds import Bounds
from hedonic_spark.study.demand import JointLikelihood, OnePurchase, Panel, PointDemand


def fit_demand(
    choices: pd.DataFrame,
    model: PointDemand | Bounds,
    kind: Kind | None = None,
    tuning: Mapping[str, Any] | None = None,
) -> DemandResult:
    """Fit one demand model to one region's choices frame.

    Without `kind`, the sign of most gradients tells a bad from a good. `tuning`, from the full sample's
    result, marks a bootstrap draw: its grids and groups are held fixed, and diagnostics are skipped.
    """
    if isinstance(model, Bounds):
        from hedonic_spark.estimators.demand.bounds.method import fit_bounds

        return fit_bounds(choices, model, kind, tuning)
    if isinstance(model, OnePurchase):
        return fit_one_purchase(choices, model, kind, tuning)
    if isinstance(model, Panel):
        return fit_panel(choices, model, tuning)
    if isinstance(model, JointLikelihood):
        return fit_joint(choices, model, tuning)
    return fit_pooled(choices, model, kind, tuning)
