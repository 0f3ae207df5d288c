"""What houses, amenities and buyers are like, in all kept sales and in those that are used."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from hedonic_spark.report import wording
from hedonic_spark.report.figures import BLANK, count, dollars, number, percent
from hedonic_spark.report.markup import Blocks, aside, folded, heading, table
from hedonic_spark.report.results import Results
from hedonic_spark.study.schema import Study

_KEYS = ["subject", "variable", "category"]
_FIGURES = ["mean", "std_dev", "lower_quartile", "median", "upper_quartile"]
_SUBJECTS = ("house", "amenity", "buyer")
_LEADING = {"real_price": "Price", "year": "Year of sale", "year_built": "Year built", "income": "Income"}


def summary_statistics(results: Results) -> Blocks:
    study = results.study
    parts = dict(_distinct_parts(results))
    if not parts:
        return
    variables = list(parts["all"].itertuples())
    means = [
        (_label(study, row.Index), *(_figure(rows, row.Index, "mean") for rows in parts.values()))
        for row in variables
        if not math.isnan(row.mean)
    ]
    sizes = ("Sales", *(count(rows["sales"].max()) for rows in parts.values()))
    yield table(["Mean", *(_title(study, part) for part in parts)], [sizes, *means])
    yield aside(
        f"Money is in {wording.money(study)}. A model speaks only for its own part of the sales: the "
        "more that differs from the whole, the less far its answer carries. "
        "A household counts once, at its latest purchase. "
        f"A figure is left out if it describes fewer than {study.report.minimum_group} sales, or if nearly "
        "the same sales have one already."
    )
    details = [block for part, rows in parts.items() for block in _spread(study, part, rows)]
    yield folded("Spreads and quartiles", *details)


def _distinct_parts(results: Results) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each part's rows, unless an earlier part has nearly as many sales.

    Two means over nearly the same sales would give away the few that only one of them has.
    """
    study = results.study
    least = study.report.minimum_group
    statistics = results["summary_statistics"].fillna({"category": ""})
    statistics = statistics.loc[sorted(statistics.index, key=lambda row: _place(statistics.loc[row]))]
    ranked = sorted(study.demand, key=lambda model: wording.rank(study, model))
    parts = ["all", "repeat_sales", *(f"prices:{name}" for name in study.prices)]
    shown: list[pd.DataFrame] = []
    for part in [*parts, *(f"demand:{name}" for name in ranked)]:
        rows = statistics[statistics["part"] == part].set_index(_KEYS)
        size = rows["sales"].max()
        if rows["mean"].isna().all() or any(abs(size - each["sales"].max()) < least for each in shown):
            continue
        for earlier in shown:
            gap = (rows["sales"] - earlier["sales"].reindex(rows.index)).abs()
            rows.loc[(gap > 0) & (gap < least), _FIGURES] = math.nan
        shown.append(rows)
        yield part, rows


def _place(row: pd.Series) -> tuple[int, int, str, str]:
    leading = [*_LEADING, row["variable"]].index(row["variable"])
    return _SUBJECTS.index(row["subject"]), leading, row["variable"], row["category"]


def _spread(study: Study, part: str, rows: pd.DataFrame) -> Iterator[Any]:
    numbers = rows.dropna(subset="median")
    lines = [
        (_label(study, key), count(sales), *(_figure(numbers, key, name) for name in _FIGURES))
        for key, sales in numbers["sales"].items()
    ]
    yield heading(_title(study, part))
    yield table(["", "Known for", "Mean", "Std. dev.", "25%", "Median", "75%"], lines)


def _title(study: Study, part: str) -> str:
    kind, _, model = part.partition(":")
    if kind == "demand":
        return f"Households in {wording.model_label(study, model)}"
    if kind == "prices":
        return f"Priced by {wording.plain(model)}"
    return "All kept sales" if kind == "all" else "Houses sold more than once"


def _label(study: Study, key: Any) -> str:
    subject, variable, category = key
    if subject == "amenity":
        return wording.capital(wording.level_title(study, variable))
    if category:
        return f"{wording.capital(variable)}: {wording.plain(category)}"
    return _LEADING.get(variable, wording.capital(wording.plain(variable)))


def _figure(rows: pd.DataFrame, key: Any, statistic: str) -> str:
    value = rows[statistic].get(key, math.nan)
    _, variable, category = key
    if math.isnan(value):
        return BLANK
    if category:
        return percent(value)
    if variable in ("real_price", "income"):
        return dollars(value)
    if variable in ("year", "year_built"):
        return f"{value:.1f}".removesuffix(".0")
    return number(value)
