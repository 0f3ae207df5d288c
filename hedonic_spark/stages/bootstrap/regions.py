"""Gather all that a region's fits need in one frame, and make a Chain of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame

from hedonic_spark.estimators.bootstrap.chain import Chain
from hedonic_spark.estimators.demand.choices import numbers
from hedonic_spark.estimators.prices.methods import columns_used
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.demand import Buyers, choices_from_given, given_choices
from hedonic_spark.stages.gather import Layout, sales_frame
from hedonic_spark.stages.prices import terms_of
from hedonic_spark.stages.welfare import policy_levels, with_policy_levels
from hedonic_spark.study.bounds import BUILT_INSTRUMENTS
from hedonic_spark.study.schema import Study

_BUYERS = "buyer's "
_CHOICE_COLUMNS = (
    *("household_id", "market", "year", "level", "gradient", "curvature", "weight"),
    *("income", "race", "trusted", "gradient_t", *BUILT_INSTRUMENTS),
)


@dataclass(frozen=True)
class Regions:
    """How a study's rows travel to its tasks."""

    study: Study
    layout: Layout | None
    """None when the study starts from `[choices]`."""

    @classmethod
    def of(cls, study: Study, further: Iterable[str] = ()) -> Self:
        """`further` names columns of the sales that the caller needs."""
        if study.sales is None:
            return cls(study, None)
        priced = [*further, *(name for model in study.prices.values() for name in columns_used(model))]
        chosen = [name for model in study.demand.values() for name in model.attributes_used()]
        houses, both = Layout.of(study, priced), Layout.of(study, [*priced, *chosen], bool(study.demand))
        # A price model's `income` or `race` is the sales file's, and a demand model's may be the mortgage's.
        attributes = tuple(dict.fromkeys([*both.attributes, *houses.attributes]))
        return cls(study, Layout(both.plain, both.amenities, attributes))

    def frame(self, context: Context) -> DataFrame:
        """The rows of the out-of-date regions."""
        rows = given_choices(context) if self.layout is None else sales_frame(context, self.layout)
        return with_policy_levels(context, rows)

    def named(self, rows: pd.DataFrame) -> pd.DataFrame:
        """One region's rows of `frame`, under the user's names and in a fixed order."""
        if self.layout is None:
            return choices_from_given(self.study, rows)
        return self.layout.named(rows.rename(columns={name: _BUYERS + name for name in self._shared()}))

    def chain(self, rows: pd.DataFrame, study: Study) -> Chain:
        """From `named` rows, for this study or a variation of it."""
        levels = {
            policy: {
                ours: numbers(rows, name)
                for name, ours in policy_levels(study, policy).items()
                if name in rows
            }
            for policy in study.policies
        }
        if self.layout is None:
            return Chain(study, terms_of(study), {}, {None: _lean(rows, study)}, levels)
        rows = compact(rows)
        sales, choices = {}, dict[str | None, pd.DataFrame]()
        for name, model in study.prices.items():
            own = Layout.of(study, columns_used(model))
            sales[name] = own.for_prices(rows[[*own.plain, *own.amenities, *own.attributes]], model)
            if study.demand_on(name):
                bought = rows.assign(**{column: rows[_BUYERS + column] for column in self._shared()})
                used = [
                    column
                    for each in study.demand_on(name)
                    for column in study.demand[each].attributes_used()
                ]
                buyers = Buyers(study, name, Layout.of(study, used, buyers=True), {})
                choices[name] = _lean(buyers.choices(bought), study)
        return Chain(study, terms_of(study), sales, choices, levels)

    def _shared(self) -> list[str]:
        assert self.layout is not None
        return [name for name in self.layout.attributes if name in self.layout.plain]


def years_of_sale(context: Context) -> set[int]:
    """In the out-of-date regions."""
    return {row.year for row in context.regional("sample").select("year").distinct().collect()}


def compact(sales: pd.DataFrame) -> pd.DataFrame:
    """Sales in order of their ids, with less text to sort and send.

    A property keeps its own id, since models sample and group houses by its hash.
    """
    codes, properties = pd.factorize(sales["property_id"])
    return sales.assign(
        sale_id=sales.index,
        property_id=pd.Categorical.from_codes(codes, properties),
        date=pd.to_datetime(sales["date"]),
    )


def _lean(choices: pd.DataFrame, study: Study) -> pd.DataFrame:
    """Only the columns that demand reads, with text as categories, since every draw copies them."""
    used = {*_CHOICE_COLUMNS, *(name for model in study.demand.values() for name in model.attributes_used())}
    columns = {name: choices[name] for name in choices if name in used or name.startswith("level:")}
    codes, households = pd.factorize(columns["household_id"])
    columns["household_id"] = pd.Categorical.from_codes(codes, np.arange(len(households)))
    if "trusted" in columns:
        columns["trusted"] = columns["trusted"].ne(False)
    lean = pd.DataFrame(columns, index=choices.index)
    return lean.astype(dict.fromkeys(lean.select_dtypes(object), "category"))
