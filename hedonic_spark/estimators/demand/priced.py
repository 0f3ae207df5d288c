"""From sales and a price model's fit to a choices frame.

The Python interface, the demand stage and the bootstrap all build theirs here. It takes two steps, since a
bootstrap draw changes only the second.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hedonic_spark.estimators.prices.protocol import with_t_statistics

FIRST_STAGE_COLUMNS = (
    *("gradient", "curvature", "fitted_price", "base_price"),
    *("value_error", "gradient_error", "curvature_error", "own_error_share"),
)
"""The numbers that a gradients frame may have. With several amenities, `gradient:A` and the like too."""


def with_levels(sales: pd.DataFrame, amenities: Sequence[str], rent_rate: float) -> pd.DataFrame:
    """Add `level`, `rent` and, with several amenities, `level:A` for each."""
    levels = {"level": sales[amenities[0]]}
    if len(amenities) > 1:
        levels |= {f"level:{name}": sales[name] for name in amenities}
    return sales.assign(**levels, rent=rent_rate * sales["real_price"])


def with_gradients(choices: pd.DataFrame, gradients: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    """Add a price model's `market`, its numbers and `gradient_t`. The frames have the same rows."""
    priced = choices.assign(market=gradients["market"].to_numpy(), **first_stage_numbers(gradients))
    return with_t_statistics(priced, estimates)


def first_stage_numbers(gradients: pd.DataFrame) -> dict[str, np.ndarray]:
    """The columns of a gradients frame that demand reads."""
    names = (name for name in gradients if name.partition(":")[0] in FIRST_STAGE_COLUMNS)
    return {name: gradients[name].to_numpy(dtype=float) for name in names}


def priced_choices(
    sales: pd.DataFrame,
    rows: pd.DataFrame,
    gradients: pd.DataFrame,
    estimates: pd.DataFrame,
    amenities: Sequence[str],
    rent_rate: float,
) -> pd.DataFrame:
    """A user's `sales` as choices. `rows` holds the same sales, with their numbers read."""
    read = rows[list(dict.fromkeys([*amenities, "real_price"]))]
    priced = with_gradients(with_levels(read, amenities, rent_rate), gradients, estimates)
    added = [name for name in priced if name not in read or name == "level"]
    # An earlier fit's columns must not pass for this one's.
    was_fitted = "gradient" in sales
    ours = ("level", "gradient_t", *(FIRST_STAGE_COLUMNS if was_fitted else ("gradient", "curvature")))
    stale = [name for name in sales if str(name).partition(":")[0] in ours]
    return sales.drop(columns=stale).assign(**{name: priced[name].to_numpy() for name in added})
