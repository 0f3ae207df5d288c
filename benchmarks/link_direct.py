"""Call the county linker without Spark, for tests and for the accuracy benchmark."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from hedonic_udfs.link import pieces as steps
from hedonic_udfs.link.arrays import mix, numbers
from hedonic_udfs.link.county import link_county
from hedonic_udfs.link.households import STATUSES, HouseholdRules
from hedonic_udfs.link.job import LinkJob
from hedonic_udfs.link.loans import OUTCOMES

from hedonic_spark.simulate.frames import LinkFrames
from hedonic_spark.store.frames import to_arrow
from hedonic_spark.store.tables import TABLES


def link(
    sales: Any, mortgages: Any = (), lenders: Any = None, rules: Any = None, pieces: int = 1, **settings: Any
) -> pd.DataFrame:
    """Link rows shaped like the tables as one county. Indexed by `sale_id`, with the tallies in `attrs`."""
    sales = pd.DataFrame(sales).assign(region="all", county="1")
    sales["date"] = pd.to_datetime(sales["date"]).dt.date
    if "second_buyer" in sales:
        sales["buyer"] += (" & " + sales["second_buyer"]).fillna("")
    deeds = _with_numeric_tract(to_arrow(sales, TABLES["sales"]))
    keys = {"sale": ["sale_id"], "deed": ["property_id", "date", "price"], "house": ["property_id"]}
    for name, columns in keys.items():
        hashed = pd.util.hash_pandas_object(sales[columns], index=False).to_numpy().view(np.int64)
        deeds = deeds.append_column(name, pa.array(hashed))
    loans = _with_numeric_tract(to_arrow(pd.DataFrame(mortgages).assign(county="1"), TABLES["mortgages"]))
    names = None if lenders is None else to_arrow(pd.DataFrame(lenders), TABLES["lenders"])
    job = LinkJob(HouseholdRules(**(rules or {})), lenders=names, **settings)
    if pieces == 1:
        others = pa.concat_tables([loans, deeds.select(["sale"])], promote_options="default")
        linked = link_county(deeds, others, job)
    else:
        linked = _in_pieces(deeds, loans, job, pieces)
    rows = (
        linked.filter(linked["tallies"].is_null()).to_pandas(integer_object_nulls=True).set_index("sale_id")
    )
    rows = rows.assign(outcome=np.array(OUTCOMES)[rows["outcome"]], status=np.array(STATUSES)[rows["status"]])
    rows.attrs["tallies"] = [
        row for text in linked["tallies"].drop_null().to_pylist() for row in json.loads(text)
    ]
    return rows.sort_index()


def _in_pieces(deeds: pa.Table, loans: pa.Table, job: LinkJob, count: int) -> pa.Table:
    """The steps of a large county, with the shuffles done here."""

    def cut(table: pa.Table, key: str) -> list[pa.Table]:
        piece = mix(numbers(table[key])) % count
        return [table.filter(piece == each) for each in range(count)]

    for name in ("group", "pieces"):
        deeds = deeds.append_column(name, pa.repeat(pa.scalar(1, pa.int32()), len(deeds)))
    deeds = pa.concat_tables(steps.read_buyers(piece, piece, job) for piece in cut(deeds, "house"))
    by_tract = zip(cut(deeds, "tract"), cut(loans, "tract"), strict=True)
    deeds = pa.concat_tables(steps.find_loans(*piece, job) for piece in by_tract)
    return pa.concat_tables(steps.find_households(piece, job) for piece in cut(deeds, "surname_key"))


def save_tables(frames: LinkFrames, folder: Path) -> None:
    """Keep simulated tables as Parquet, for the benchmarks that need Spark."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("sales", "mortgages", "lenders"):
        pq.write_table(to_arrow(getattr(frames, name), TABLES[name]), folder / f"{name}.parquet")


def _with_numeric_tract(table: pa.Table) -> pa.Table:
    return table.set_column(table.column_names.index("tract"), "tract", table["tract"].cast(pa.int64()))
