"""Choose a price method, and keep from it the sales that lack a value it needs."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, cast

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.mean_gradient import mean_gradient_rows, with_mean_gradient
from hedonic_spark.estimators.prices.protocol import (
    PriceMethod,
    PriceResult,
    Reduction,
    Replicator,
    Terms,
    fit_whole,
)
from hedonic_spark.estimators.result import Note, Result
from hedonic_spark.study.price_model import PriceModel, Split


def fit_prices(sales: pd.DataFrame, model: PriceModel, terms: Terms) -> PriceResult:
    """Fit a price model to one region's sales frame, in which values may be missing."""
    return with_mean_gradient(fit_whole(start(model, terms), sales))


def start(model: PriceModel, terms: Terms) -> Reduction:
    """The first state of a fit whose parts may have missing values."""
    return _Screened(method_of(model).start(model, terms), tuple(columns_needed(model)))


def replicator(sales: pd.DataFrame, model: PriceModel, terms: Terms, tuning: Mapping[str, Any]) -> Replicator:
    """Refits under bootstrap weights. Sales with missing values get NaN gradients, as in the fit."""
    complete = sales[columns_needed(model)].notna().all(axis=1).to_numpy()
    inner = method_of(model).replicator(sales[complete], model, terms, tuning)
    return _ScreenedReplicator(inner, complete, sales.index)


def placebo_refit(
    sales: pd.DataFrame, model: PriceModel, terms: Terms, tuning: Mapping[str, Any]
) -> Callable[[np.ndarray], tuple[float, float]]:
    """From other levels of the amenity, one a sale, to the mean gradient and its standard error or NaN.

    The function raises EstimationError where those levels cannot be fitted.
    """
    complete = sales[columns_needed(model)].notna().all(axis=1).to_numpy()
    if quick := getattr(method_of(model), "placebo_refit", None):
        refit = quick(sales[complete], model, terms, tuning)
        return lambda levels: refit(levels[complete])

    def fit_again(levels: np.ndarray) -> tuple[float, float]:
        row = mean_gradient_rows(fit_prices(sales.assign(**{model.amenity: levels}), model, terms).estimates)
        return float(row["estimate"].iloc[0]), float(row["std_error"].iloc[0])

    return fit_again


def split_of(model: PriceModel) -> Split:
    return model.split


def columns_needed(model: PriceModel) -> list[str]:
    """Besides the columns that every sales frame has."""
    return list(dict.fromkeys([*model.amenities_used(), *model.attributes_used()]))


def columns_used(model: PriceModel) -> list[str]:
    """The columns that must travel to its tasks: those needed, and those used where they have a value."""
    return list(dict.fromkeys([*columns_needed(model), *model.optional_columns()]))


def method_of(model: PriceModel) -> PriceMethod:
    # Imported on use, so that a task loads only the method that it runs.
    return cast(PriceMethod, import_module(f"{__package__}.{model.estimator_module()}"))


@dataclass(frozen=True)
class _Screened:
    inner: Reduction
    needed: tuple[str, ...]
    missing: tuple[tuple[str, int], ...] = ()

    @property
    def done(self) -> bool:
        return self.inner.done

    def reduce(self, part: pd.DataFrame) -> tuple[list[Any], Counter[str]]:
        if self._is_whole(part):
            return [self.inner.reduce(part)] if len(part) else [], Counter()
        lacks = self._lacks(part)
        complete = part[lacks.isna()]
        return [self.inner.reduce(complete)] if len(complete) else [], Counter(lacks.dropna())

    def combine(self, pieces: Sequence[tuple[list[Any], Counter[str]]]) -> "_Screened":
        missing = tuple(sorted(sum((counts for _, counts in pieces), Counter[str]()).items()))
        inner = [piece for own, _ in pieces for piece in own]
        if not inner:
            raise EstimationError(
                f"No sale has all that the model needs: {_lacking(missing) or 'there are no sales'}.",
                "A control must be a number; a column of labels belongs in `fixed_effects`.",
            )
        return replace(self, inner=self.inner.combine(inner), missing=missing)

    def evaluate(self, part: pd.DataFrame) -> pd.DataFrame:
        if self._is_whole(part):
            return self.inner.evaluate(part)
        lacks = self._lacks(part)
        gradients = pd.DataFrame(columns=["market", "gradient", "curvature", "reason"], dtype=float)
        if lacks.isna().any():
            gradients = self.inner.evaluate(part[lacks.isna()])
        gradients = gradients.reindex(part.index)
        return gradients.assign(reason=("no " + lacks).where(lacks.notna(), gradients["reason"]))

    def result(self) -> Result:
        result = self.inner.result()
        if not self.missing:
            return result
        message = f"Some sales were left out and have no gradient: {_lacking(self.missing)}."
        note = Note("missing_values", message, sum(count for _, count in self.missing))
        return replace(result, notes=(*result.notes, note))

    def _is_whole(self, part: pd.DataFrame) -> bool:
        """Most parts lack nothing, and are spared a copy."""
        return not any(part[name].hasnans for name in self.needed)

    def _lacks(self, part: pd.DataFrame) -> pd.Series:
        """The first needed column that each sale lacks, or None."""
        absent = part[list(self.needed)].isna().to_numpy()
        first = np.array(self.needed, dtype=object)[absent.argmax(axis=1)]
        return pd.Series(np.where(absent.any(axis=1), first, np.array(None)), index=part.index)


@dataclass(frozen=True)
class _ScreenedReplicator:
    inner: Replicator
    complete: np.ndarray
    index: pd.Index

    def draws(self, weights: np.ndarray, at: np.ndarray) -> Iterator[PriceResult | EstimationError]:
        own = weights if self.complete.all() else weights[:, self.complete]
        is_everything = len(at) == own.shape[1] and np.array_equal(at, np.flatnonzero(self.complete))
        # The mean gradient needs every sale's, whichever are asked for.
        for counts, draw in zip(own, self.inner.draws(own, np.arange(own.shape[1])), strict=True):
            if isinstance(draw, EstimationError):
                yield draw
                continue
            draw = with_mean_gradient(draw, counts)
            yield draw if is_everything else replace(draw, gradients=draw.gradients.reindex(self.index[at]))


def _lacking(missing: tuple[tuple[str, int], ...]) -> str:
    return ", ".join(f"{count:,} have no usable {name}" for name, count in missing)
