"""Give every kept sale its level of each amenity."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hedonic_spark.estimators.exposure import Sites, expose_houses, sites_by_year
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.expose.summaries import extents, summarise
from hedonic_spark.store.tables.sample import EXPOSURES
from hedonic_spark.study.amenities import Amenity
from hedonic_spark.study.schema import Study

_HOUSE_DDL = "year int, latitude double, longitude double, house bigint"


def run(context: Context) -> int:
    study, sample = context.study, context.regional("sample")
    places = extents(sample)
    years, site_levels = {int(year) for year in places["year"]}, context.small("site_levels")
    sites = {
        name: sites_by_year(name, amenity, site_levels, years | study.observed_years(name))
        for name, amenity in study.amenities.items()
        if amenity.column is None
    }
    exposed = context.keep(exposures(sample, study, sites))
    context.write("exposures", exposed)
    return summarise(context, exposed, sites, places)


def exposures(sample: DataFrame, study: Study, sites: Sites) -> DataFrame:
    """One row per sale and amenity. A level that cannot be had is null. The house's place comes along."""
    given = [
        F.col("attributes")[each.column].try_cast("double")
        for each in study.amenities.values()
        if each.column
    ]
    houses = sample.select(
        "region",
        "sale_id",
        "year",
        "latitude",
        "longitude",
        F.xxhash64("property_id").alias("house"),
        *(c.alias(f"given_{i}") for i, c in enumerate(given)),
    )
    return houses.mapInPandas(partial(_expose, study, sites), f"{EXPOSURES.ddl}, {_HOUSE_DDL}")


def _expose(study: Study, sites: Sites, batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    given = [name for name, amenity in study.amenities.items() if amenity.column]
    for houses in batches:
        for name, amenity in study.amenities.items():
            rows = houses[["region", "sale_id", "year", "latitude", "longitude", "house"]].assign(
                amenity=name, level=np.nan, nearest_km=np.nan, other_years=None
            )
            if name in given:
                rows["level"] = houses[f"given_{given.index(name)}"]
            else:
                rows["level"], rows["nearest_km"] = expose_houses(
                    houses, houses["year"].to_numpy(), sites[name], amenity
                )
                if years := sorted(study.observed_years(name)):
                    rows["other_years"] = _other_years(houses, years, sites[name], amenity)
            yield rows


def _other_years(
    houses: pd.DataFrame, years: list[int], sites: Mapping[int, pd.DataFrame], amenity: Amenity
) -> list[dict[str, float]]:
    levels = np.column_stack(
        [expose_houses(houses, np.full(len(houses), y), sites, amenity)[0] for y in years]
    )
    return [
        {str(y): level for y, level in zip(years, row, strict=True) if not np.isnan(level)}
        for row in levels.tolist()
    ]
