"""What the migration stage and the bootstrap hand to the estimator."""

from dataclasses import dataclass

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from hedonic_spark.errors import InputError
from hedonic_spark.readers.cpi import to_base_year
from hedonic_spark.stages.context import Context
from hedonic_spark.study.migration import HOUSE_PRICE_COLUMNS, Migration

PANEL_COLUMNS = ("person", "period", "place", "age", "income", "birthplace", "score", "group")


@dataclass(frozen=True, eq=False)
class Inputs:
    """The arguments of `fit_migration` that do not grow with the number of people. They go to the tasks."""

    settings: Migration
    places: pd.DataFrame | None
    wages: pd.DataFrame | None

    def people(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A task's rows of the panel, as the estimator takes them."""
        return rows if self.settings.people.columns.group else rows.drop(columns="group")


def migration_inputs(context: Context) -> tuple[DataFrame, Inputs]:
    """The panel's used rows, to gather on an executor, and the rest."""
    settings, factors = context.study.migration, deflators(context)
    assert settings is not None
    people = context.regional("migration_panel").where("dropped IS NULL").select(*PANEL_COLUMNS)
    places = _places(context, settings, factors) if settings.places else None
    wages = _wage_cells(context.table("migration_wages"), settings, factors) if settings.wages else None
    return people, Inputs(settings, places, wages)


def deflators(context: Context) -> pd.Series | None:
    """What turns each year's dollars into the base year's; None when the study has no `[cpi]`."""
    study = context.study
    if (study.cpi is None) != (study.base_year is None):
        raise InputError(
            "`base_year` and [cpi] go together.", "Give both, or neither if money is already real."
        )
    if study.cpi is None:
        return None
    factors = to_base_year(context.small("cpi"), study.base_year)
    assert factors is not None  # the preflight has checked the base year
    return factors


def _places(context: Context, settings: Migration, factors: pd.Series | None) -> pd.DataFrame:
    rows = context.small("migration_places").rename(columns={"place_region": "region"})
    values = pd.DataFrame(list(rows["attributes"]), index=rows.index, dtype=float)
    places = rows[[name for name in settings.place_columns() if name in rows]].join(values)
    if factors is not None and settings.house_price_year is not None:
        places = places.assign(
            **{name: places[name] * places["period"].map(factors) for name in HOUSE_PRICE_COLUMNS}
        )
    return places


def _wage_cells(survey: DataFrame, settings: Migration, factors: pd.Series | None) -> pd.DataFrame:
    """Mean incomes by place, period and age, which is all that the regression needs of a survey."""
    assert settings.wages is not None
    named = settings.wages.columns
    respondents = F.col("respondents") if named.respondents else F.lit(1.0)
    usable = F.coalesce(F.col("income").isNotNull() & (respondents > 0), F.lit(False))
    keys: list[Column | str] = [
        "period",
        "place",
        F.floor("age").alias("age"),
        usable.alias("usable"),
        *(["group"] if named.group else []),
    ]
    cells = survey.groupBy(*keys).agg(
        F.sum(F.when(respondents > 0, respondents).otherwise(1.0)).alias("respondents"),
        F.sum(F.when(usable, respondents * F.col("income"))).alias("income"),
    )
    wages = cells.drop("usable").toArrow().to_pandas()
    real = 1.0 if factors is None else wages["period"].map(factors)
    return wages.assign(income=wages["income"] * real / wages["respondents"])
