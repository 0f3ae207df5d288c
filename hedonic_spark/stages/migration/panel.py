"""Prepare the panel: real incomes, and each person's first unbroken spell."""

from collections import Counter

import pandas as pd
from pyspark.sql import functions as F

from hedonic_spark.errors import InputError, spans
from hedonic_spark.estimators.migration.frames import whole_years
from hedonic_spark.estimators.migration.spells import mark_spells, spell_notes
from hedonic_spark.estimators.result import stack
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.migration.inputs import PANEL_COLUMNS, deflators
from hedonic_spark.store.tables.migration import PANEL
from hedonic_spark.study.schema import Study

_BUCKETS = 32


def run(context: Context) -> int:
    """Write `migration_panel`, and return the number of rows that are used."""
    study, factors = context.study, deflators(context)
    assert study.migration is not None
    known = set(context.small("migration_places")["place"]) if study.migration.places else None
    people = context.table("migration_people").select(*PANEL_COLUMNS)
    buckets = people.groupBy(F.pmod(F.xxhash64("person"), F.lit(_BUCKETS)).alias("bucket"))
    panel = context.keep(
        buckets.applyInPandas(lambda rows: _prepared(study, known, factors, rows), PANEL.ddl)
    )

    counts: Counter = Counter()
    years = {study.migration.house_price_year}
    for dropped, period, count in panel.groupBy("dropped", "period").count().collect():
        counts[dropped] += count
        years.add(period if dropped is None else None)
    notes = spell_notes(counts)
    if not counts[None]:
        raise InputError(
            "has no usable row.", " ".join(note.message for note in notes), study.migration.people.path
        )
    if (
        study.cpi
        and factors is not None
        and (lacking := {year for year in years if year} - set(factors.index))
    ):
        raise InputError(
            f"has no CPI for {spans(lacking)}.", "Use a longer series, or narrow `years`.", study.cpi.path
        )
    context.write(PANEL.name, panel)
    context.note("all", notes)
    return counts[None]


def _prepared(
    study: Study, known: set[str] | None, factors: pd.Series | None, rows: pd.DataFrame
) -> pd.DataFrame:
    """Rows of `migration_panel`, from all the rows of some people."""
    assert study.migration is not None
    real = 1.0 if factors is None else rows["period"].map(factors)
    rows = rows.assign(age=whole_years(rows["age"].to_numpy()), income=rows["income"] * real)
    if not study.migration.people.columns.group:
        rows = rows.drop(columns="group")
    first, last = study.year_span()
    outside = (rows["period"] < first) | (rows["period"] > last)
    marked = mark_spells(rows[~outside], known, study.migration.period_years)
    rows = stack([marked, rows[outside].assign(dropped="outside_years")], []).assign(region="all")
    return (rows if "group" in rows else rows.assign(group=None))[PANEL.names]
