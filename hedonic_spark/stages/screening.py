"""Screen a Spark frame's columns for extreme values, and list suspect rows in the store.

The rule is in `estimators/extremes.py`. The driver gets a column's counts in about a hundred bins, and at
most `MOST_LISTED` of its rows. A frame with no extreme value is read once.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from hedonic_spark.estimators import extremes
from hedonic_spark.estimators.extremes import BINS_PER_LOG, Fences, Scale, screening_note
from hedonic_spark.estimators.result import Note, stack
from hedonic_spark.readers.doubts import look_alike_note
from hedonic_spark.readers.expressions import column, select
from hedonic_spark.readers.values import PLAIN_NUMBER, look_of
from hedonic_spark.store.tables.ingest import MOST_LISTED, SUSPECT_ROWS

_STRAY_TEXT_SHARE = 0.05
_PLACES = ("sale_id", "file", "line", "site", "year")
"""The columns of `suspect_rows` by which a row is found."""


@dataclass(frozen=True)
class Screening:
    """The extreme values of a frame, judged within each value of its column `unit`."""

    unit: str
    columns: Mapping[str, Column]
    fences: Mapping[tuple[str, str], Fences]
    """By unit and column, for those that have an extreme value."""
    counts: Mapping[tuple[str, str], int]
    medians: Mapping[tuple[str, str], float]
    """Of every unit and column, to within 5%."""
    sizes: Mapping[tuple[str, str], int]
    """How many values each unit and column has."""
    listed: pd.DataFrame
    """Rows of `suspect_rows`."""

    def is_extreme(self, drop_extremes: bool | Collection[str] | None = True) -> Column:
        """Whether a row has an extreme value in one of the columns that a `drop_extremes` key covers."""
        extreme = F.lit(False)
        for name, value in self.columns.items():
            by_unit = {unit: fences for (unit, own), fences in self.fences.items() if own == name}
            if by_unit and extremes.is_dropped(name, drop_extremes):
                low = _by_unit(self.unit, {unit: fences.low for unit, fences in by_unit.items()})
                high = _by_unit(self.unit, {unit: fences.high for unit, fences in by_unit.items()})
                extreme = extreme | F.coalesce((value < low) | (value > high), F.lit(False))
        return extreme

    def notes(
        self, unit: str, rows: str, key: str, drop_extremes: bool | Collection[str] | None
    ) -> list[Note]:
        """A unit's notes. `rows` says what a row is, and `key` is the study's key that drops them."""
        return [
            screening_note(rows, name, count, self.fences[own, name], key, drop_extremes)
            for (own, name), count in self.counts.items()
            if own == unit
        ]


def screen(
    frame: DataFrame,
    columns: Mapping[str, Column],
    unit: str = "region",
    scale_of: Callable[[str], Scale] = extremes.scale_of,
) -> Screening:
    """Screen numeric columns, given by the name that a user knows. `unit` is `region` or `source`."""
    scales = {name: scale_of(name) for name in columns}
    judged = {name: _judged(value, scales[name]) for name, value in columns.items()}
    fences, medians, sizes = {}, {}, {}
    for (own, name), bins in _histograms(frame, judged, scales, unit):
        found = extremes.fences_of(bins["bin"].to_numpy(), bins["count"].to_numpy(), scales[name])
        if found.outside([bins["least"].min(), bins["most"].max()]).any():
            fences[own, name] = found
        running = bins["count"].cumsum()
        sizes[own, name] = int(running.iloc[-1])
        medians[own, name] = float(bins["bin"][running >= running.iloc[-1] / 2].iloc[0])
    if not fences:
        return Screening(unit, judged, {}, {}, medians, sizes, no_suspects())
    listed = first_listed(_outside(frame, judged, fences, unit), unit)
    counts = listed.groupby([unit, "column"])["total"].first().astype(int).to_dict()
    return Screening(unit, judged, fences, counts, medians, sizes, listed.drop(columns="total"))


def number_in(text: Column) -> Column:
    """An attribute as a number. The pattern spares Java an exception for each value that is not one."""
    return F.when(text.rlike(PLAIN_NUMBER), text).try_cast("double")


def survey_labels(frame: DataFrame, columns: Mapping[str, Column], unit: str = "region") -> pd.DataFrame:
    """For each unit and `column`: the rows that hold `texts`, and the labels that look `alike`."""
    cells = [F.struct(F.lit(name).alias("column"), text.alias("label")) for name, text in columns.items()]
    long = frame.select(unit, F.inline(F.array(*cells))).where(~F.col("label").rlike(PLAIN_NUMBER))
    labels = long.groupBy(unit, "column", "label").count()
    kept = {name: column(name) for name in (unit, "column", "count")}
    looks = select({**kept, "look": look_of(column("label"))}, labels)
    twins = looks.groupBy(unit, "column", "look").agg(
        F.sum("count").alias("texts"), F.count("*").alias("labels")
    )
    alike = F.sum(F.when(F.col("labels") > 1, F.col("labels")).otherwise(0))
    surveyed = twins.groupBy(unit, "column").agg(F.sum("texts").alias("texts"), alike.alias("alike"))
    return surveyed.toArrow().to_pandas().sort_values([unit, "column"])


def label_notes(surveyed: pd.DataFrame, sizes: Mapping[tuple[str, str], int], unit: str) -> list[Note]:
    """From a unit's rows of the survey: labels that look alike, and a little text among numbers."""
    notes = []
    for name, texts, alike in surveyed[["column", "texts", "alike"]].to_numpy():
        if texts <= _STRAY_TEXT_SHARE * sizes.get((unit, name), 0):
            message = (
                f"`{name}` holds numbers, but text in {texts:,} rows. A price model takes those as missing, "
                "and a demand model takes the whole column as categories."
            )
            notes.append(Note("unreadable_values", message, texts))
        elif alike:
            notes.append(look_alike_note(name, alike))
    return notes


