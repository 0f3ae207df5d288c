"""The features that a section of the study keeps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.files import InputFile
from hedonic_spark.readers.layout import Layout
from hedonic_spark.readers.maps.filters import cells_listed
from hedonic_spark.readers.maps.gis import Features, read_features
from hedonic_spark.readers.maps.paths import main_files
from hedonic_spark.study.maps import Polygons

_LISTED = 12


def features_of(files: Sequence[InputFile], section: Polygons, key: str) -> list[Features]:
    """Each file's features, before `keep` and `drop`."""
    return [read_features(file, files, key, section.layer, section.crs) for file in main_files(files)]


def chosen(features: Features, section: Polygons, key: str) -> np.ndarray:
    """Which features pass `keep` and `drop`."""
    passes = np.ones(len(features.geometries), bool)
    for name, listed in section.keep.items():
        passes &= cells_listed(property_of(features, name, f"{key}.keep"), listed)
    for name, listed in section.drop.items():
        passes &= ~cells_listed(property_of(features, name, f"{key}.drop"), listed)
    return passes


def property_of(features: Features, name: str, key: str) -> pd.Series:
    """A property, whatever its case."""
    layout = Layout("map", tuple(map(str, features.properties.columns)))
    if not (found := layout.find(name)):
        raise features.file.error(f"has no property `{name}`, which `{key}` needs.", layout.suggest(name))
    return features.properties.iloc[:, found[0]]


def require_some(read: Sequence[Features], section: Polygons, key: str) -> None:
    """Raise when the filters keep nothing."""
    if any(chosen(features, section, key).any() for features in read):
        return
    name = next(iter({**section.keep, **section.drop}))
    held = property_of(read[0], name, key).dropna().astype(str).unique()
    remedy = f"Check `{key}.keep` and `drop`. `{name}` has values such as: {', '.join(held[:_LISTED])}."
    raise read[0].file.error("has no feature that the study keeps.", remedy)


def require_polygons(features: Features, remedy: str) -> None:
    """Raise when nothing in the file can hold a house."""
    if shapely.get_dimensions(features.geometries).max() < 2:
        raise features.file.error("has only points or lines, which hold no house.", remedy)


def feature_notes(read: Sequence[Features], section: Polygons, key: str) -> list[Note]:
    """What was mended or left out, and the filters' values that no feature has."""
    notes = []
    for features in read:
        if count := features.repaired:
            message = f"{count:,} polygons of {features.file.label} are invalid, and were mended."
            notes.append(Note("repaired_polygons", message, count))
        if count := features.shapeless:
            message = f"{count:,} features of {features.file.label} have no shape, and are left out."
            notes.append(Note("shapeless_features", message, count))
    for name, listed in (*section.keep.items(), *section.drop.items()):
        for value in listed:
            if not any(cells_listed(property_of(each, name, key), [value]).any() for each in read):
                notes.append(
                    Note("unmatched_filter", f"No feature of `{key}` has {value!r} as its `{name}`.")
                )
    return notes
