"""Each amenity's source of levels, from what ingest stored."""

from collections.abc import Collection, Iterable

import pandas as pd
from pyspark.sql import functions as F

from hedonic_spark.estimators.exposure import sites_by_year
from hedonic_spark.estimators.levels.sites import SiteSource
from hedonic_spark.estimators.levels.source import LevelSource
from hedonic_spark.readers.maps.forms import map_reader
from hedonic_spark.stages.context import Context
from hedonic_spark.store.tables import TABLES
from hedonic_spark.study.amenities import SiteAmenity
from hedonic_spark.study.maps import AreaAmenity
from hedonic_spark.study.schema import Study


def level_sources(context: Context, names: Iterable[str], years: Collection[int]) -> dict[str, LevelSource]:
    """For these years of sale, and those that policies name. No amenity may be a `column`."""
    return {name: _source(context, name, {*years, *context.study.observed_years(name)}) for name in names}


def house_columns(study: Study, names: Iterable[str]) -> list[str]:
    """The sample's columns and attributes that those sources read, besides `date`."""
    columns = ["latitude", "longitude"]
    for name in names:
        if isinstance(study.amenities[name], AreaAmenity):
            from hedonic_spark.readers.maps.areas import match_column  # slow to import

            columns += filter(None, [match_column(study, name)])
    return list(dict.fromkeys(columns))


def _source(context: Context, name: str, years: set[int]) -> LevelSource:
    amenity = context.study.amenities[name]
    if isinstance(amenity, SiteAmenity):
        return SiteSource(amenity, sites_by_year(name, amenity, context.small("site_levels"), years))
    reader, layers = map_reader(name, amenity), context.small("map_layers")
    reader.require({int(year) for year in layers.loc[layers["amenity"] == name, "year"].dropna()}, years)
    rows = pd.DataFrame() if reader.table is None else _stored_rows(context, reader.table, name)
    return reader.source(reader.find(), rows, context.study)


def _stored_rows(context: Context, table: str, name: str) -> pd.DataFrame:
    if TABLES[table].small:
        rows = context.small(table)
        return rows[rows["amenity"] == name].drop(columns=["source", "amenity"])
    own = context.table(table).where(F.col("amenity") == name).drop("source", "amenity")
    return own.toArrow().to_pandas(date_as_object=False)
