"""What is valued, and how a house gets its level."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, PositiveInt, Tag, model_validator

from hedonic_spark.study.amenity_base import AmenityBase, Kind
from hedonic_spark.study.base import Positive
from hedonic_spark.study.bootstrap import ExposureRule
from hedonic_spark.study.maps import FORMS, AreaAmenity, EventAmenity, GridAmenity, MapAmenity, ZoneAmenity
from hedonic_spark.study.readings import Measurement

__all__ = ["AREA_NAME", "Amenity", "Kind", "SiteAmenity"]

AREA_NAME = re.compile(r"(?i)tract|geoid|county|fips|zip|zcta")
"""Headers of the areas that a sales file often names too."""


class SiteAmenity(Measurement, AmenityBase):
    """An amenity whose level comes from `readings`, from a `column` of the sales, or from `sites` alone."""

    column: str | None = None
    """One of `sales.attributes` that already holds the level."""
    measure: Literal["level", "distance"] = "level"
    """`distance` makes the level the kilometres to the nearest site."""
    power: Annotated[float, Field(ge=0)] = 2
    """A site's weight is its great-circle distance to the minus this power."""
    radius_km: Positive | None = None
    """Use only sites this near. A house with none has no level, and is counted."""
    nearest: PositiveInt | None = None
    """Use only this many of the nearest sites; 1 takes the nearest site's value."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        measured = self.readings is not None or self.sites is not None
        if self.column is not None and measured:
            raise ValueError("has both `column` and `readings` or `sites`. Keep one of them.")
        if self.column is None and self.readings is None and not (measured and self.measure == "distance"):
            raise ValueError(
                "has no level. Add `readings`, `grid`, `areas`, `events` or `zones`, "
                "or name a `column` of the sales."
            )
        return self

    @property
    def needs_coordinates(self) -> bool:
        return self.column is None

    def under(self, rule: ExposureRule) -> Self | None:
        interpolated = self.column is None and self.measure == "level"
        return self.model_copy(update=rule.model_dump()) if interpolated else None


def _form(given: Any) -> str:
    """Tags are in brackets, so that an error's location never takes one for a key."""
    if isinstance(given, Mapping):
        return next((f"<{form}>" for form in FORMS if form in given), "<sites>")
    return f"<{given.form}>" if isinstance(given, MapAmenity) else "<sites>"


def _with_areas_for_unplaced_readings(given: Any) -> Any:
    """Readings by tract, county or ZIP code that have no coordinates are a table by area."""
    readings = given.get("readings") if isinstance(given, Mapping) and "sites" not in given else None
    columns = readings.get("columns") if isinstance(readings, Mapping) else None
    if readings is None or not isinstance(columns, Mapping) or not set(columns) <= {"site", "date", "value"}:
        return given
    if not AREA_NAME.search(str(columns.get("site", ""))):
        return given
    renamed = {"area" if ours == "site" else ours: theirs for ours, theirs in columns.items()}
    areas = {**readings, "columns": renamed, "match": columns["site"]}
    return {key: value for key, value in given.items() if key != "readings"} | {"areas": areas}


Amenity = Annotated[
    Annotated[SiteAmenity, Tag("<sites>")]
    | Annotated[GridAmenity, Tag("<grid>")]
    | Annotated[AreaAmenity, Tag("<areas>")]
    | Annotated[EventAmenity, Tag("<events>")]
    | Annotated[ZoneAmenity, Tag("<zones>")],
    Discriminator(_form),
    BeforeValidator(_with_areas_for_unplaced_readings),
]
"""Any `[amenities.NAME]` section. The key that names its files tells its form."""
