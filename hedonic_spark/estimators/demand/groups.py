"""Groups of households by race and income, named `race:NAME` and `income:q1` to `income:q4`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.choices import coded, is_text, numbers
from hedonic_spark.estimators.demand.frequencies import quantiles


def choose_groups(demands: pd.DataFrame) -> dict[str, Any]:
    """The races present and the quartiles of income, as tuning that every draw shares."""
    races = coded(demands["race"])[1] if "race" in demands else []
    cuts = []
    if "income" in demands and not is_text(demands["income"]):
        income = numbers(demands, "income")
        if (known := np.isfinite(income)).any():
            cuts = quantiles(income[known], [0.25, 0.5, 0.75], numbers(demands, "weight")[known]).tolist()
    return {"races": races, "income_cuts": cuts}


def groupings(demands: pd.DataFrame, tuning: Mapping[str, Any]) -> Iterator[tuple[list[str], np.ndarray]]:
    """For race, then income: the groups' names, and each household's place among them (-1 for none)."""
    if races := tuning["races"]:
        codes, labels = coded(demands["race"])
        place = np.array([*(races.index(label) if label in races else -1 for label in labels), -1])
        yield [f"race:{race}" for race in races], place[codes]
    if cuts := tuning["income_cuts"]:
        income = numbers(demands, "income")
        quarter = sum((income > cut).astype(np.intp) for cut in cuts)
        yield [f"income:q{number}" for number in (1, 2, 3, 4)], np.where(np.isfinite(income), quarter, -1)
