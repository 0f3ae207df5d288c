"""Summary statistics of the panel and of the places (Bishop 2008, Tables 1.1 and 1.2)."""

import numpy as np
import pandas as pd

from hedonic_spark.estimators.migration.geography import BIRTHPLACE
from hedonic_spark.estimators.migration.problem import Problem
from hedonic_spark.estimators.result import estimate_rows


def summary_rows(problem: Problem, group: str | None) -> pd.DataFrame:
    """The terms `mean:SUBJECT:NAME` and `std_dev:SUBJECT:NAME`, over rows, people, and places by period."""
    panel, world = problem.panel, problem.world
    first = np.flatnonzero(np.diff(panel.person, prepend=-1))
    at_home = world.geography.ties[panel.rows.birth, panel.rows.current] == BIRTHPLACE
    by_row = {
        "age": panel.rows.age,
        "income": panel.income,
        "in_birthplace": np.where(panel.rows.birth >= 0, at_home, np.nan),
    }
    by_person = {
        "moves": np.bincount(panel.person[panel.stay_rows]) - 1,
        "periods": np.bincount(panel.person),
        "score": panel.score[first],
    }
    levels = world.levels[world.choosing].reshape(-1, len(world.variables))
    by_place = dict(zip(world.variables, levels.T, strict=True)) | dict(problem.fixed.items())

    columns = {f"rows:{name}": (values, panel.weight) for name, values in by_row.items()}
    columns |= {f"people:{name}": (values, panel.weight[first]) for name, values in by_person.items()}
    columns |= {f"places:{name}": (values, np.ones(len(values))) for name, values in by_place.items()}
    figures = {}
    for name, (column, weights) in columns.items():
        values = np.asarray(column, dtype=float)
        if (known := np.isfinite(values)).any():
            mean = np.average(values[known], weights=weights[known])
            figures[f"mean:{name}"] = mean
            figures[f"std_dev:{name}"] = np.sqrt(
                np.average((values[known] - mean) ** 2, weights=weights[known])
            )
    return estimate_rows(figures, market=group)
