"""Readings at sites, from EPA's and the FBI's files or from any table whose columns the study maps."""

from collections.abc import Sequence

import pandas as pd

from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.amenities import epa, fbi, periods, wide
from hedonic_spark.readers.expressions import Expr, any_of, coalesce, concat, literal, lookup, null, when
from hedonic_spark.readers.layout import Described, folded
from hedonic_spark.readers.mapped import names_in
from hedonic_spark.readers.maps.points import place_of
from hedonic_spark.readers.row import Reader, Row
from hedonic_spark.study.amenities import SiteAmenity
from hedonic_spark.study.amenity_base import Crs
from hedonic_spark.study.readings import ReadingColumns, Readings
from hedonic_spark.study.units import FACTORS, UNIT_PATTERNS, labelled_unit

LABELS = ["pollutant", "standard", "statistic", "unit"]
"""What tells one series of readings from another."""
HEADERS = [*epa.HEADERS, *fbi.HEADERS]
_UNIT_HEADERS = ("unit", "units", "Units of Measure")
_OPTIONAL = {
    **dict.fromkeys([*LABELS, "instrument", "event"], "string"),
    **dict.fromkeys(["coverage", "latitude", "longitude"], "double"),
    **{"date": "date", "changed": "int"},
}


def readings_reader(name: str, amenity: SiteAmenity) -> Reader:
    """Gives the columns of the `readings` table and `LABELS`; for yearly formats, after `tidied`."""
    readings, key = amenity.readings, f"amenities.{name}.readings"
    assert readings is not None

    def rules(row: Row) -> dict[str, Expr]:
        if readings.columns is not None:
            found = _mapped(row, readings.columns, readings.crs, converts=wanted_unit(amenity) is not None)
        elif row.layout.title.startswith(fbi.TITLE):
            found = fbi.columns(row, readings)
        else:
            found = epa.columns(row, readings, counts_days=amenity.days_over is not None)
        if "value" in found:
            message = "have no value. They count as not reported, not as zero"
            row.note(~found["value"].present(), "blank_readings", message)
        found = {**{column: null(type_) for column, type_ in _OPTIONAL.items()}, **found}
        return _in_unit(found, readings.unit, wanted_unit(amenity))

    def recognise(found: Described) -> Described:
        if readings.columns is None:
            return _known_format(found, key, amenity, readings)
        return wide.requiring(readings.columns.value, key)(found)

    return Reader(
        key, rules, names_in(readings.columns) if readings.columns else HEADERS, readings, recognise
    )


def wanted_unit(amenity: SiteAmenity) -> str | None:
    """The unit of concentration that readings are put in: that of `days_over`, or else the amenity's."""
    threshold = amenity.threshold()
    return threshold[1] if threshold else labelled_unit(amenity.unit)


def shape_of(readings: Readings, files: Sequence[Described]) -> str:
    """`wide`, `cities`, `annual` or `long`. All of an amenity's files must have the same."""
    if readings.columns is not None:
        return "wide" if readings.columns.wide else "long"
    known = {epa.TRENDS: "wide", fbi.TITLE: "cities", epa.ANNUAL: "annual"}
    shapes = {known.get(found.layout.title.split(" of ")[0], "long"): found for found in files}
    if len(shapes) > 1:
        one, other, *_ = shapes.values()
        cause = f"is an {other.layout.title}, but {one.file.label} is an {one.layout.title}."
        raise other.file.error(cause, "Their values differ in kind: make each its own amenity.")
    return next(iter(shapes), "long")


def tidied(
    rows: pd.DataFrame, readings: Readings, files: Sequence[Described]
) -> tuple[pd.DataFrame, list[Note]]:
    """The steps that need all of a yearly file's rows at once."""
    shape = shape_of(readings, files)
    if shape == "cities":
        return fbi.rates(rows, files)
    if shape == "annual" and readings.events == "excluded":
        return epa.without_events(rows)
    return wide.lengthened(rows) if shape == "wide" else rows, []


def _known_format(found: Described, key: str, amenity: SiteAmenity, readings: Readings) -> Described:
    if monitors := epa.recognise(found):
        return monitors
    if (cities := fbi.recognise(found)) is None:
        remedy = f"Map `site`, `date` and `value` in `{key}.columns`."
        raise found.file.error("is neither an EPA monitor file nor the FBI's Table 8.", remedy)
    if amenity.sites is None:
        remedy = (
            f"Add [{key.removesuffix('readings')}sites], with the `path` of the Census gazetteer of places."
        )
        raise found.file.error("names cities but has no coordinates.", remedy)
    if readings.pollutant or readings.standard or readings.events != "included":
        remedy = f"Remove them from `{key}`; `statistic` names the offence."
        raise found.file.error("has no pollutant, standard or events.", remedy)
    if "state" in map(folded, [*readings.keep, *readings.drop]):
        remedy = "Remove that filter. `radius_km` leaves out the cities that are far from a house."
        raise found.file.error("names each state only once, so it cannot be filtered by state.", remedy)
    return cities


def _mapped(row: Row, named: ReadingColumns, crs: Crs | None, converts: bool) -> dict[str, Expr]:
    place = place_of(row, named, crs)
    if named.site is None:
        row.note(~place["latitude"].present(), "unplaced_sites", "have no coordinates, and are left out")
        site = coalesce(concat(_rounded(place["latitude"]), " ", _rounded(place["longitude"])), "no place")
    else:
        site = row.required(named.site, row.identifier(named.site))
    row.known_by(site)
    found = {
        "site": site,
        "event": row.key(named.event),
        "instrument": row.key(named.instrument),
        "coverage": row.number(named.coverage),
    }
    if converts and (header := row.layout.first(_UNIT_HEADERS)):
        unit = row.text(header)
        found["unit"] = unit.where(any_of(unit.lower().matches(each) for each in UNIT_PATTERNS.values()))
    return found | place | periods.dated_values(row, named.date, named.value)


def _rounded(degrees: Expr) -> Expr:
    """In millionths of a degree, which Spark and Arrow write alike."""
    return degrees.scaled_text(1e6)


def _in_unit(found: dict[str, Expr], stated: str | None, wanted: str | None) -> dict[str, Expr]:
    """Values that cannot be converted keep their unit, for which they are refused later."""
    written = found["unit"] if stated is None else coalesce(found["unit"], literal(stated))
    spelt = written.lower()
    unit = when(*((spelt.matches(each), name) for name, each in UNIT_PATTERNS.items()), otherwise=written)
    if wanted is None:
        return {**found, "unit": unit}
    factor = lookup(unit, {source: by for (source, target), by in FACTORS.items() if target == wanted})
    scaled = {name: each * coalesce(factor, 1.0) for name, each in found.items() if name.startswith("value")}
    return {**found, **scaled, "unit": when((factor.present(), wanted), otherwise=unit)}