def first_listed(suspects: DataFrame, unit: str = "region") -> pd.DataFrame:
    """The worst rows of each unit, `reason` and `column` by `severity`, with the `total` of their kind."""
    kind = Window.partitionBy(unit, "reason", "column")
    places = [name for name in _PLACES if name in suspects.columns]
    worst_first = kind.orderBy(F.desc("severity"), *places, "value")
    ranked = suspects.withColumns(
        {"total": F.count("*").over(kind), "rank": F.row_number().over(worst_first)}
    )
    return ranked.where(F.col("rank") <= MOST_LISTED).drop("rank", "severity").toArrow().to_pandas()


def no_suspects() -> pd.DataFrame:
    return pd.DataFrame(columns=SUSPECT_ROWS.names)


def all_suspects(listed: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One frame for `suspect_rows`, which a stage writes once."""
    return stack((rows.dropna(axis="columns", how="all") for rows in listed), SUSPECT_ROWS.names)


def _judged(value: Column, scale: Scale) -> Column:
    """As `extremes.screened`. Spark takes NaN to be greater than infinity."""
    value = value.cast("double")
    finite = F.abs(value) < float("inf")
    return F.when(finite & (value > 0) if scale.money else finite, value)


def _step(value: Column, scale: Scale) -> Column:
    """The number of a value's bin, as `extremes.rounded` has it."""
    return F.rint(value if scale.margin is not None else F.log(F.abs(value)) * BINS_PER_LOG)


def _histograms(
    frame: DataFrame, columns: Mapping[str, Column], scales: Mapping[str, Scale], unit: str
) -> Iterable[tuple[tuple[str, str], pd.DataFrame]]:
    """For each unit and column, its bins in order, with their `count`, `least` and `most`."""
    names = list(columns)
    values = frame.select(unit, *(columns[name].alias(f"value{at}") for at, name in enumerate(names)))
    cells = [
        F.struct(
            F.lit(at).alias("at"),
            F.col(f"value{at}").alias("value"),
            _step(F.col(f"value{at}"), scales[name]).alias("step"),
        )
        for at, name in enumerate(names)
    ]
    long = values.select(unit, F.inline(F.array(*cells))).where(F.col("value").isNotNull())
    counted = long.groupBy(unit, "at", F.signum("value").alias("sign"), "step").agg(
        F.count("*").alias("count"), F.min("value").alias("least"), F.max("value").alias("most")
    )
    for (own, at), bins in counted.toArrow().to_pandas().sort_values("least").groupby([unit, "at"]):
        name = names[at]
        yield (own, name), bins.assign(bin=extremes.rounded(bins["least"].to_numpy(), scales[name]))


def _outside(
    frame: DataFrame, columns: Mapping[str, Column], fences: Mapping[tuple[str, str], Fences], unit: str
) -> DataFrame:
    """A row for each extreme value."""
    bounds = pd.DataFrame(
        [(*key, *each) for key, each in fences.items()], columns=[unit, "column", "low", "high"]
    )
    cells = [
        F.struct(F.lit(name).alias("column"), columns[name].alias("value"))
        for name in np.unique(bounds["column"]).tolist()
    ]
    places = [name for name in _PLACES if name in frame.columns]
    long = frame.select(unit, *places, F.inline(F.array(*cells)))
    joined = long.join(F.broadcast(frame.sparkSession.createDataFrame(bounds)), [unit, "column"], "inner")
    beyond = F.greatest(F.col("low") - F.col("value"), F.col("value") - F.col("high"))
    return joined.where(beyond > 0).withColumns({"severity": beyond, "reason": F.lit("extreme_values")})


def _by_unit(unit: str, values: Mapping[str, float]) -> Column:
    table = F.create_map(*(F.lit(each) for pair in values.items() for each in pair))
    return F.try_element_at(table, F.col(unit))
