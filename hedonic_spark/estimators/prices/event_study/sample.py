"""A sales frame as the arrays of an event study, and the checks that its treatment makes sense."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.fixed_effects import FixedEffects, crossed
from hedonic_spark.estimators.prices.parametric.rows import numbers
from hedonic_spark.study.event_study import EventStudy


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    """The sales within the outer ring. Every array has a row for each."""

    model: EventStudy
    sales: pd.DataFrame
    price: np.ndarray
    treated: np.ndarray
    start: np.ndarray
    """The year in which treatment begins; NaN for never."""
    since: np.ndarray
    """Years since the start: from 0 if treated, negative if not yet, and NaN if never."""
    cohorts: np.ndarray
    """Codes, from 0, of the start years in their order. Never is last."""
    controls: np.ndarray
    distance: np.ndarray | None
    effects: FixedEffects
    """First the units, which are the houses or small areas that are followed over time."""

    @classmethod
    def of(cls, sales: pd.DataFrame, model: EventStudy) -> Self:
        """Raises EstimationError when the amenity and the start contradict each other."""
        if model.start not in sales:
            raise EstimationError(f"The sales lack {model.start!r}.", "Add each house's start year, or null.")
        if not (inside := in_rings(sales, model)).all():
            sales = sales[inside]
        named = ["real_price", "year", model.amenity, model.start, *model.controls]
        values = numbers(sales, named)
        start = values[model.start]
        since = values["year"] - start
        _check_treatment(model, values[model.amenity], start, since)
        treated = values[model.amenity] == 1
        cohorts = pd.factorize(start, sort=True, use_na_sentinel=False)[0]
        units, *others = (codes_of(sales[name]) for name in model.groupings())
        years = codes_of(sales["year"])
        if model.year_effects_by:
            years = crossed(years, codes_of(sales[model.year_effects_by]))
        # An area's treated and untreated houses may differ lastingly, so each part has its own effect.
        groupings = [crossed(units, cohorts), years, *others]
        return cls(
            model=model,
            sales=sales,
            price=values["real_price"],
            treated=treated,
            start=start,
            # A sale may come in the year of the start, and yet before its day.
            since=np.where(treated, since, np.minimum(since, -1)),
            cohorts=cohorts,
            controls=np.array([values[name] for name in model.controls]).reshape(-1, len(sales)).T,
            distance=numbers(sales, [model.distance])[model.distance] if model.distance else None,
            effects=FixedEffects.from_codes(groupings, [each.max() + 1 for each in groupings]),
        )

    @property
    def units(self) -> np.ndarray:
        return self.effects.codes(0)


def in_rings(sales: pd.DataFrame, model: EventStudy) -> np.ndarray:
    """Marks the sales that are no further than `outer_km`."""
    if not (model.distance and model.outer_km):
        return np.ones(len(sales), dtype=bool)
    return numbers(sales, [model.distance])[model.distance] <= model.outer_km


def codes_of(labels: pd.Series) -> np.ndarray:
    return pd.factorize(labels, use_na_sentinel=False)[0]


def _check_treatment(model: EventStudy, level: np.ndarray, start: np.ndarray, since: np.ndarray) -> None:
    amenity = repr(model.amenity)
    column = repr(model.start)
    mend = f"{column} must hold the year in which a house's treatment begins, on all its sales, or null."
    faults = (
        (
            ~np.isin(level, (0, 1)),
            f"{amenity} is neither 0 nor 1",
            "Make it 1 once a house is treated, or use `log_linear` with fixed effects for a dose.",
        ),
        (start % 1 > 0, f"{column} is not a whole year", mend),
        ((level == 1) & np.isnan(start), f"{amenity} is 1 but {column} has no year", mend),
        ((level == 1) & (since < 0), f"{amenity} is 1 before the year in {column}", mend),
        (
            (level == 0) & (since > 0),
            f"{amenity} is 0 after the year in {column}",
            f"{mend} Treatment must last: leave out the years after it ends.",
        ),
    )
    for marked, fault, remedy in faults:
        if marked.any():
            raise EstimationError(f"At {marked.sum():,} of {len(level):,} sales, {fault}.", remedy)
    within = f" within {model.outer_km:g} km" if model.outer_km else ""
    if not (level == 1).any():
        raise EstimationError(
            f"No sale{within} is treated: {amenity} is never 1.", "Check its dates and reach."
        )
    if (level == 1).all():
        raise EstimationError(
            f"Nobody is untreated: {amenity} is 1 at every sale{within}, with no sale before the start.",
            "Add earlier years, and houses that are treated later or never.",
        )
