"""Write a simulated market as the raw files that users have."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from hedonic_spark.simulate.deeds import yearly_deeds
from hedonic_spark.simulate.economy import monthly_cpi
from hedonic_spark.simulate.folder import claimed
from hedonic_spark.simulate.hmda import lender_file, loan_file
from hedonic_spark.simulate.lenders import draw_lenders
from hedonic_spark.simulate.loans import draw_loans
from hedonic_spark.simulate.market import Market, simulate_market
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.simulate.study_file import study_text
from hedonic_spark.simulate.truth import true_values

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_TRUTH_SCHEMA = "model string, term string, value double, region string"
_DEED_NAMES = {"region": "metro", "property_id": "parcel", "date": "recorded"}
_DEED_DOLLARS = ("price", "loan_amount", "second_loan_amount")


def write_market(folder: str | Path, settings: Simulation, spark: "SparkSession | None" = None) -> Path:
    """Write the inputs, `study.toml`, `truth.csv` and the true links. Returns the study's path.

    An earlier simulation in `folder` is replaced; any other file in the way is an InputError. Given `spark`,
    each region is a task, so executors must see `folder`. The files are the same either way.
    """
    folder = Path(folder)
    with claimed(folder, _file_names(settings), study_text(settings)) as study:
        write = partial(_write_regions, folder.resolve(), settings)
        if spark is None:
            truth = pd.concat(write(iter([pd.DataFrame({"id": range(settings.regions)})])))
        else:
            regions = spark.range(settings.regions, numPartitions=settings.regions)
            truth = regions.mapInPandas(write, _TRUTH_SCHEMA).toPandas()
        truth = truth.sort_values("region", kind="stable")
        truth = truth if settings.regions > 1 else truth.drop(columns="region")
        truth.to_csv(folder / "truth.csv", index=False, float_format="%.8g", lineterminator="\n")
        lenders = draw_lenders(settings)
        for year in settings.all_years:
            _write(folder / f"lenders/{year}.csv", lender_file(lenders, year))
        months = [f"{year}-{month:02d}-01" for year in settings.all_years for month in range(1, 13)]
        cpi = pd.DataFrame({"observation_date": months, "CPIAUCNS": monthly_cpi(settings).ravel()})
        _write(folder / "cpi.csv", cpi, quoted=False)
    return study


def _file_names(settings: Simulation) -> list[str]:
    regions = [settings.region_name(region) for region in range(settings.regions)]
    parts = [f"{region}-{year}" for region in regions for year in settings.all_years]
    return [
        *("truth.csv", "cpi.csv"),
        *(f"lenders/{year}.csv" for year in settings.all_years),
        *(f"{kind}/{region}.csv" for kind in ("readings", "sites") for region in regions),
        *(f"{kind}/{part}.csv" for kind in ("deeds", "hmda", "links") for part in parts),
    ]


def _write_regions(
    folder: Path, settings: Simulation, batches: Iterator[pd.DataFrame]
) -> Iterator[pd.DataFrame]:
    """Write the regions numbered in each batch's `id`, and yield their true values."""
    for batch in batches:
        for region in batch["id"].tolist():
            market = simulate_market(settings, region)
            _write_monitors(folder, market)
            _write_records(folder, market)
            yield true_values(market).assign(region=market.name)


def _write_monitors(folder: Path, market: Market) -> None:
    monitors = market.monitors
    site = [f"{market.name}-{number:02d}" for number in range(1, len(monitors.latitude) + 1)]
    sites = {"site": site, "latitude": monitors.latitude, "longitude": monitors.longitude}
    _write(folder / f"sites/{market.name}.csv", pd.DataFrame(sites), quoted=False)
    years, days = list(monitors.readings), np.concatenate(list(monitors.readings.values()))
    readings = {"site": site * len(years), "year": np.repeat(years, len(site)), "days": days}
    _write(folder / f"readings/{market.name}.csv", pd.DataFrame(readings), quoted=False)


def _write_records(folder: Path, market: Market) -> None:
    loans = draw_loans(market)
    for year, deeds, links in yearly_deeds(market, loans):
        name = f"{market.name}-{year}.csv"
        types = {"date": "date32[pyarrow]", **dict.fromkeys(_DEED_DOLLARS, "Int64")}
        _write(folder / "deeds" / name, deeds.drop(columns="year").astype(types).rename(columns=_DEED_NAMES))
        _write(folder / "links" / name, links, quoted=False)
        _write(folder / "hmda" / name, loan_file(loans, year, market.region), quoted=False)


def _write(path: Path, rows: pd.DataFrame | Iterator[pa.Table], quoted: bool = True) -> None:
    """Arrow writes CSV many times faster than pandas, but would quote the header."""
    parts = (
        [pa.Table.from_pandas(rows, preserve_index=False, nthreads=1)]
        if isinstance(rows, pd.DataFrame)
        else rows
    )
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="needed" if quoted else "none")
    with path.open("wb") as file:
        for part in parts:
            if not file.tell():
                file.write(",".join(part.column_names).encode() + b"\n")
            pyarrow.csv.write_csv(part, file, options)
