"""Give every kept sale its level of each amenity."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hedonic_spark.estimators.extremes import QUANTITY
from hedonic_spark.estimators.levels.doubts import DOUBTS
from hedonic_spark.estimators.levels.source import Levels, LevelSource
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.expose.sources import level_sources
from hedonic_spark.stages.expose.summaries import extents, summarise
from hedonic_spark.stages.screening import screen
from hedonic_spark.store.tables.sample import EXPOSURES
from hedonic_spark.study.maps import GridAmenity
from hedonic_spark.study.schema import Study

_CARRIED = ["region", "sale_id", "year", "latitude", "longitude", "house"]
_EXTRA_DDL = "year int, latitude double, longitude double, house bigint, " + ", ".join(
    f"{code} boolean" for code in DOUBTS
)
_HOUSES_AT_ONCE = 200_000  # a map's windows and indexes are built once for this many


def run(context: Context) -> int:
    study, sample = context.study, context.regional("sample")
    places = extents(sample)
    mapped = [name for name, amenity in study.amenities.items() if amenity.column is None]
    sources = level_sources(context, mapped, {int(year) for year in places["year"]})
    exposed = _screened(context, context.keep(exposures(sample, study, sources)))
    context.write("exposures", exposed)
    return summarise(context, exposed, sources, places)


def exposures(sample: DataFrame, study: Study, sources: Mapping[str, LevelSource]) -> DataFrame:
    """One row per sale and amenity. A level that cannot be had is null. The house's place comes along."""
    own = []  # what each amenity reads of the sale, under a plain alias
    for at, (name, amenity) in enumerate(study.amenities.items()):
        if amenity.column is not None:
            own.append(F.col("attributes")[amenity.column].try_cast("double").alias(f"own_{at}"))
        elif (match := sources[name].match) is not None:
            is_attribute = study.sales is not None and match in study.sales.attributes
            own.append((F.col("attributes")[match] if is_attribute else F.col(match)).alias(f"own_{at}"))
    houses = sample.withColumn("house", F.xxhash64("property_id")).select(*_CARRIED, "date", *own)
    return houses.mapInPandas(partial(_expose, study, sources), f"{EXPOSURES.ddl}, {_EXTRA_DDL}")


def _expose(
    study: Study, sources: Mapping[str, LevelSource], batches: Iterator[pd.DataFrame]
) -> Iterator[pd.DataFrame]:
    for sales in _gathered(batches):
        for at, name in enumerate(study.amenities):
            other_years = None
            if (source := sources.get(name)) is None:
                found = Levels(sales[f"own_{at}"].to_numpy(float))
            else:
                houses = sales if source.match is None else pd.DataFrame({source.match: sales[f"own_{at}"]})
                found = source.expose(houses, sales["year"].to_numpy())
                if years := sorted(study.observed_years(name)):
                    other_years = _other_years(source, houses, years)
            yield sales[_CARRIED].assign(
                amenity=name,
                level=found.level,
                nearest_km=np.nan if found.nearest_km is None else found.nearest_km,
                other_years=other_years,
                **{code: found.doubts.get(code, False) for code in DOUBTS},
            )


def _gathered(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    held: list[pd.DataFrame] = []
    for batch in batches:
        held.append(batch)
        if sum(map(len, held)) >= _HOUSES_AT_ONCE:
            yield pd.concat(held, ignore_index=True)
            held = []
    if held:
        yield pd.concat(held, ignore_index=True)


def _other_years(source: LevelSource, houses: pd.DataFrame, years: list[int]) -> list[dict[str, float]]:
    levels = np.column_stack([source.levels(houses, np.full(len(houses), year)) for year in years])
    return [
        {str(year): level for year, level in zip(years, row, strict=True) if not np.isnan(level)}
        for row in levels.tolist()
    ]


def _screened(context: Context, exposed: DataFrame) -> DataFrame:
    """Ingest screens the values of tables. A grid's are first seen here, where the houses are."""
    study = context.study
    grids = [name for name, amenity in study.amenities.items() if isinstance(amenity, GridAmenity)]
    if not grids:
        return exposed
    levels = {name: F.when(F.col("amenity") == name, F.col("level")) for name in grids}
    found, dropped = screen(exposed, levels, scale_of=lambda _: QUANTITY), study.sample.drop_extremes
    if not found.counts:
        return exposed
    context.write("suspect_rows", found.listed)
    for region in context.units:
        context.note(region, found.notes(region, "sales", "sample.drop_extremes", dropped))
    return exposed.withColumn("level", F.when(~found.is_extreme(dropped), F.col("level")))
