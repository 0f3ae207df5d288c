"""The rational-expectations estimator as a price method. It fits a region's sales in one place."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.expectations.region import Region
from hedonic_spark.estimators.prices.expectations.surface import Surface
from hedonic_spark.estimators.prices.protocol import PriceResult, Terms
from hedonic_spark.estimators.result import Result
from hedonic_spark.study.expectations import RationalExpectations


def start(model: RationalExpectations, terms: Terms) -> "_Gathering":
    """A fit of one round, whose pieces are the sales themselves: run it where the region fits in memory."""
    return _Gathering(model, terms)


def replicator(
    sales: pd.DataFrame, model: RationalExpectations, terms: Terms, tuning: Mapping[str, Any]
) -> "_Replicator":
    """Draws keep the estimate's nodes, grids and period pairs, and search from its coefficients."""
    return _Replicator(Region(sales, model, terms, tuning), sales)


@dataclass(frozen=True, slots=True, eq=False)
class _Gathering:
    model: RationalExpectations
    terms: Terms
    outcome: tuple[Surface, Result] | None = None

    @property
    def done(self) -> bool:
        return self.outcome is not None

    def reduce(self, part: pd.DataFrame) -> pd.DataFrame:
        return part

    def combine(self, pieces: Sequence[pd.DataFrame]) -> Self:
        sales = pd.concat(pieces)
        return replace(self, outcome=Region(sales, self.model, self.terms, {}).fit(np.ones(len(sales))))

    def evaluate(self, part: pd.DataFrame) -> pd.DataFrame:
        assert self.outcome is not None
        return self.outcome[0].gradients(part)

    def result(self) -> Result:
        assert self.outcome is not None
        return self.outcome[1]


@dataclass(frozen=True, slots=True, eq=False)
class _Replicator:
    region: Region
    sales: pd.DataFrame

    def draws(self, weights: np.ndarray, at: np.ndarray) -> Iterator[PriceResult | EstimationError]:
        wanted = self.sales.iloc[at]
        for counts in weights:
            try:
                surface, result = self.region.fit(counts)
            except EstimationError as error:
                yield error
            else:
                yield PriceResult(**vars(result), gradients=surface.gradients(wanted))
