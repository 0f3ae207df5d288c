"""Aggregates of exposure, for the report and for warnings. None grows with the number of sales."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.exposure import Sites, leave_one_site_out
from hedonic_spark.estimators.result import Note, stack
from hedonic_spark.stages.context import Context
from hedonic_spark.study.schema import Study

_AXES = ("latitude", "longitude")
_MARGIN_DEGREES = 0.25  # sites this far outside a region's houses still count as its own
_FAR_KM = 100
_ELSEWHERE_KM = 2_000
_CELLS_A_DEVIATION = 6


def extents(sample: DataFrame) -> pd.DataFrame:
    """Where each region's houses are, by year."""
    measures = [how(axis).alias(f"{how.__name__}_{axis}") for axis in _AXES for how in (F.min, F.max, F.std)]
    return (
        sample.groupBy("region", "year").agg(*measures).toArrow().to_pandas().sort_values(["region", "year"])
    )


def summarise(context: Context, exposed: DataFrame, sites: Sites, places: pd.DataFrame) -> int:
    """Write the aggregates of the new exposures, and count sales with no level. Returns their rows."""
    sizes = context.spark.createDataFrame(_cell_sizes(places), "region string, height double, width double")
    years = _by_year(exposed)
    if set(context.small("exposure_years")["region"]) <= set(
        context.units
    ):  # one remote region is no mistake
        _refuse_sites_elsewhere(context.study, years)
    for (region, amenity), own in years.groupby(["region", "amenity"]):
        context.note(region, _notes(amenity, own))
    context.write("exposure_years", years)
    context.write("exposure_cells", _cells(exposed.join(F.broadcast(sizes), "region", "inner")))
    context.write("exposure_errors", stack(_errors(context.study, sites, places), []))
    return int(years["rows"].sum())


def _by_year(exposed: DataFrame) -> pd.DataFrame:
    # Three digits are enough for a chart, and leave an exact percentile few values to count.
    step = F.pow(10.0, F.floor(F.log10(F.abs("level"))) - 2)
    rounded = F.coalesce(F.rint(F.col("level") / step) * step, F.col("level"))
    values = exposed.groupBy("region", "amenity", "year", rounded.alias("rounded")).agg(
        F.count("*").alias("rows"),
        F.count("level").alias("sales"),
        F.sum("level").alias("total"),
        F.count_if(F.col("nearest_km") > _FAR_KM).alias("far"),
        F.min("nearest_km").alias("nearest_km"),
    )
    years = values.groupBy("region", "amenity", "year").agg(
        *(F.sum(name).alias(name) for name in ("rows", "sales", "far")),
        F.try_divide(F.sum("total"), F.sum("sales")).alias("mean"),
        F.percentile("rounded", 0.1, F.col("rows")).alias("low"),
        F.percentile("rounded", 0.9, F.col("rows")).alias("high"),
        F.min("nearest_km").alias("nearest_km"),
    )
    return years.toArrow().to_pandas().sort_values(["region", "amenity", "year"])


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


def _errors(study: Study, sites: Sites, places: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for region, own in places.groupby("region"):
        for name, by_year in sites.items():
            if study.amenities[name].measure == "level":
                years = [(by_year[year], _among_houses(by_year[year], own)) for year in own["year"]]
                yield leave_one_site_out(years, study.amenities[name]).assign(region=region, amenity=name)


def _among_houses(sites: pd.DataFrame, places: pd.DataFrame) -> np.ndarray:
    inside = np.ones(len(sites), bool)
    for axis in _AXES:
        low, high = places[f"min_{axis}"].min(), places[f"max_{axis}"].max()
        inside &= sites[axis].between(low - _MARGIN_DEGREES, high + _MARGIN_DEGREES).to_numpy()
    return inside


def _refuse_sites_elsewhere(study: Study, years: pd.DataFrame) -> None:
    for name, nearest_km in years.groupby("amenity")["nearest_km"].min().items():
        if nearest_km > _ELSEWHERE_KM and study.amenities[name].radius_km is None:
            raise InputError(
                f"No house is within {nearest_km:,.0f} km of a site.",
                "Check both files for swapped latitude and longitude, or a longitude without its sign.",
                place=f"amenities.{name}",
            )


def _notes(amenity: str, years: pd.DataFrame) -> Iterator[Note]:
    rows, far = int(years["rows"].sum()), int(years["far"].sum())
    if missing := rows - int(years["sales"].sum()):
        cause = "no site is in reach, or the value is not a number"
        yield Note("no_level", f"{missing:,} of {rows:,} sales have no {amenity}: {cause}.", missing)
    if far:
        message = f"{far:,} of {rows:,} sales are over {_FAR_KM} km from every site of {amenity}."
        yield Note("far_from_sites", f"{message} Consider `radius_km`.", far)
