"""Household attributes as the columns of a design matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.demand.choices import coded, is_text, numbers

_MOST_CATEGORIES = 200


@dataclass(frozen=True, slots=True, eq=False)
class Covariates:
    """Numeric attributes as they are, and text ones as indicators named `attribute:value`."""

    names: list[str]
    values: np.ndarray
    """Shape (rows, names), with no constant."""
    categories: dict[str, list[str]]
    """Each text attribute's values. The first, its commonest, has no indicator."""


def covariate_matrix(
    rows: pd.DataFrame, attributes: Sequence[str], categories: Mapping[str, Any] | None = None
) -> Covariates:
    """From rows with no null in `attributes`. A draw passes the point estimate's `categories`.

    A category that a draw lacks is a column of zeros.
    """
    names: list[str] = []
    columns: list[np.ndarray] = []
    found = {}
    for attribute in attributes:
        if not is_text(rows[attribute]):
            names.append(attribute)
            columns.append(numbers(rows, attribute))
            continue
        codes, labels = coded(rows[attribute])
        held = (categories or {}).get(attribute)
        found[attribute] = held or _commonest_first(attribute, codes, labels, numbers(rows, "weight"))
        for label in found[attribute][1:]:
            names.append(f"{attribute}:{label}")
            columns.append(codes == (labels.index(label) if label in labels else -2))
    values = np.array(columns, dtype=float).reshape(len(names), len(rows)).T
    return Covariates(names, values, found)


def _commonest_first(attribute: str, codes: np.ndarray, labels: list[str], weight: np.ndarray) -> list[str]:
    if len(labels) > _MOST_CATEGORIES:
        raise EstimationError(
            f"The covariate {attribute!r} is text with {len(labels):,} different values.",
            f"Make it numeric, or group it into at most {_MOST_CATEGORIES} categories.",
        )
    commonest = labels[int(np.argmax(np.bincount(codes, weight)))]
    return [commonest, *(label for label in labels if label != commonest)]
