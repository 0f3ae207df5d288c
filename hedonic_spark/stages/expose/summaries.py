"""Aggregates of exposure, for the report and for warnings. None grows with the number of sales."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.exposure import leave_one_site_out
from hedonic_spark.estimators.levels.doubts import DOUBTS, level_notes, misses_the_houses
from hedonic_spark.estimators.levels.sites import SiteSource
from hedonic_spark.estimators.levels.source import LevelSource
from hedonic_spark.estimators.result import Note, stack
from hedonic_spark.estimators.site_weights import site_notes
from hedonic_spark.readers.amenities.screens import years_on_few_sites
from hedonic_spark.stages.context import Context
from hedonic_spark.study.schema import Study

_AXES = ("latitude", "longitude")
_MARGIN_DEGREES = 0.25  # sites this far outside a region's houses still count as its own
_COUNTS = ("zero", *DOUBTS)
_SITES_TO_JUDGE = 4
_ELSEWHERE_KM = 2_000
_CELLS_A_DEVIATION = 6


def extents(sample: DataFrame) -> pd.DataFrame:
    """Where each region's houses are, by year."""
    measures = [how(axis).alias(f"{how.__name__}_{axis}") for axis in _AXES for how in (F.min, F.max, F.std)]
    return (
        sample.groupBy("region", "year").agg(*measures).toArrow().to_pandas().sort_values(["region", "year"])
    )


def summarise(
    context: Context, exposed: DataFrame, sources: Mapping[str, LevelSource], places: pd.DataFrame
) -> int:
    """Write the aggregates of the new exposures, and count sales with no level. Returns their rows."""
    study = context.study
    sizes = context.spark.createDataFrame(_cell_sizes(places), "region string, height double, width double")
    years = _by_year(exposed)
    # One remote region is no mistake, so only a run of all of them is judged.
    if set(context.small("exposure_years")["region"]) <= set(context.units):
        _refuse_maps_elsewhere(study, years)
    for (region, name), own in years.groupby(["region", "amenity"]):
        sales = int(own["rows"].sum())
        counts = {
            "no_level": sales - int(own["sales"].sum()),
            **{code: int(own[code].sum()) for code in _COUNTS},
        }
        context.note(region, level_notes(name, study.amenities[name], sales, counts))
    steady = _without_drift(context, exposed, years)
    cells = _cells(steady.join(F.broadcast(sizes), "region", "inner")).toArrow().to_pandas()
    context.write("exposure_years", years)
    context.write("exposure_cells", cells)

    errors = []
    for name, source in sources.items():
        if not isinstance(source, SiteSource) or source.amenity.measure != "level":
            continue
        for region, own in places.groupby("region"):
            sites = {year: source.sites[year] for year in own["year"]}
            near = {year: _among_houses(each, own) for year, each in sites.items()}
            scores = leave_one_site_out([(sites[year], near[year]) for year in sites], source.amenity)
            errors.append(scores.assign(region=region, amenity=name))
            own_cells = cells[(cells["region"] == region) & (cells["amenity"] == name)]
            context.note(region, site_notes(name, source.amenity, own_cells, sites), model=name)
            context.note(region, _few_sites_near(name, near))
    context.write("exposure_errors", stack(errors, []))
    return int(years["rows"].sum())


def _by_year(exposed: DataFrame) -> pd.DataFrame:
    # Three digits are enough for a chart, and leave an exact percentile few values to count.
    step = F.pow(10.0, F.floor(F.log10(F.abs("level"))) - 2)
    rounded = F.coalesce(F.rint(F.col("level") / step) * step, F.col("level"))
    values = exposed.groupBy("region", "amenity", "year", rounded.alias("rounded")).agg(
        F.count("*").alias("rows"),
        F.count("level").alias("sales"),
        F.sum("level").alias("total"),
        F.count_if(F.col("level") == 0).alias("zero"),
        *(F.count_if(code).alias(code) for code in DOUBTS),
        F.min("nearest_km").alias("nearest_km"),
    )
    years = values.groupBy("region", "amenity", "year").agg(
        *(F.sum(name).alias(name) for name in ("rows", "sales", *_COUNTS)),
        F.try_divide(F.sum("total"), F.sum("sales")).alias("mean"),
        F.percentile("rounded", 0.1, F.col("rows")).alias("low"),
        F.percentile("rounded", 0.9, F.col("rows")).alias("high"),
        F.min("nearest_km").alias("nearest_km"),
    )
    return years.toArrow().to_pandas().sort_values(["region", "amenity", "year"])


