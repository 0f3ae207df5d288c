"""Doubts about the kept sales: extreme values, ids at two places, look-alike labels and copies.

Each is a warning with a count, and `suspect_rows` lists the sales. None changes which sales are kept, except
that `sample.drop_extremes` asks for it.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import pandas as pd
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from hedonic_spark.estimators.extremes import is_dropped
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers import doubts
from hedonic_spark.readers.doubts import KM_A_DEGREE, ONE_DEED_DAYS, ONE_PLACE_KM
from hedonic_spark.stages import screening
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.sample.rules import Rule, house, live, previous

_KEY = "sample.drop_extremes"
_LISTED = "The table `suspect_rows` lists them."
_NOTES: dict[str, Callable[[int], Note]] = {
    "id_at_two_places": partial(doubts.two_places_note, advice=f"{_LISTED} {doubts.ID_ADVICE}"),
    "deed_on_two_dates": partial(doubts.one_deed_note, advice=f"{_LISTED} {doubts.DEED_ADVICE}"),
}
FLAGS = tuple(_NOTES)
"""The columns that `with_flags` adds, named by their warnings' codes."""


def with_flags(sales: DataFrame) -> DataFrame:
    """Add `FLAGS`, while each house's sales are still together."""
    # Two houses under one id are often dropped for selling twice in a year, which must not hide them.
    counted = live() | (F.col("rule") == "sold_twice_in_a_year")

    def spread(name: str) -> tuple[Column, Column]:
        value = F.when(counted, F.col(name))
        return F.min(value).over(house()), F.max(value).over(house())

    south, north = spread("latitude")
    west, east = spread("longitude")
    first_county, last_county = spread("county")
    km_apart = F.hypot(north - south, (east - west) * F.cos(F.radians(north))) * KM_A_DEGREE
    two_places = F.coalesce(km_apart > ONE_PLACE_KM, first_county != last_county)
    soon = F.datediff("date", previous("date")) <= ONE_DEED_DAYS
    two_dates = live() & soon & (F.col("price") == previous("price"))
    return sales.withColumns({"id_at_two_places": counted & two_places, "deed_on_two_dates": two_dates})


class Doubts:
    """Gathers the stage's warnings by region, and the rows behind them."""

    def __init__(self, context: Context) -> None:
        assert context.study.sales is not None
        self._context = context
        self._sales = context.study.sales
        self._drop = context.study.sample.drop_extremes
        self._listed: list[pd.DataFrame] = []
        self._sizes: dict[tuple[str, str], int] = {}
        self.notes: dict[str, list[Note]] = defaultdict(list)

    def dropping_rules(self) -> list[Rule]:
        """The rule that `sample.drop_extremes` asks for, if it covers any of the sales' columns."""
        columns = {name: value for name, value in self._numbers().items() if is_dropped(name, self._drop)}

        def judge(sales: DataFrame) -> DataFrame:
            sales = self._context.keep(sales)
            return sales.withColumn("fails", self._screen(sales.where(live()), columns).is_extreme())

        return [Rule("extreme_values", judge)] if columns else []

    def examine(self, sales: DataFrame, counts: pd.DataFrame) -> None:
        """`sales` has been through every rule. `counts` has its `sales` and `FLAGS` by region and rule."""
        kept = sales.where(live())
        columns = {name: value for name, value in self._numbers().items() if not is_dropped(name, self._drop)}
        if columns:
            self._screen(kept, columns)
        sizes = counts[counts["rule"].isna()].groupby("region")["sales"].sum()
        self._examine_labels(kept, sizes)
        for flag in FLAGS:
            if counts[flag].any():
                self._list(sales.where(flag), flag, _NOTES[flag])
        if not self._sales.columns.property_id and (self._sales.maps("latitude") or self._sales.attributes):
            self._list(_copies_in_other_files(kept), "overlapping_files", _overlap_note)
        self._examine_regions()
        self._context.write("suspect_rows", screening.all_suspects(self._listed))

    def _numbers(self) -> dict[str, Column]:
        columns = {"price": F.col("real_price"), "year": F.col("year")}
        columns |= {name: F.col(name) for name in doubts.OWN_NUMBERS if self._sales.maps(name)}
        for name in doubts.screened_attributes(self._sales):
            columns.setdefault(name, screening.number_in(F.col("attributes")[name]))
        return columns

    def _screen(self, kept: DataFrame, columns: dict[str, Column]) -> screening.Screening:
        found = screening.screen(kept, columns)
        self._listed.append(found.listed)
        self._sizes |= found.sizes
        for region in self._context.units:
            self.notes[region] += found.notes(region, "sales", _KEY, self._drop)
            if (region, "price") in found.medians:
                self.notes[region] += doubts.price_unit_notes("price", found.medians[region, "price"])
        return found

    def _examine_labels(self, kept: DataFrame, sizes: pd.Series) -> None:
        """Only an attribute that is not a number in every sale can hold text."""
        texts = {
            name: F.col("attributes")[name]
            for name in self._sales.attributes
            if any(self._sizes.get((region, name), 0) < size for region, size in sizes.items())
        }
        if self._context.study.markets.place == "county":
            texts["county"] = F.col("county")
        if texts:
            surveyed = screening.survey_labels(kept, texts)
            for region, own in surveyed.groupby("region"):
                self.notes[region] += screening.label_notes(own, self._sizes, region)

    def _examine_regions(self) -> None:
        """The warning goes to the regions being built, of which a new spelling is always one."""
        regions = self._context.small("digests").query("table == 'sales'")["region"].dropna()
        twins = doubts.look_alikes(regions)
        for region in set(twins) & set(self._context.units):
            self.notes[region].append(doubts.look_alike_note("region", len(twins)))

    def _list(self, sales: DataFrame, code: str, note_of: Callable[[int], Note]) -> None:
        about = {"reason": F.lit(code), "column": F.lit(None).cast("string"), "severity": F.lit(0)}
        suspects = sales.select("region", "sale_id", "year", F.lit(None).cast("double").alias("value"))
        listed = screening.first_listed(suspects.withColumns(about))
        for region, total in listed.groupby("region")["total"].first().items():
            self.notes[region].append(note_of(int(total)))
        self._listed.append(listed.drop(columns="total"))


def _copies_in_other_files(kept: DataFrame) -> DataFrame:
    """Without a property id, the rule on duplicates cannot see that two downloads hold one sale."""
    content = F.xxhash64("date", "price", "latitude", "longitude", "county", F.map_values("attributes"))
    first_file = F.min("source").over(Window.partitionBy("region", "content"))
    hashed = kept.select("region", "sale_id", "year", "source", content.alias("content"))
    return hashed.withColumn("copy", F.col("source") != first_file).where("copy")


def _overlap_note(count: int) -> Note:
    message = (
        f"{count:,} sales have the date, price, place and attributes of a sale in another file, and both "
        f"count. {_LISTED} Remove the overlap, or map `property_id`, so that copies are dropped."
    )
    return Note("overlapping_files", message, count)
