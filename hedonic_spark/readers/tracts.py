"""Census tracts from their boundaries."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from hedonic_spark.estimators.levels.areas import Outlines
from hedonic_spark.readers.files import InputFile, members
from hedonic_spark.readers.layout import folded
from hedonic_spark.readers.maps.formats import VECTORS, map_format
from hedonic_spark.readers.maps.gis import Features, read_features
from hedonic_spark.readers.maps.paths import main_files, parts_beside

LAST_HMDA_YEAR = {"1980": 1991, "1990": 2002, "2000": 2011, "2010": 2021, "2020": 9999}
"""The last year in which HMDA used each census's tracts."""
_KEY = "sales.tracts"
_WHOLE_ID = re.compile(r"(geoid|geoidfq|affgeoid|ctidfp|fips|tractfips|tractid|tract|id)(\d\d)?")
_ID_PARTS = (("state(fp)?", 2), ("county(fp)?", 3), ("tract(ce)?", 6))


@dataclass(frozen=True)
class Boundaries:
    """Tracts with their outlines."""

    outlines: Outlines

    @property
    def tracts(self) -> np.ndarray:
        return self.outlines.ids

    def tracts_at(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """Each point's tract, or None. A point on a shared border gets the lowest id."""
        rank, _ = self.outlines.shapes.first_holding(latitude, longitude, self.outlines.ranks)
        return np.append(self.tracts, np.array([None]))[rank]


def read_boundaries(files: tuple[InputFile, ...]) -> Boundaries:
    """From GIS files of any format. A zip file may hold several."""
    tracts, geometries = [], []
    for file in main_files(files) or files:
        inside = members(file)
        for part in [each for each in main_files(inside) if map_format(each) in VECTORS] or [file]:
            features = read_features(part, [*inside, *parts_beside(file, _KEY)], _KEY)
            if not all(own := tracts_of(features)):
                raise part.error(
                    "has a boundary with no 11-digit tract.", "Give each feature a `GEOID` property."
                )
            tracts += own
            geometries.append(features.geometries)
    return Boundaries(Outlines.of(tracts, np.concatenate(geometries)))


def tracts_of(features: Features) -> list[str]:
    """Each feature's 11-digit tract; empty where it names none."""
    records = features.properties.to_dict("records") or [{}] * len(features.geometries)
    return list(map(_tract_of, records))


def _tract_of(properties: dict[str, Any]) -> str:
    texts = {folded(key): re.sub(r"^\d+US|\.0$", "", str(value)) for key, value in properties.items()}
    for key in sorted(filter(_WHOLE_ID.fullmatch, texts), key=lambda key: "geoid" not in key):
        if re.fullmatch(r"\d{10,11}", texts[key]):
            return texts[key].zfill(11)
    joined = "".join(
        next((text.zfill(width) for key, text in texts.items() if re.fullmatch(rf"{name}(\d\d)?", key)), "")
        for name, width in _ID_PARTS
    )
    return joined if re.fullmatch(r"\d{11}", joined) else ""
