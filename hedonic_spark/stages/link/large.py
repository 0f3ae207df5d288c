"""Counties too large for one worker, linked in pieces: by house, then by tract, then by surname."""

from functools import partial

import numpy as np
import pandas as pd
from hedonic_udfs.link import pieces
from hedonic_udfs.link.county import LINKED
from hedonic_udfs.link.job import LinkJob
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hedonic_spark.stages.link.joins import Grouped, deed_rows, loan_rows, paired

MOST_ROWS = 300_000
"""The deeds, or the loans, that one task links whole. A piece has about half as many or fewer."""

_KEYS = ["group", "piece"]


def count_pieces(groups: pd.DataFrame, sales: DataFrame, mortgages: DataFrame) -> pd.Series:
    """For each row of `groups`, how many pieces its `group` needs.

    It is a power of two, so that a new year of deeds seldom changes it.
    """
    rows = deed_rows(sales).select("county", F.lit("deeds").alias("kind"))
    rows = rows.unionByName(loan_rows(mortgages).select("county", F.lit("loans").alias("kind")))
    counts = rows.groupBy("county", "kind").count().toArrow().to_pandas()
    counts = groups[["group", "county"]].drop_duplicates().merge(counts, on="county")
    largest = counts.groupby(["group", "kind"])["count"].sum().groupby("group").max()
    needed = (2 ** np.ceil(np.log2(2 * largest / MOST_ROWS))).where(largest > MOST_ROWS, 1)
    return groups["group"].map(needed).fillna(1).astype(np.int32)


def linked_in_pieces(rows: Grouped, job: LinkJob) -> DataFrame:
    """Rows of LINKED, from three shuffles."""
    deeds, kept = (_cut(each, F.col("house")) for each in (rows.deeds, rows.kept))
    deeds = paired(deeds, kept, _KEYS, partial(pieces.read_buyers, job=job), pieces.WITH_BUYERS)

    deeds, loans = (_with_area(each, job.crosswalk) for each in (deeds, rows.loans))
    # A deed that can match no loan may go anywhere, and there may be millions.
    can_match = F.col("area").isNotNull() & (F.col("loan_amount") > 0)
    deeds = _cut(deeds, F.when(can_match, F.col("area")).otherwise(F.col("deed")))
    deeds = paired(
        deeds, _cut(loans, F.col("area")), _KEYS, partial(pieces.find_loans, job=job), pieces.WITH_LOANS
    )

    by_surname = _cut(deeds, F.col("surname_key")).groupBy(*_KEYS)
    return by_surname.applyInArrow(
        lambda piece: pieces.find_households(piece, job), from_arrow_schema(LINKED)
    )


def tract_areas(crosswalk: np.ndarray) -> pd.DataFrame:
    """Each `tract` of the crosswalk, and its `area`: the least tract that overlaps lead to in its county."""
    same_county = crosswalk[:, 0] // 10**6 == crosswalk[:, 1] // 10**6
    tracts, ends = np.unique(crosswalk[same_county], return_inverse=True)
    overlaps = coo_array((np.ones(same_county.sum()), tuple(ends.reshape(-1, 2).T)), (len(tracts),) * 2)
    component = connected_components(overlaps, directed=False)[1]
    return pd.DataFrame({"tract": tracts, "area": pd.Series(tracts).groupby(component).transform("min")})


def _with_area(rows: DataFrame, crosswalk: np.ndarray) -> DataFrame:
    """Add `area`, which a deed shares with every loan that it could match."""
    if not len(crosswalk):
        return rows.withColumn("area", F.col("tract"))
    areas = rows.sparkSession.createDataFrame(tract_areas(crosswalk), "tract bigint, area bigint")
    return rows.join(F.broadcast(areas), "tract", "left").withColumn("area", F.coalesce("area", "tract"))


def _cut(rows: DataFrame, key: Column) -> DataFrame:
    return rows.withColumn("piece", F.pmod(F.xxhash64(key), F.col("pieces")))
