"""The one way into every demand method."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, cast

import pandas as pd

from hedonic_spark.estimators.demand.protocol import DemandResult
from hedonic_spark.study.amenities import Kind
from hedonic_spark.study.demand_model import DemandModel


def fit_demand(
    choices: pd.DataFrame,
    model: DemandModel,
    kind: Kind | None = None,
    tuning: Mapping[str, Any] | None = None,
) -> DemandResult:
    """Fit one demand model to one region's choices frame.

    Without `kind`, the sign of most gradients tells a bad from a good. `tuning`, from the full sample's
    result, marks a bootstrap draw: its grids and groups are held fixed, and diagnostics are skipped.
    """
    module, _, function = model.estimator.partition(":")
    estimator = getattr(import_module(f"{__package__}.{module}"), function)
    return cast(DemandResult, estimator(choices, model, kind, tuning))
