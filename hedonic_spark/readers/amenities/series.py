"""Make sure that an amenity's readings are one series, in the unit that the study expects."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from hedonic_spark.errors import InputError, raise_all
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.amenities import epa
from hedonic_spark.readers.amenities.readings import LABELS, readings_reader, wanted_unit
from hedonic_spark.readers.layout import Described, folded
from hedonic_spark.readers.local import read_local
from hedonic_spark.study.amenities import SiteAmenity
from hedonic_spark.study.units import concentration_unit, units_named

WHOLE_BYTES = 50_000_000
"""Enough for a year of EPA's annual file, whose first rows do not show all that it holds."""
_LISTED = 15
_GASES = "ozone|(?<![a-z])o3|no2|nitrogendioxide"
_MOST_PPM = 0.5  # of those gases, outdoor air has less than this many ppm, and more than this many ppb


def check_series(name: str, amenity: SiteAmenity, rows: pd.DataFrame) -> None:
    """Raise when the rows, which have `LABELS`, mix series. The error lists those found."""
    assert amenity.readings is not None
    key, path = f"amenities.{name}.readings", amenity.readings.path
    for label in ("pollutant", "standard", "statistic")[: 3 if _has_no_dates(rows) else 2]:
        if len(found := held(rows, label)) > 1 and (label != "statistic" or not amenity.readings.statistic):
            cause = f"holds {len(found):,} {label}s: {_listed(found)}."
            raise InputError(cause, f"Name one with `{label}` under [{key}].", path)
    raise_all([InputError(cause, remedy, path) for cause, remedy in _unit_problems(name, amenity, rows)])


def held(rows: pd.DataFrame, label: str) -> list[str]:
    """A label's values, the commonest first. A pollutant counts once however its name is spelt."""
    counts = rows[label].dropna().value_counts().sort_index().sort_values(ascending=False, kind="stable")
    found: dict[str, str] = {}
    for text in filter(None, counts.index):
        found.setdefault(text[:5] if label == "pollutant" and text[:5].isdigit() else folded(text), text)
    return [found[key] for key in sorted(found, key=lambda key: key not in epa.CRITERIA)]


def unmatched_choice(name: str, amenity: SiteAmenity, files: Sequence[Described]) -> InputError | None:
    """For readings that gave no rows: the first choice that the first file lacks, and what it has instead."""
    assert amenity.readings is not None
    readings, found = amenity.readings, files[0]
    labels = ["pollutant", "standard"]
    if found.layout.title == epa.TRENDS:
        labels.append("statistic")
    for label in (label for label in reversed(labels) if getattr(readings, label) is not None):
        chosen, readings = getattr(readings, label), readings.model_copy(update={label: None})
        reader = readings_reader(name, amenity.model_copy(update={"readings": readings}))
        rows = read_local(reader, found, head=found.unpacked_bytes > WHOLE_BYTES).rows
        if len(rows):
            others = held(rows.select([label]).to_pandas(), label)
            remedy = f"It has: {_listed(others)}." if others else f"It names none: remove `{label}`."
            return InputError(f"has no {label} {chosen!r}.", remedy, readings.path, f"{reader.key}.{label}")
    return None


def series_notes(name: str, amenity: SiteAmenity, months: pd.DataFrame) -> Iterator[Note]:
    """What was measured, when the file decided it; and signs that it is not what the study says."""
    pollutant, standard, statistic, unit = (", ".join(held(months, label)) for label in LABELS)
    series = ", ".join(filter(None, [statistic, pollutant, standard]))
    if amenity.days_over is None:
        if statistic:
            yield Note("series", f"{name} is read as: {series}{f', in {unit}' if unit else ''}.")
        yield from _unit_doubts(name, amenity, unit, months)
        return
    if statistic:
        yield Note("series", f"{name} counts the days over {amenity.days_over} of: {series}.")
    assert amenity.readings is not None
    if folded(statistic) == folded(epa.MEAN) and not amenity.readings.statistic and "24" not in standard:
        message = f"The file has no day's highest value, so {name} counts the days whose mean is over."
        yield Note("days_over_of_means", message)
    if not months["days_over"].any():
        message = f"No day of {name} is over {amenity.days_over}: the highest is {months['highest'].max():g}."
        yield Note("no_days_over", message)


def _unit_doubts(name: str, amenity: SiteAmenity, unit: str, months: pd.DataFrame) -> Iterator[Note]:
    assert amenity.readings is not None
    named, label = units_named(amenity.unit), f"{name} is labelled {amenity.unit!r}"
    if concentration_unit(unit) and named and wanted_unit(amenity) is None:
        yield Note("unit_label", f"{label}, but its levels are plain {unit}: that label converts nothing.")
    typical = months["highest"].median()
    subject = folded(f"{name} {amenity.readings.columns.value if amenity.readings.columns else ''}")
    if not unit and re.search(_GASES, subject) and (wanted := wanted_unit(amenity)) in ("ppb", "ppm"):
        likely = "ppm" if typical < _MOST_PPM else "ppb"
        if likely != wanted:
            remedy = f'If so, set amenities.{name}.readings.unit = "{likely}".'
            yield Note(
                "unit_label", f"{label}, but readings of about {typical:.2g} look like {likely}. {remedy}"
            )


def _has_no_dates(rows: pd.DataFrame) -> bool:
    """Daily and hourly files name one statistic in several ways, and may be read together."""
    return bool((rows["month"] == 0).all() if "month" in rows else rows["date"].isna().all())


def _unit_problems(name: str, amenity: SiteAmenity, rows: pd.DataFrame) -> Iterator[tuple[str, str]]:
    units, wanted, counts_days = held(rows, "unit"), wanted_unit(amenity), amenity.days_over is not None
    setting = f"`amenities.{name}.{'days_over' if counts_days else 'unit'}`"
    if counts_days and _has_no_dates(rows):
        remedy = (
            'Use daily or hourly files, or read EPA\'s own count: statistic = "Primary Exceedance Count".'
        )
        yield f"has a value a year, so it cannot give {setting}.", remedy
    elif wanted and (others := [unit for unit in units if unit != wanted]):
        yield f"is in {others[0]}, which cannot be put in {wanted}.", f"Use the file's unit in {setting}."
    elif len(units) > 1:
        yield f"mixes units: {_listed(units)}.", f"Name one in {setting}, or keep one with `keep`."
    elif counts_days and wanted and rows["unit"].fillna("").eq("").any():
        yield f"does not state its unit, which {setting} needs.", f"Set `amenities.{name}.readings.unit`."
    elif counts_days and not wanted and units and concentration_unit(units[0]):
        yield f"is in {units[0]}, and {setting} names no unit.", 'Write it with its unit, as in "90 ppb".'


def _listed(found: Sequence[str]) -> str:
    more = f"; and {len(found) - _LISTED:,} more" if len(found) > _LISTED else ""
    return "; ".join(found[:_LISTED]) + more
