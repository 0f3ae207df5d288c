"""A repeat-sales price index."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from hedonic_spark.errors import EstimationError


def repeat_sales_index(pairs: pd.DataFrame) -> "pd.Series[float]":
    """The log index by year, zero in the first: least squares of log price on house and year effects.

    `pairs` sums, for each `earlier` and `later` year, over every two sales of a house that sold n times:
    `weight` is the sum of 1/n, and `change` the sum of (the change of log price)/n.
    """
    years, position = np.unique(pairs[["earlier", "later"]].to_numpy(), return_inverse=True)
    earlier, later = position.reshape(-1, 2).T
    design = np.eye(len(years))[later] - np.eye(len(years))[earlier]
    gram = design.T @ (design * pairs[["weight"]].to_numpy())
    count, group = connected_components(gram != 0)
    if count > 1:
        apart = ", ".join(map(str, years[group != group[0]]))
        raise EstimationError(
            f"The repeat-sales index does not connect: no chain of resales links {apart} to {years[0]}.",
            "Narrow `years`, or set `sample.appreciation = false`.",
        )
    index = np.linalg.solve(gram[1:, 1:], (design.T @ pairs["change"].to_numpy())[1:])
    return pd.Series([0, *index], index=years)
