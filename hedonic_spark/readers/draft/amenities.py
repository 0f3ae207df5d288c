"""The draft's amenities: one for each group of readings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from hedonic_spark.errors import HedonicError
from hedonic_spark.readers.amenities import epa, fbi
from hedonic_spark.readers.amenities.levels import site_levels
from hedonic_spark.readers.amenities.months import monthly
from hedonic_spark.readers.amenities.preparation import prepared
from hedonic_spark.readers.amenities.readings import readings_reader
from hedonic_spark.readers.amenities.series import held
from hedonic_spark.readers.amenities.sites import site_keys
from hedonic_spark.readers.draft import columns
from hedonic_spark.readers.draft.columns import guess_columns
from hedonic_spark.readers.draft.naming import amenity_name, names_area, year_templates
from hedonic_spark.readers.draft.sales import mapping
from hedonic_spark.readers.draft.sections import DraftSection, nested, toml_value
from hedonic_spark.readers.draft.survey import Group
from hedonic_spark.readers.layout import folded
from hedonic_spark.study.amenities import SiteAmenity
from hedonic_spark.study.load import parse
from hedonic_spark.study.readings import has_year_slot
from hedonic_spark.study.sources import parts_of

NATIONAL_RADIUS_KM = 50
_NATIONAL_DEGREES = 15
_CATEGORIES = 15
_INCIDENTS = "crime|offen[cs]e|incident|felon|shooting|complaint|arrest|collision|crash"
_UNNAMED_VALUE = f"{columns.DOUBTFUL}the first other column of numbers"
_DAYS_OF_INCIDENTS = 60
_UNNAMED = "amenities.NAME"


@dataclass
class DraftAmenity:
    """Its sections stand under `_UNNAMED` until `rename`. `years` is None when they are not known."""

    name: str
    sections: list[DraftSection] = field(default_factory=list)
    years: set[int] | None = None
    sites: pd.DataFrame | None = None
    """The coordinates that its readings give."""
    changes: bool = True
    """False for a map that is the same in all years."""

    def add(self, part: str = "", **values: object) -> DraftSection:
        self.sections.append(DraftSection(f"{_UNNAMED}.{part}".rstrip("."), dict(values)))
        return self.sections[-1]

    def map(self, part: str, found: dict[str, tuple]) -> None:
        """Add a `columns` section."""
        self.sections.append(mapping(f"{_UNNAMED}.{part}", found))

    def rename(self, name: str) -> None:
        self.name = name
        for section in self.sections:
            section.name = section.name.replace(_UNNAMED, f"amenities.{name}")


def started(name: str) -> DraftAmenity:
    """With a guess at its `kind`."""
    draft = DraftAmenity(name)
    draft.add().guess("kind", "good" if name == "school" else "bad", '"bad" if people want less, else "good"')
    return draft


def from_column(name: str) -> DraftAmenity:
    draft = started(re.sub("[^a-z0-9]+", "_", name.lower()).strip("_"))
    draft.sections[0].guess("column", name, "from its name")
    return draft


def from_sites(sites: Group) -> DraftAmenity:
    """Places with no readings."""
    draft = DraftAmenity("distance", changes=False)
    head = draft.add(measure="distance")
    head.guess("kind", "good", '"good" if people want to be far from these sites, else "bad"')
    head.remarks.append(f"{sites.label} has places but no readings, so the level is km to the nearest.")
    draft.add("sites", path=sites.path)
    draft.sections.append(mapping(f"{_UNNAMED}.sites.columns", guess_columns(sites.cells, columns.PLACE)))
    return draft


def from_epa(group: Group) -> DraftAmenity:
    draft = started("air")
    draft.add("readings", path=group.path)
    _measure(draft, group)
    return draft


def from_fbi(group: Group, gazetteer: Group | None) -> DraftAmenity:
    draft = started("violent_crime")
    draft.sections[0].values["unit"] = "offences per 100,000 residents"
    draft.sections[0].guess("radius_km", NATIONAL_RADIUS_KM, "cities farther from a house do not count")
    draft.add("readings", path=group.path).guess(
        "statistic", fbi.VIOLENT, "or another column, such as Burglary"
    )
    sites = draft.add("sites", path=gazetteer.path if gazetteer else "gazetteer-places.zip")
    _measure(draft, group)
    if gazetteer is None:
        sites.used = False
        sites.remarks.append("TO ADD: the Census gazetteer of places, which gives the cities' coordinates.")
    return draft


def from_table(group: Group, places: Sequence[Group]) -> tuple[DraftAmenity, Group | None] | None:
    """The amenity, and the one of `places` that it uses; None if the table does not hold readings."""
    found = reading_columns(group.cells)
    counted = "site" in found and lists_incidents(group, found)
    if counted:
        found.pop("value", None)
    value = found.get("value", ("",))[0]
    dated = "date" in found or has_year_slot(value)
    if not (dated and (value or counted) and ("site" in found or "latitude" in found)):
        return None
    words = folded(" ".join([value, group.label, *group.cells]))
    draft = started(amenity_name(value, group.label, group.cells))
    readings = draft.add("readings", path=group.path)
    draft.map("readings.columns", found)
    summed = counted or ("date" in found and are_counts(group.cells[value], words))
    if counted:
        draft.sections[0].guess("annual", "count", "each row looks like one incident")
    elif summed:
        draft.sections[0].guess("annual", "sum", 'the values look like counts; the default is "mean"')
    choose_category(readings, group.cells, summed)
    matches = [] if "latitude" in found else sites_named_in(group.cells, found, places)
    if matches:
        _, at, name = matches[0]
        own = {
            "site": (name, "it names the readings' sites"),
            **guess_columns(places[at].cells, columns.PLACE),
        }
        draft.add("sites", path=places[at].path)
        draft.sections.append(mapping(f"{_UNNAMED}.sites.columns", own))
    elif "latitude" not in found:
        sites = draft.add("sites", path="sites.csv", columns={name: name for name in columns.SITE})
        sites.remarks.append("TO ADD: a file with each site's coordinates.")
    _measure(draft, group)
    draft.sections[-1].used = bool(matches) or "latitude" in found
    return draft, places[matches[0][1]] if matches else None


def reading_columns(cells: pd.DataFrame) -> dict[str, tuple]:
    """For each of our names that a column fits: the column, and why."""
    if templates := year_templates(cells):
        return {**guess_columns(cells, columns.SITE), "value": (templates[0], "a column a year")}
    found: dict[str, tuple] = dict(guess_columns(cells, columns.READING))
    if "date" in found:
        year = guess_columns(cells, {"date": ("year|yr", columns.READING["date"][1])})
        date, why = year["date"] if year and folded(found["date"][0]) in ("day", "month") else found["date"]
        found["date"] = columns.date_parts(cells, date), why
    if "value" not in found and ("latitude" in found or "date" in found):
        taken = [part for theirs, _ in found.values() for part in parts_of(theirs)]
        free = (name for name in cells if name not in taken and not names_area(name))
        if name := next((name for name in free if columns.is_measure(cells[name])), None):
            found["value"] = name, _UNNAMED_VALUE
    return found


def lists_incidents(group: Group, found: dict[str, tuple]) -> bool:
    """Whether each row is one dated incident: no column is named as a value, and the words say so."""
    if "date" not in found or ("value" in found and found["value"][1] != _UNNAMED_VALUE):
        return False
    if "value" not in found:
        return True
    has_days = (
        columns.read_as(group.cells[parts_of(found["date"][0])[0]], lambda text: text).nunique()
        > _DAYS_OF_INCIDENTS
    )
    named_count = re.search(_INCIDENTS, folded(found["value"][0]))
    return bool(
        has_days and not named_count and re.search(_INCIDENTS, folded(" ".join([group.label, *group.cells])))
    )


def are_counts(cells: pd.Series, words: str) -> bool:
    """Whole numbers, in a file whose name or headers speak of incidents."""
    return bool(re.search(_INCIDENTS, words) and (columns.numbers(cells).dropna() % 1 == 0).all())


def choose_category(readings: DraftSection, cells: pd.DataFrame, summed: bool) -> None:
    """Counts of several kinds may be added, but readings of several kinds must not be averaged."""
    for name in cells:
        kinds = cells[name].value_counts().index.tolist()
        named = re.search("type$|category|offen[cs]e$|^crime$|pollutant|parameter|variable", folded(name))
        if named and 1 < len(kinds) <= _CATEGORIES:
            if summed:
                keep = toml_value({name: sorted(filter(None, kinds))})
                readings.remarks.append(f"All kinds are added up. To choose, add and shorten: keep = {keep}")
            else:
                readings.guess("keep", {name: kinds[:1]}, f"the commonest of: {', '.join(kinds)}")
            return


def sites_named_in(
    cells: pd.DataFrame, found: dict[str, tuple], places: Sequence[Group]
) -> list[tuple[int, int, str]]:
    """Each column of a file of places that names some of the sites, the best first."""
    wanted = set(site_keys(cells[found["site"][0]])) - {""} if "site" in found else set()
    return sorted(
        (-shared, at, name)
        for at, group in enumerate(places)
        for name in group.cells
        if (shared := len(wanted & set(site_keys(group.cells[name]))))
    )


def _measure(draft: DraftAmenity, group: Group) -> None:
    """Read the readings as drafted, to learn their series and the years that they cover."""
    head, readings = draft.sections[:2]
    try:
        amenity = parse(SiteAmenity, nested(draft.sections))
        rows, files, whole = group.read(readings_reader(draft.name, amenity))
        rows = prepared(draft.name, amenity, rows, files)[0]
        if group.kind == "epa":
            rows = _choose_series(draft, rows, files[0].layout.title)
        if not whole or rows["value"].isna().all():
            draft.years = (
                set(rows["year"]) if group.kind == "epa" else None
            )  # EPA's large files hold a year each
            return
        if rows["latitude"].notna().any():
            draft.sites = rows[["latitude", "longitude"]].dropna().drop_duplicates()
        months = monthly(draft.name, amenity, rows).assign(latitude=0, longitude=0)
        found = site_levels(draft.name, amenity, months, None)
    except HedonicError as problem:
        readings.remarks.append(f"TO MEND: {group.label} {problem.cause} {problem.remedy}")
        return
    draft.years = set(found.levels["year"])
    head.remarks += [note.message for note in found.notes if note.code == "part_year"]
    if draft.sites is not None and (draft.sites.max() - draft.sites.min()).max() > _NATIONAL_DEGREES:
        head.guess("radius_km", NATIONAL_RADIUS_KM, "sites farther from a house do not count")


def _choose_series(draft: DraftAmenity, rows: pd.DataFrame, title: str) -> pd.DataFrame:
    head, readings = draft.sections[:2]
    readings.remarks.append(f"Recognised as an {title}.")
    pollutants = held(rows, "pollutant")
    if pollutants:
        chosen = min(pollutants, key=lambda each: not each.startswith(epa.OZONE))
        code = chosen[:5] if chosen[:5].isdigit() else chosen
        draft.name, rows = (
            epa.CRITERIA.get(code, ["air"])[0],
            rows[rows["pollutant"].str.startswith(code, na=False)],
        )
        if len(pollutants) > 1:
            why = f"or a name or code of the {len(pollutants):,} here: {'; '.join(pollutants[:6])}"
            readings.guess("pollutant", draft.name if code in epa.CRITERIA else code, why)
    if len(standards := held(rows, "standard")) > 1:
        newest = max(standards, key=lambda each: (each[-4:].isdigit(), each[-4:], "Annual" in each))
        readings.guess("standard", newest, f"the newest of: {'; '.join(sorted(standards))}")
        rows = rows[rows["standard"] == newest]
    if title == epa.ANNUAL and len(statistics := held(rows, "statistic")) == 1:
        readings.guess("statistic", statistics[0], "or another column of the file")
    if units := held(rows, "unit"):
        head.values["unit"] = "ppb" if units[0] == "ppm" else units[0]  # results are for one unit
    if title in (epa.DAILY, epa.DOWNLOAD, epa.HOURLY):
        head.remarks.append('The level is the annual mean. To count days instead, add: days_over = "90 ppb".')
    return rows
