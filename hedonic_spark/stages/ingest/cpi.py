"""The price index as an input."""

from collections.abc import Sequence

import pandas as pd

from hedonic_spark.errors import InputError, spans
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.cpi import annual_cpi, cpi_reader
from hedonic_spark.readers.inflation import unlike_inflation
from hedonic_spark.stages.ingest.checking import Checking
from hedonic_spark.stages.ingest.inputs import Finder, Input
from hedonic_spark.stages.ingest.loading import Loading
from hedonic_spark.stages.ingest.role import Role
from hedonic_spark.study.schema import Study


def _inputs(study: Study, find: Finder) -> list[Input]:
    if study.cpi is None:
        return []
    settings = [study.cpi, study.years, study.base_year]  # the years decide which part years are flagged
    return [Input("cpi", "", "CPI", {"cpi": find(study.cpi.path, "cpi.path")}, settings)]


def _check(checking: Checking, inputs: Sequence[Input]) -> None:
    """Always, since new sales may need a new year."""
    study = checking.study
    if study.cpi is None or not (seen := checking.read(cpi_reader(study.cpi), inputs, whole=True)):
        return
    annual, notes = annual_cpi(seen.rows, study.cpi.path)
    checking.note("cpi", [*notes, *_doubts(study, annual)])
    has = f"It covers {spans(annual['year'])}."
    if study.base_year is not None and study.base_year not in set(annual["year"]):
        cause = f"has no CPI for base_year {study.base_year}."
        checking.problems.append(InputError(cause, f"{has} Choose one of those.", study.cpi.path))
    if missing := checking.years_lacking(annual["year"]):
        remedy = f"{has} Use a newer or longer series, or narrow `years`."
        raise InputError(f"has no CPI for {spans(missing)}.", remedy, study.cpi.path)


def _load(loading: Loading, inputs: Sequence[Input]) -> None:
    study = loading.study
    assert study.cpi is not None
    annual, notes = annual_cpi(loading.read_small(cpi_reader(study.cpi), inputs), study.cpi.path)
    loading.add("cpi", annual.assign(source=inputs[0].id))
    loading.context.note(inputs[0].id, [*notes, *_doubts(study, annual)])


def _doubts(study: Study, annual: pd.DataFrame) -> list[Note]:
    return [*_part_years(study, annual), *unlike_inflation(annual.set_index("year")["cpi"])]


def _part_years(study: Study, annual: pd.DataFrame) -> list[Note]:
    first, last = study.year_span()
    return [
        Note(
            "cpi_part_year",
            f"The CPI of {year} is the mean of only {months} months.",
            months,
            minor=not (year == study.base_year or (study.years and first <= year <= last)),
        )
        for year, months in annual.loc[annual["months"] < 12, ["year", "months"]].to_numpy().tolist()
    ]


CPI = Role(_inputs, _check, _load)
