"""A model's figure, whether it is one number or bounds, and which model gives the headline."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hedonic_spark.report import wording
from hedonic_spark.report.charts.ranges import UNKNOWN, Ends, Range
from hedonic_spark.report.figures import Format, dollars, span
from hedonic_spark.report.results import Results
from hedonic_spark.study.schema import Study


@dataclass(frozen=True)
class Value:
    """`low` equals `high` unless the method gives bounds. The interval covers both."""

    low: float
    high: float
    interval: Ends = UNKNOWN
    households: float = math.nan

    @classmethod
    def of(cls, row: Any, high_row: Any = None) -> "Value | None":
        """From a row with an estimate and an interval, or the rows of two bounds. None if it is not known."""
        high_row = high_row or row
        if row is None or math.isnan(row.estimate) or math.isnan(high_row.estimate):
            return None
        # An open end needs no interval.
        low = row.estimate if row.estimate == -math.inf else row.ci_low
        high = high_row.estimate if high_row.estimate == math.inf else high_row.ci_high
        return cls(row.estimate, high_row.estimate, (low, high), getattr(row, "households", math.nan))

    @classmethod
    def named(cls, find: Callable[[str], Any], name: str) -> "Value | None":
        return cls.of(find(name)) or cls.of(find(f"{name}_low"), find(f"{name}_high"))

    @property
    def outer_range(self) -> Ends:
        """The interval, with the figure's own ends where it has none."""
        return float(np.fmin(self.low, self.interval[0])), float(np.fmax(self.high, self.interval[1]))

    @property
    def holds_zero(self) -> bool:
        """Whether the data leave room for both signs."""
        low, high = self.outer_range
        return low < 0 < high

    @property
    def may_be_zero(self) -> bool:
        """Whether the interval takes in zero though the figure does not."""
        return self.low * self.high > 0 and self.holds_zero

    def times(self, factor: float) -> "Value":
        way = 1 if factor > 0 else -1
        low, high = (factor * end for end in (self.low, self.high)[::way])
        least, most = (factor * end for end in self.interval[::way])
        return Value(low, high, (least, most), self.households)

    def negated(self) -> "Value":
        return self.times(-1)

    def amount(self, form: Format = dollars) -> str:
        return form(self.low) if self.low == self.high else span(self.low, self.high, form)

    def interval_text(self, form: Format = dollars) -> str:
        return span(*self.interval, form) if self.interval != (self.low, self.high) else ""

    def text(self, form: Format = dollars) -> str:
        """The amount, then the interval in brackets."""
        interval = self.interval_text(form)
        return f"{self.amount(form)} ({interval})" if interval else self.amount(form)

    def mark(self, label: str, form: Format = dollars, comparison: bool = False) -> Range:
        point, bar = (self.low, UNKNOWN) if self.low == self.high else (math.nan, (self.low, self.high))
        return Range(
            label, self.amount(form), self.interval_text(form), point, bar, self.interval, comparison
        )


def pooled(parts: Sequence[Value], weights: Sequence[float]) -> Value:
    """The weighted mean of independent figures. Each arm of its interval is theirs, added in squares."""
    shares = np.array(weights, dtype=float) / sum(weights)
    ends = np.array([(each.low, each.high) for each in parts])
    with np.errstate(invalid="ignore"):
        arms = np.abs(np.array([each.interval for each in parts]) - ends)
    arms[np.isinf(ends)] = 0
    low, high = (shares @ ends).tolist()
    below, above = np.sqrt(shares**2 @ arms**2).tolist()
    return Value(low, high, (low - below, high + above), sum(each.households for each in parts))


def marked(value: Value | None, label: str, form: Format = dollars, comparison: bool = False) -> Range:
    """A chart's row. A missing figure keeps its row, so that its absence is seen."""
    return value.mark(label, form, comparison) if value else Range(label, "no estimate")


def welfare(
    results: Results, model: str, policy: str, statistic: str = "mean", group: str | None = None
) -> Value | None:
    return Value.named(partial(results.statistic, model, policy, group=group), statistic)


def demand_term(results: Results, model: str, term: str) -> Value | None:
    return Value.named(partial(results.term, "demand", model), term)


def ranked(study: Study, models: Iterable[str]) -> list[str]:
    """Demand models by their claim to the headline, then in the study's order."""
    return sorted(models, key=partial(wording.rank, study))


def is_comparison(study: Study, model: str) -> bool:
    return wording.rank(study, model) == wording.COMPARISON


def models_of(study: Study, policy: str) -> list[str]:
    return ranked(study, (model for model in study.demand if policy in study.policies_of(model)))


def headline(results: Results, policy: str) -> str | None:
    """The best model that values the policy in this region. Never a comparison."""
    models = (each for each in models_of(results.study, policy) if not is_comparison(results.study, each))
    return next((model for model in models if welfare(results, model, policy)), None)


def policy_change(study: Study, policy: str) -> str:
    amenity = next(map(study.amenity_of, models_of(study, policy)), study.policies[policy].amenity)
    return wording.change(study, policy, amenity)


def by_amenity(study: Study) -> dict[str | None, list[str]]:
    """The demand models of each amenity, ranked."""
    found: dict[str | None, list[str]] = {}
    for model in ranked(study, study.demand):
        found.setdefault(study.amenity_of(model), []).append(model)
    return found
