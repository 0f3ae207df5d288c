"""EPA's monitor files: annual, daily and hourly, the daily download, trends by year, and extracts."""

import re
from dataclasses import replace

import pandas as pd

from hedonic_spark.estimators.result import Note
from hedonic_spark.readers import values
from hedonic_spark.readers.amenities.wide import value_columns, year_columns
from hedonic_spark.readers.expressions import Expr, coalesce, concat, literal, lookup, null, when
from hedonic_spark.readers.layout import Described, Layout, folded
from hedonic_spark.readers.local import read_local
from hedonic_spark.readers.row import Reader, Row
from hedonic_spark.study.readings import Readings

ANNUAL, TRENDS = "EPA annual file", "EPA file with a column a year"
DAILY, DOWNLOAD, HOURLY = "EPA daily file", "EPA daily download", "EPA hourly file"
OZONE = "44201"
CRITERIA = {
    OZONE: ("ozone", "o3"),
    "88101": ("pm25", "pm25localconditions"),
    "81102": ("pm10", "pm10total010umstp"),
    "42602": ("no2", "nitrogendioxide", "nitrogendioxideno2"),
    "42401": ("so2", "sulfurdioxide"),
    "42101": ("co", "carbonmonoxide"),
}
"""The criteria pollutants' names, without case or punctuation."""

_CODES = {name: code for code, names in CRITERIA.items() for name in names}
_TREND_UNITS = {
    OZONE: "ppm",
    "42101": "ppm",
    "42602": "ppb",
    "42401": "ppb",
    "88101": "ug/m3",
    "81102": "ug/m3",
}
_TREND_VALUES = "val{year}"
_HEADERS = {
    "site": ("Monitor ID", "aqs_site_id", "Site ID"),
    "state": ("State Code",),
    "county": ("County Code",),
    "number": ("Site Num", "Site Number"),
    "instrument": ("POC",),
    "code": ("Parameter Code", "AQS Parameter Code"),
    "name": ("Parameter Name", "AQS Parameter Desc", "AQS Parameter Description", "Parameter"),
    "standard": ("Pollutant Standard",),
    "duration": ("Sample Duration",),
    "unit": ("Units of Measure", "Units"),
    "event": ("Event Type",),
    "date": ("Date Local", "Date"),
    "year": ("Year",),
    "coverage": ("Observation Percent",),
    "changed": ("Date of Last Change",),
    "latitude": ("Latitude", "Site Latitude"),
    "longitude": ("Longitude", "Site Longitude"),
}
HEADERS = [name for names in _HEADERS.values() for name in names]
MEAN = "Arithmetic Mean"
_HIGHEST = ("1st Max Value", "first_max_value")  # in the files, and from the AQS API
_SAMPLE = "Sample Measurement"
_SUMMARIES = r"arithmeticmean|\w+(?:st|nd|rd|th)maxvalue|\w+thpercentile|.*exceedancecount"
_TREND_STATISTIC = ("stat", "statistic")
_EVENTS = {"": "none", "none": "none", "noevents": "none", "included": "included", "excluded": "excluded"}
_EVENTS |= {"eventsincluded": "included", "eventsexcluded": "excluded"}
_EVENTS |= {"concurredeventsexcluded": "concurred", "concurredexcluded": "concurred"}
_EVENTS["eventsinclucded"] = "included"  # so spelt in some releases


def recognise(found: Described) -> Described | None:
    """The file with its format's name; None if it is not EPA's."""
    layout = found.layout
    if not (_header(layout, "site") or all(_header(layout, part) for part in ("state", "county", "number"))):
        return None
    summarised = any(re.fullmatch(_SUMMARIES, folded(name)) for name in layout.names)
    dated = _header(layout, "date")
    formats = {
        HOURLY: dated and layout.find(_SAMPLE),
        DOWNLOAD: dated and _concentration(layout),
        DAILY: dated and summarised,
        ANNUAL: _header(layout, "year") and summarised,
        TRENDS: layout.first(["aqs_site_id", *_TREND_STATISTIC]) and year_columns(layout, _TREND_VALUES),
    }
    title = next((title for title, fits in formats.items() if fits), None)
    return replace(found, layout=replace(layout, title=title)) if title else None


def columns(row: Row, readings: Readings, counts_days: bool) -> dict[str, Expr]:
    """The rows of the chosen pollutant, standard and events, with the labels that tell series apart."""
    layout = row.layout

    def needed(field: str) -> str:
        return _header(layout, field) or _HEADERS[field][0]

    site, code, instrument = _monitor(row)
    pollutant, code = _pollutant(row, code, readings.pollutant)
    # Rows under no standard are told apart by their duration. EPA has two names for a day.
    duration = row.text(_header(layout, "duration")).replace("(?i)^24-HR BLK AVG$", "24 HOUR")
    standard = coalesce(row.text(_header(layout, "standard")), duration)
    if readings.standard is not None:
        row.keep(_folded(standard).equals(folded(readings.standard)))
    common = {
        "site": site,
        "instrument": instrument,
        "pollutant": pollutant,
        "standard": standard,
        "event": _event(row, readings),
        **row.coordinates(needed("latitude"), needed("longitude")),
    }
    if layout.title == TRENDS:
        statistic = row.text(layout.first(_TREND_STATISTIC))
        if readings.statistic is not None:
            row.keep(_folded(statistic).equals(folded(readings.statistic)))
        unit = lookup(code, _TREND_UNITS)
        return {**common, "statistic": statistic, "unit": unit, **value_columns(row, _TREND_VALUES)}

    name = readings.statistic or _usual_statistic(layout, counts_days)
    measured = not re.search("count|percent$|aqi", folded(name))
    unit = row.text(_header(layout, "unit")) if measured else literal("counts")
    common |= {"statistic": literal(layout.names[(layout.find(name) or [0])[0]]), "unit": unit}
    if layout.title != ANNUAL:
        date = row.required(needed("date"), row.date(needed("date")))
        return {**common, "date": date, "year": date.year(), "value": row.number(name)}
    changed = row.cell(_header(layout, "changed")).rewrite(r"^(?:.*\D)?((?:19|20)\d\d)(?:\D.*)?$", r"\1")
    return {
        **common,
        "year": row.required(needed("year"), row.whole(needed("year"))),
        "value": row.number(name),
        "coverage": row.number(_header(layout, "coverage")) * 0.01,
        "changed": changed.cast("int"),
    }


