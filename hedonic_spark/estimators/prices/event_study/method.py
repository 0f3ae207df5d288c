"""The event study as a price method. A region is one task."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.fixed_effects import crossed
from hedonic_spark.estimators.prices.event_study.areas import areas_of
from hedonic_spark.estimators.prices.event_study.cautions import cautions
from hedonic_spark.estimators.prices.event_study.estimate import MARKET, Findings, share_of_price
from hedonic_spark.estimators.prices.event_study.sample import Sample, in_rings
from hedonic_spark.estimators.prices.parametric.implicit import count_wrong_signs, wrong_sign_note
from hedonic_spark.estimators.prices.protocol import PriceResult, Terms, gradients_frame
from hedonic_spark.estimators.result import Note, Result
from hedonic_spark.study.event_study import EventStudy


def start(model: EventStudy, terms: Terms) -> "_Region":
    """A fit of one round."""
    return _Region(model, terms)


def replicator(
    sales: pd.DataFrame, model: EventStudy, terms: Terms, tuning: Mapping[str, Any]
) -> "_Replicator":
    """Draws hold the years before the start and the bands of distance."""
    return _Replicator(_Region(model, terms), sales, tuning)


def placebo_sales(sales: pd.DataFrame, model: EventStudy, random: np.random.Generator) -> pd.DataFrame:
    """The sales with the start years, never among them, dealt out anew among the areas."""
    sales = sales.dropna(subset=[model.amenity, *model.attributes_used()])
    sample = Sample.of(sales, model)
    areas = crossed(areas_of(sample).codes, sample.cohorts)
    starts = np.empty(areas.max() + 1)
    starts[areas] = sample.start
    dealt = random.permutation(starts)[areas]
    treated = sample.sales["year"].to_numpy(float) >= dealt
    return sample.sales.assign(**{model.start: dealt, model.amenity: treated.astype(float)})


@dataclass(frozen=True, slots=True, eq=False)
class _Region:
    model: EventStudy
    terms: Terms
    fit: Result | None = None
    effect: float = np.nan

    @property
    def done(self) -> bool:
        return self.fit is not None

    def reduce(self, part: pd.DataFrame) -> pd.DataFrame:
        return part

    def combine(self, pieces: Sequence[pd.DataFrame]) -> Self:
        sales = pieces[0] if len(pieces) == 1 else pd.concat(pieces)
        sample = Sample.of(sales, self.model)
        areas = areas_of(sample)
        counts = np.ones(len(sample.price))
        found = Findings.of(sample, areas, counts, {})
        notes = list(cautions(found, areas))
        if beyond := len(sales) - len(counts):
            message = f"{beyond:,} sales lie beyond {self.model.outer_km:g} km, and have no gradient."
            notes.append(Note("beyond_outer_ring", message, beyond))
        effect = np.array([[found.overall.value]])
        if count_wrong_signs(effect, np.ones(1), [self.model.amenity], self.terms).item():
            notes.append(wrong_sign_note(self.model.amenity, len(counts), self.terms))
        fit = replace(found.result(self.terms.rent_rate), notes=tuple(notes))
        return replace(self, fit=fit, effect=found.overall.value)

    def evaluate(self, part: pd.DataFrame) -> pd.DataFrame:
        """A gradient is the rent with the treatment less that without. With no curve, curvature is NaN."""
        inside = in_rings(part, self.model)
        share = share_of_price(self.effect, part[self.model.amenity].to_numpy(float) == 1)
        gradients = self.terms.rent_rate * part["real_price"].to_numpy(float) * share
        reasons = np.full(len(part), None)
        reasons[~inside] = "beyond the outer ring"
        return gradients_frame(
            part.index,
            np.array([MARKET], dtype=object).repeat(len(part)),
            [self.model.amenity],
            np.where(inside, gradients, np.nan)[:, None],
            np.full((len(part), 1, 1), np.nan),
            reasons,
        )

    def result(self) -> Result:
        assert self.fit is not None
        return self.fit


@dataclass(frozen=True, slots=True, eq=False)
class _Replicator:
    region: _Region
    sales: pd.DataFrame
    tuning: Mapping[str, Any]

    def draws(self, weights: np.ndarray, at: np.ndarray) -> Iterator[PriceResult | EstimationError]:
        sample = Sample.of(self.sales, self.region.model)
        areas = areas_of(sample)
        for counts in weights[:, in_rings(self.sales, self.region.model)]:
            # Counts of one are the bootstrap's baseline, which is the estimate itself.
            if self.tuning["interval_withheld"] and (counts != 1).any():
                yield EstimationError(
                    "With one treated or one untreated area, no resampling gives an interval."
                )
                continue
            try:
                found = Findings.of(sample, areas, counts.astype(float), self.tuning)
            except EstimationError as error:
                yield error
                continue
            gradients = replace(self.region, effect=found.overall.value).evaluate(self.sales.iloc[at])
            yield PriceResult(**vars(found.result(self.region.terms.rent_rate)), gradients=gradients)
