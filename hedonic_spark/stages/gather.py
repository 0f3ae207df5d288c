"""The wide frame of sales that price, demand and bootstrap tasks receive.

Users' column names may hold anything, so in Spark they travel under plain aliases, and get their names
back in pandas.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from hedonic_spark.stages.context import Context
from hedonic_spark.study.price_model import PriceModel
from hedonic_spark.study.references import BUYER_COLUMNS, SALE_COLUMNS, SALE_KEY_COLUMNS
from hedonic_spark.study.schema import Study

KEYS = ["region", "sale_id"]
_FROM_PURCHASES = ("household_id", "trusted", *BUYER_COLUMNS)
_USED_IF_GIVEN = ("market_rank", "rank_times_income", "gradient_t")
_DERIVED = ("level", "gradient", "curvature", "weight", "rent")


@dataclass(frozen=True)
class Layout:
    """Which columns travel. It is small, and goes to the tasks with them."""

    plain: tuple[str, ...]
    """Our own columns, under their names."""
    amenities: tuple[str, ...]
    attributes: tuple[str, ...]
    """As text; `typed` makes numbers of them."""

    @classmethod
    def of(cls, study: Study, names: Iterable[str], buyers: bool = False) -> "Layout":
        """The columns that every sales frame has, and `names`. With `buyers`, those of `purchases` too."""
        assert study.sales is not None
        own = [*SALE_KEY_COLUMNS, *(("price", *_FROM_PURCHASES) if buyers else ())]
        if buyers and study.mortgages is None:  # the sales file may say who bought
            own = [name for name in own if name not in set(BUYER_COLUMNS) & set(study.sales.attributes)]
        known = [*names, *({*BUYER_COLUMNS, *_USED_IF_GIVEN} & set(study.sales.attributes) if buyers else ())]
        wanted = sorted(set(known) - {*own, *_DERIVED})
        amenities = [name for name in wanted if name in study.amenities]
        attributes = [name for name in wanted if name in study.sales.attributes and name not in amenities]
        plain = [name for name in wanted if name in SALE_COLUMNS and name not in attributes]
        return cls((*own, *plain), tuple(amenities), tuple(attributes))

    @property
    def names(self) -> dict[str, str]:
        """The user's name for each alias."""
        return {f"_{i}": name for i, name in enumerate((*self.amenities, *self.attributes))}

    def named(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A task's rows under the user's names, in an order that partitioning does not affect."""
        order = pc.sort_indices(pa.array(rows["sale_id"], pa.string()))  # several times quicker than pandas
        return rows.rename(columns=self.names, copy=False).take(order.to_numpy()).reset_index(drop=True)

    def for_prices(self, rows: pd.DataFrame, model: PriceModel) -> pd.DataFrame:
        """A sales frame for `model`: attributes are numbers unless it uses them as labels."""
        numeric = (set(self.attributes) & {*model.attributes_used(), *model.optional_columns()}) - set(
            model.labels_used()
        )
        return rows.assign(**{name: _numbers(rows[name]) for name in numeric})


def sales_frame(context: Context, layout: Layout) -> DataFrame:
    """One row per kept sale of the out-of-date regions."""
    sales = context.regional("sample")
    for i, name in enumerate(layout.amenities):
        own = context.regional("exposures").where(F.col("amenity") == name)
        sales = sales.join(own.select(*KEYS, F.col("level").alias(f"_{i}")), KEYS, "left")
    if "household_id" in layout.plain:
        sales = sales.join(context.regional("purchases").select(*KEYS, *_FROM_PURCHASES), KEYS, "left")
    first = len(layout.amenities)
    return sales.select(
        *layout.plain, *(f"_{i}" for i in range(first)), *attribute_columns(layout.attributes, first)
    )


def attribute_columns(names: Sequence[str], first: int = 0) -> list[Column]:
    """Entries of the `attributes` map, under their aliases."""
    return [F.col("attributes")[name].alias(f"_{first + i}") for i, name in enumerate(names)]


def typed(name: str, text: pd.Series) -> pd.Series:
    """Numbers if every value is one, else the text. Race and sex are always labels, and money a number."""
    if name in ("race", "sex"):
        return text
    numbers = _numbers(text)
    return numbers if name in ("income", "rent", "weight") or numbers.count() == text.count() else text


def _numbers(text: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(text, errors="coerce").astype(float)
    return numbers.where(np.isfinite(numbers))