def without_events(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """Of each monitor's annual rows, the one that excludes the most. EPA omits some of them."""
    rank = rows["event"].map({"none": 0, "excluded": 0, "concurred": 1, "included": 2})
    series = [rows[name] for name in ("site", "instrument", "year", "pollutant", "standard")]
    best = rank == rank.groupby(series, dropna=False).transform("min")
    left = int((rank[best] > 0).sum())
    message = (
        f"{left:,} monitor-years have no row that excludes all events, so they keep some or all of them."
    )
    return rows[best], [Note("events_kept", message, left)] if left else []


def first_pollutant(found: Described) -> str:
    """The code of the file's first pollutant; empty if the file does not say."""
    reader = Reader("epa", lambda row: {"pollutant": _pollutant(row, _monitor(row)[1], None)[1]})
    return next(filter(None, read_local(reader, found, head=True).rows["pollutant"].to_pylist()), "")


def _header(layout: Layout, field: str) -> str | None:
    return layout.first(_HEADERS[field])


def _concentration(layout: Layout) -> str | None:
    return next((name for name in layout.names if re.fullmatch("daily.*concentration", folded(name))), None)


def _usual_statistic(layout: Layout, counts_days: bool) -> str:
    if layout.title == HOURLY:
        return _SAMPLE
    held = [name for name in layout.names if re.fullmatch(_SUMMARIES, folded(name))]
    usual = (layout.first(_HIGHEST) or _HIGHEST[0]) if counts_days else MEAN
    return _concentration(layout) or (held[0] if len(held) == 1 else usual)


def _folded(text: Expr) -> Expr:
    return text.lower().replace("[^a-z0-9]")


def _monitor(row: Row) -> tuple[Expr, Expr, Expr]:
    """The site as `SS-CCC-NNNN`, the parameter code and the instrument."""
    code, instrument = (row.key(_header(row.layout, field)) for field in ("code", "instrument"))
    parts = [_header(row.layout, field) for field in ("state", "county", "number")]
    if all(parts):
        name, (state, county, number) = parts[2], map(row.cell, parts)
    else:
        text = row.identifier(name := _header(row.layout, "site"))
        joined = values.digits(text, 8, 9).replace(r"^(..)(...)(....)$", r"\1-\2-\3")
        pattern = r"^(\w{1,2})[-.](\d{1,3})[-.](\d{1,4})(?:[-.](\d{5}))?(?:[-.]0*(\d+))?$"
        state, county, number, own_code, own_instrument = (
            coalesce(joined, text).rewrite(pattern, f"\\{group}") for group in range(1, 6)
        )
        code = coalesce(code, own_code.where(~own_code.equals("")))
        instrument = coalesce(instrument, own_instrument.where(~own_instrument.equals("")))
    state = coalesce(values.digits(state, 1, 2), state.where(state.equals("CC")))  # Canada
    site = concat(state, "-", values.digits(county, 1, 3), "-", values.digits(number, 1, 4))
    row.reject(~site.present(), name or "", "is not an EPA site: a state, a county and a site number")
    row.known_by(site)
    return site, code, instrument


def _pollutant(row: Row, code: Expr, chosen: str | int | None) -> tuple[Expr, Expr]:
    """A label such as `44201 Ozone`, and the code."""
    name = row.text(_header(row.layout, "name"))
    plain = _folded(name)
    code = coalesce(code, lookup(plain.where(~code.present()), _CODES))
    if chosen is not None:
        wanted = folded(str(chosen))
        row.keep(code.equals(_CODES.get(wanted, wanted)) | plain.equals(wanted))
    return coalesce(concat(code, " ", name), code, name), code


def _event(row: Row, readings: Readings) -> Expr:
    if (name := _header(row.layout, "event")) is None:
        if readings.events == "excluded":
            row.cell(_HEADERS["event"][0])  # reports the missing column
        return null()
    text = row.cell(name)
    event = when((~values.unless_missing(text).present(), "none"), otherwise=lookup(_folded(text), _EVENTS))
    row.checked(name, text, event, "is not an event type")
    if readings.events == "included":
        row.keep(~event.isin(["excluded", "concurred"]))
    elif row.layout.title != ANNUAL:  # a day with no row that excludes its events was an event throughout
        row.keep(~event.isin(["included", "concurred"]))
    return event
