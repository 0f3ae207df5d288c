"""The Census gazetteer, and how a city's name finds its place there."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import pandas as pd

from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.amenities.states import state_code
from hedonic_spark.readers.expressions import Expr, concat
from hedonic_spark.readers.layout import Described
from hedonic_spark.readers.row import Row

HEADERS = ["USPS", "GEOID", "NAME", "INTPTLAT", "INTPTLONG"]
_TYPE = re.compile(r"(?: (?:[a-z]+|CDP|CCD|UT|\(balance\)))+$")
_UNGOVERNED = ("CDP", "CCD", "UT", "township")
_AGENCY = r"(?i)(?: (?:metro(?:politan)?|police|department))+$"
_SHORT = {"saint": "st", "sainte": "ste", "mount": "mt", "fort": "ft"}
_SAME_PLACE_DEGREES = 0.05
_LISTED = 20
Point = tuple[float, float]


def recognise(found: Described) -> Described | None:
    """The file with its format's name; None if it is not a gazetteer."""
    if not all(map(found.layout.find, HEADERS)):
        return None
    return replace(found, layout=replace(found.layout, title="Census gazetteer"))


def columns(row: Row) -> dict[str, Expr]:
    """`site` is the place's name and state, as in `Seattle city, WA`."""
    name, state = row.required("NAME", row.text("NAME")), row.required("USPS", row.text("USPS"))
    place = row.coordinates("INTPTLAT", "INTPTLONG")
    return {"site": concat(name, ", ", state), "geoid": row.key("GEOID"), **place}


def locate(sites: Iterable[str], places: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """The coordinates of those sites, named `City, State` or by GEOID, that fit exactly one place."""
    sites = sorted(set(sites))
    places = places.dropna(subset=["latitude", "longitude"])
    by_geoid = dict(
        zip(places["geoid"], zip(places["latitude"], places["longitude"], strict=True), strict=True)
    )
    cities = {site: (city, state_code(state)) for site in sites for city, _, state in [site.rpartition(",")]}
    index = _index(places[places["site"].str[-2:].isin({state for _, state in cities.values()})])
    located, loose = [], []
    for site, (city, state) in cities.items():
        if point := by_geoid.get(site.lstrip("0")):
            located.append((site, *point))
        for is_loose, spelling in _city_spellings(city):
            if fitting := index.get((state, _key(spelling))):
                rank, name, (north, east) = min(fitting)
                rivals = (point for own, _, point in fitting if own == rank)
                if all(abs(north - up) + abs(east - across) < _SAME_PLACE_DEGREES for up, across in rivals):
                    located.append((site, north, east))
                    loose += [f"{site} at {name}"] * is_loose
                break
    message = f"{len(loose):,} joint agencies are placed at one city: {'; '.join(loose[:_LISTED])}."
    notes = [Note("joint_agencies", message, len(loose))] * bool(loose)
    return pd.DataFrame(located, columns=["site", "latitude", "longitude"]), notes


def _index(places: pd.DataFrame) -> dict[tuple[str | None, str], list[tuple[int, str, Point]]]:
    """The places that each spelling may mean. The lowest rank wins."""
    index: dict[tuple[str | None, str], list[tuple[int, str, Point]]] = defaultdict(list)
    for site, north, east in places[["site", "latitude", "longitude"]].itertuples(index=False):
        name, _, state = site.rpartition(", ")
        for rank, spelling in _place_spellings(name):
            index[state, _key(spelling)].append((rank, name, (north, east)))
    return index


def _place_spellings(name: str) -> Iterator[tuple[int, str]]:
    """A governed place comes before a statistical one of its name, and its own name before an alias."""
    name = unicodedata.normalize("NFKC", name)
    bare = _TYPE.sub("", name)
    yield 2 * name.endswith(_UNGOVERNED), bare
    yield 1, name
    aliases = {re.sub(r"(?i) (?:city|town)\.?$", "", bare), bare.removeprefix("Urban ")}
    if name.isupper() or name.islower():  # re-saved, so that case does not mark the type
        aliases.add(name.rpartition(" ")[0])
    if both := re.fullmatch(r"(.*) \((.*)\)", bare):
        aliases |= set(both.groups())
    if re.search(r"government|county|balance", name.lower()):  # Nashville-Davidson, Lexington-Fayette
        aliases.add(re.split("[-/,]", bare)[0])
    yield from ((3, alias) for alias in aliases - {bare})


def _city_spellings(city: str) -> Iterator[tuple[bool, str]]:
    """The name as written; then, loosely, the first city of an agency such as Charlotte-Mecklenburg."""
    yield False, re.sub(r"^(Village|Town|City|Borough) of (.*)", r"\2 \1", city)
    yield False, city
    bare = re.sub(_AGENCY, "", city)
    yield True, bare
    if not re.search("Township|Regional", city):
        yield True, re.split("[-/]", bare)[0]


def _key(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return "".join(_SHORT.get(word, word) for word in re.findall("[a-z0-9]+", plain))
