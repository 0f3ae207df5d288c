"""Screen the choices and the migration model's files as they are read."""

from collections.abc import Callable, Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from hedonic_spark.estimators.extremes import QUANTITY, Scale, extreme_note, scale_of
from hedonic_spark.readers.doubts import repeated_choices_note, screened_attributes
from hedonic_spark.readers.mapped import attribute_columns
from hedonic_spark.stages import screening
from hedonic_spark.stages.ingest.loading import Loading
from hedonic_spark.study.migration import Earners
from hedonic_spark.study.sources import Choices, DropExtremes


def screened_choices(loading: Loading, choices: Choices, rows: DataFrame) -> DataFrame:
    """The reader's rows, less those that `drop_extremes` covers."""
    carriers = attribute_columns(choices.attributes)
    texts = {name: F.col(carriers[name]) for name in screened_attributes(choices)}
    numbers = {name: screening.number_in(text) for name, text in texts.items()}
    numbers |= {name: F.col(name) for name in ("level", "gradient")}
    found = _screen(loading, "choices", choices.drop_extremes, rows, numbers)
    labels = texts | {name: F.col(name) for name in ("market", "region")}
    for source, surveyed in screening.survey_labels(rows, labels, "source").groupby("source"):
        loading.context.note(source, screening.label_notes(surveyed, found.sizes, source))
    # With no household, equal rows of one file may well be different buyers.
    copies = F.count("*") if choices.columns.household_id else F.count_distinct("file")
    alike = rows.groupBy("source", "region", "household_id", "market", "year", "level", "gradient")
    repeats = alike.agg((copies - 1).alias("repeats")).groupBy("source").sum("repeats")
    for source, count in repeats.collect():
        if count:
            loading.context.note(source, [repeated_choices_note(count)])
    return rows.where(~found.is_extreme(choices.drop_extremes))


def screened_incomes(loading: Loading, key: str, source: Earners, rows: DataFrame) -> DataFrame:
    """A dropped income is left blank, so that its row is counted like any other that has none."""
    drop_extremes = getattr(source, "drop_extremes", False)
    found = _screen(loading, key, drop_extremes, rows, {"income": F.col("income")}, lambda _: QUANTITY)
    return rows.withColumn("income", F.when(~found.is_extreme(drop_extremes), F.col("income")))


def screen_places(loading: Loading, rows: DataFrame, carriers: Mapping[str, str]) -> None:
    """The model needs every place in every period, so no key drops one."""
    found = screening.screen(rows, {name: F.col(ours) for name, ours in carriers.items()}, "source")
    loading.add("suspect_rows", found.listed)
    for (source, name), count in found.counts.items():
        advice = "The table `suspect_rows` lists them. Mend any that are wrong."
        note = extreme_note("rows of `migration.places`", name, count, found.fences[source, name], advice)
        loading.context.note(source, [note])


def _screen(
    loading: Loading,
    key: str,
    drop_extremes: DropExtremes,
    rows: DataFrame,
    columns: Mapping[str, Column],
    scale: Callable[[str], Scale] = scale_of,
) -> screening.Screening:
    found = screening.screen(rows, columns, "source", scale)
    loading.add("suspect_rows", found.listed)
    for source in {source for source, _ in found.counts}:
        loading.context.note(
            source, found.notes(source, f"rows of `{key}`", f"{key}.drop_extremes", drop_extremes)
        )
    return found