def _without_drift(context: Context, exposed: DataFrame, years: pd.DataFrame) -> DataFrame:
    """Levels moved to their region's mean over all years, so that a map shows where houses sold, not when."""
    keys = ["region", "amenity", "year"]
    drifting = [name for name, amenity in context.study.amenities.items() if amenity.drifts]
    years = years[years["amenity"].isin(drifting) & (years["sales"] > 0)]
    if years.empty:
        return exposed
    sums = (
        years.assign(total=years["mean"] * years["sales"])
        .groupby(keys[:2])[["total", "sales"]]
        .transform("sum")
    )
    rows = years[keys].assign(drift=years["mean"] - sums["total"] / sums["sales"]).to_numpy(object).tolist()
    drifts = context.spark.createDataFrame(rows, "region string, amenity string, year int, drift double")
    joined = exposed.join(F.broadcast(drifts), keys, "left")
    return joined.withColumn("level", F.col("level") - F.coalesce("drift", F.lit(0.0)))


def _cell_sizes(places: pd.DataFrame) -> list[tuple[str, float, float]]:
    """Roughly square cells, sized by the houses' spread, which one stray coordinate barely moves."""
    sizes = []
    for region, own in places.dropna().groupby("region"):
        across = max(np.cos(np.radians(own["min_latitude"].median())), 0.1)
        spread = max(own["std_latitude"].median(), own["std_longitude"].median() * across, 0.01)
        height = float(f"{spread / _CELLS_A_DEVIATION:.1g}")
        sizes.append((region, height, float(f"{height / across:.2g}")))
    return sizes


def _cells(exposed: DataFrame) -> DataFrame:
    centres = [
        ((F.floor(F.col(axis) / F.col(size)) + 0.5) * F.col(size)).alias(axis)
        for axis, size in zip(_AXES, ("height", "width"), strict=True)
    ]
    cells = exposed.where(F.col("level").isNotNull()).groupBy(
        "region", "amenity", "height", "width", *centres
    )
    return cells.agg(F.count_distinct("house").alias("houses"), F.avg("level").alias("level"))


def _few_sites_near(name: str, near: Mapping[int, np.ndarray]) -> list[Note]:
    """A national file may be full in a year in which a region's own sites are missing."""
    counts = pd.Series({year: int(marked.sum()) for year, marked in near.items()})
    said_at_ingest = all(marked.all() for marked in near.values())
    if said_at_ingest or counts.max() < _SITES_TO_JUDGE:
        return []
    return years_on_few_sites(name, counts, " near the houses")


def _among_houses(sites: pd.DataFrame, places: pd.DataFrame) -> np.ndarray:
    inside = np.ones(len(sites), bool)
    for axis in _AXES:
        low, high = places[f"min_{axis}"].min(), places[f"max_{axis}"].max()
        inside &= sites[axis].between(low - _MARGIN_DEGREES, high + _MARGIN_DEGREES).to_numpy()
    return inside


def _refuse_maps_elsewhere(study: Study, years: pd.DataFrame) -> None:
    for name, own in years.groupby("amenity"):
        amenity, nearest_km = study.amenities[name], own["nearest_km"].min()
        if not own["sales"].any() and (problem := misses_the_houses(name, amenity)):
            raise problem
        if nearest_km > _ELSEWHERE_KM and getattr(amenity, "radius_km", None) is None:
            raise InputError(
                f"No house is within {nearest_km:,.0f} km of a site or zone.",
                "Check both files for swapped latitude and longitude, or a longitude without its sign.",
                place=f"amenities.{name}",
            )
