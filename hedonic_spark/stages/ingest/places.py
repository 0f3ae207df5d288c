"""What a sale learns from other files: its house's facts, and its tract."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from hedonic_spark.readers.files import InputFile
from hedonic_spark.stages.ingest.loading import LOCATION


def with_houses(rows: DataFrame, houses: DataFrame) -> DataFrame:
    """Fill blanks from the house's row. Where a house has rows that disagree, the value stays blank."""
    facts = [name for name in houses.columns if name not in (*LOCATION, "property_id")]
    agreed = (
        F.expr(f"IF(min({name}) = max({name}), min({name}), null)").alias(f"house_{name}") for name in facts
    )
    conflict = F.expr(" OR ".join(f"coalesce(min({name}) != max({name}), false)" for name in facts))
    joined = rows.join(
        houses.groupBy("property_id").agg(*agreed, conflict.alias("house_conflict")), "property_id", "left"
    )
    filled = {name: F.coalesce(name, f"house_{name}") for name in facts}
    joined = joined.withColumns({**filled, "no_house": F.col("house_conflict").isNull()})
    return joined.drop(*(f"house_{name}" for name in facts))


def with_tracts(rows: DataFrame, files: Mapping[str, tuple[InputFile, ...]]) -> DataFrame:
    """Give a sale with no tract the one that it lies in, of the census that HMDA used in its year."""
    from hedonic_spark.readers.tracts import LAST_HMDA_YEAR, read_boundaries

    boundaries = {census: read_boundaries(each) for census, each in files.items()}
    censuses, last_years = np.array(list(LAST_HMDA_YEAR)), list(LAST_HMDA_YEAR.values())

    def tract_at(latitude: pd.Series, longitude: pd.Series, year: pd.Series) -> pd.Series:
        tracts = np.full(len(year), None, dtype=object)
        census_of = censuses[np.searchsorted(last_years, year.fillna(0))]
        for census, outlines in boundaries.items():
            own = latitude.notna().to_numpy() & ((census_of == census) | (not census))
            tracts[own] = outlines.tracts_at(latitude.to_numpy()[own], longitude.to_numpy()[own])
        return pd.Series(tracts)

    needy = F.when(F.col("tract").isNull(), F.col("latitude"))
    found = F.pandas_udf(tract_at, StringType())(needy, "longitude", "year")  # type: ignore[call-overload]
    rows = rows.withColumn("tract", F.coalesce("tract", found))
    return rows.withColumn("no_tract", F.col("tract").isNull() & F.col("latitude").isNotNull())
