"""What headers and file names say: an amenity's name, an area, a column a year."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import PurePosixPath

from hedonic_spark.readers.layout import folded
from hedonic_spark.study.readings import SHORT_YEAR_SLOT, YEAR_SLOT
from hedonic_spark.study.references import BUYER_COLUMNS, SALE_COLUMNS

_AREA = re.compile(
    "tract|geoid|fips|zip|zcta|postal|district|precinct|^pct$|beat|county|neighbou?rhood|nbhd|area|ward"
    r"|(?<!o)zone|block|^city|town|boro|municipal|^c[td]\d*$"
)
_YEAR_FORMS = {YEAR_SLOT: (r"(?<!\d)(?:19|20)\d\d(?!\d)", 2), SHORT_YEAR_SLOT: (r"(?<=[._ -])[0-29]\d$", 3)}
"""Each slot's pattern, and the fewest headers that must share it."""
_SUBJECTS = "crime|ozone|pm25|pm10|no2|so2|noise|school"
_SAYS_NOTHING = re.compile(
    r"(?:stat|annual|mean|avg|average|total|val|values?|readings?|levels?|counts?|n|num|rate|band|data|table"
    r"|concentration|measure(?:ment)?|results?|amount|sites?|by|year|db|_|\d)*"
)
_TAKEN = {*SALE_COLUMNS, *BUYER_COLUMNS, "gradient", "curvature", "weight", "rent", "household_id"}


def amenity_name(column: str, label: str, headers: Iterable[str] = ()) -> str:
    """After its column; where that says nothing, after its file or its other columns."""
    path = PurePosixPath(label)
    own, file, folder = (_slug(each) for each in (column, path.name.rsplit(".", 1)[0], path.parent.name))
    telling = [each for each in (own, file, folder) if not _SAYS_NOTHING.fullmatch(each)]
    for words in [*telling, *(() if own in telling else headers)]:
        if subject := re.search(_SUBJECTS, folded(words)):
            return subject[0]
        if words == own:
            break
    name = next(iter(telling), "amenity")
    return f"{name}_level" if name in _TAKEN else name


def names_area(header: str) -> bool:
    """Whether a column looks like a tract, ZIP code, district or the like."""
    return bool(_AREA.search(folded(header)))


def year_templates(headers: Collection[str]) -> list[str]:
    """Such as `val{year}` and `O3.{yy}`, for headers that recur with another year; the commonest first."""
    for slot, (year, fewest) in _YEAR_FORMS.items():
        slotted = Counter(re.sub(year, slot, name) for name in headers if re.search(year, name))
        if found := [template for template, count in slotted.most_common() if count >= fewest]:
            return found
    return []


def _slug(text: str) -> str:
    undated = re.sub(r"\{\w+\}|(?<!\d)(?:19|20)\d\d(?!\d)", "", text)
    return re.sub("[^a-z0-9]+", "_", undated.lower()).strip("_")
