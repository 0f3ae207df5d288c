"""Call the county linker without Spark, for tests and for the accuracy benchmark."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from hedonic_udfs.link.county import LinkJob, link_county
from hedonic_udfs.link.households import STATUSES, HouseholdRules
from hedonic_udfs.link.loans import OUTCOMES

from hedonic_spark.simulate.frames import LinkFrames
from hedonic_spark.store.frames import to_arrow
from hedonic_spark.store.tables import TABLES


def link(sales: Any, mortgages: Any = (), lenders: Any = None, rules: Any = None, **job: Any) -> pd.DataFrame:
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
    others = pa.concat_tables([loans, deeds.select(["sale"])], promote_options="default")
    names = None if lenders is None else to_arrow(pd.DataFrame(lenders), TABLES["lenders"])
    linked = link_county(deeds, others, LinkJob(HouseholdRules(**(rules or {})), lenders=names, **job))
    rows = linked.slice(0, len(linked) - 1).to_pandas(integer_object_nulls=True).set_index("sale_id")
    rows = rows.assign(outcome=np.array(OUTCOMES)[rows["outcome"]], status=np.array(STATUSES)[rows["status"]])
    rows.attrs["tallies"] = json.loads(linked["tallies"][-1].as_py())
    return rows.sort_index()


def save_tables(frames: LinkFrames, folder: Path) -> None:
    """Keep simulated tables as Parquet, for the benchmarks that need Spark."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("sales", "mortgages", "lenders"):
        pq.write_table(to_arrow(getattr(frames, name), TABLES[name]), folder / f"{name}.parquet")


def _with_numeric_tract(table: pa.Table) -> pa.Table:
    return table.set_column(table.column_names.index("tract"), "tract", table["tract"].cast(pa.int64()))
