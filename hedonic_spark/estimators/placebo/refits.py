"""One price model, refitted on made-up maps."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.placebo.maps import LevelsAt, MovedMaps
from hedonic_spark.estimators.prices import methods
from hedonic_spark.estimators.prices.mean_gradient import mean_gradient_rows
from hedonic_spark.estimators.prices.protocol import Terms
from hedonic_spark.estimators.result import Note
from hedonic_spark.estimators.variation import Contrasts, has_place
from hedonic_spark.study.price_model import PriceModel

_LEAST_SPREAD = 0.5
_MOST_ATTEMPTS = 20


class Finding(NamedTuple):
    """What the model finds on one map."""

    estimate: float
    """The mean gradient, in dollars a year per unit."""
    std_error: float
    """NaN if the model gives none."""
    spread: float
    """The size of the map's usable variation, over that of the real map."""
    likeness: float
    """The correlation of the two."""


@dataclass(frozen=True, eq=False)
class PlaceboRefit:
    """A region's sales, a price model and its tuning. It is picklable, and goes whole to each task."""

    sales: pd.DataFrame
    model: PriceModel
    terms: Terms
    tuning: Mapping[str, Any]
    maps: MovedMaps | None
    """For the same rows as `sales`. None if the method deals its own placebos."""
    notes: tuple[Note, ...] = ()
    companions: Mapping[str, MovedMaps] = field(default_factory=dict)
    """The instruments and what else they explain, which move with the amenity."""

    @classmethod
    def of(
        cls,
        sales: pd.DataFrame,
        model: PriceModel,
        terms: Terms,
        tuning: Mapping[str, Any],
        levels_at: LevelsAt | None = None,
    ) -> Self:
        """From a sales frame, with coordinates and whatever `levels_at`, the amenity's source, needs.

        A method's module may offer `placebo_sales(sales, model, random)`, which makes up a sales frame in
        its own way, as an event study deals its start dates out among areas.
        """
        if hasattr(methods.method_of(model), "placebo_sales"):
            return cls(sales, model, terms, tuning, None)
        instruments = getattr(model, "instruments", [])
        moved_too = [*model.amenities_used()[1:], *instruments] if instruments else []
        sales = sales.dropna(subset=[model.amenity, *moved_too])
        placed = has_place(sales)
        if not placed.any():
            raise EstimationError(
                "No sale has coordinates, so the map cannot be moved.",
                "Map `latitude` and `longitude` in [sales.columns], or remove [placebo].",
            )
        notes = []
        if missing := int((~placed).sum()):
            message = f"{missing:,} of {len(sales):,} sales have no coordinates, and are in no placebo test."
            notes.append(Note("placebos_without_place", message, missing))
        sales = sales[placed].reset_index(drop=True)
        # Level and instruments are read at the same sales, so that a made-up map keeps its first stage.
        maps = MovedMaps.of(sales, sales[model.amenity].to_numpy(float), None if instruments else levels_at)
        companions = {name: MovedMaps.of(sales, sales[name].to_numpy(float)) for name in moved_too}
        return cls(sales, model, terms, tuning, maps, tuple(notes), companions)

    def __reduce__(self) -> tuple[type[Self], tuple]:
        # What is cached is quicker to build than to send.
        given = (self.sales, self.model, self.terms, self.tuning, self.maps, self.notes, self.companions)
        return type(self), given

    def real(self) -> Finding:
        """The real map, through the same code as the made-up ones."""
        if self.maps is None:
            return self._on_sales(self.sales)
        if not self._contrasts.varies(self._level):
            raise EstimationError(
                f"Every house has the same {self.model.amenity} in a year, so no other map can be made.",
                "Add sites, or a source that differs from place to place.",
            )
        return Finding(*self._refit(self._level), spread=1.0, likeness=1.0)

    def made_up(self, seed: int, draw: int) -> Finding:
        """A draw is the same whichever others it is made with."""
        if self.maps is None:
            deal = methods.method_of(self.model).placebo_sales  # type: ignore[attr-defined]
            return self._on_sales(deal(self.sales, self.model, np.random.default_rng([seed, draw])))
        # A move may leave the houses under a flat part of the map. Trying again looks at no price.
        for attempt in range(_MOST_ATTEMPTS):
            move = [seed, draw, attempt]
            level = self.maps.made_up(np.random.default_rng(move))
            spread, likeness = self._compared(level)
            if spread >= _LEAST_SPREAD:
                break
        if not self.companions:
            return Finding(*self._refit(level), spread, likeness)
        moved = {name: maps.made_up(np.random.default_rng(move)) for name, maps in self.companions.items()}
        return self._on_sales(self.sales.assign(**{self.model.amenity: level}, **moved))

    def _on_sales(self, sales: pd.DataFrame) -> Finding:
        rows = methods.fit_prices(sales, self.model, self.terms).estimates
        mean = mean_gradient_rows(rows).iloc[0]
        level = sales[self.model.amenity].reindex(self.sales.index).to_numpy(float)
        return Finding(mean["estimate"], mean["std_error"], *self._compared(np.nan_to_num(level)))

    def _compared(self, level: np.ndarray) -> tuple[float, float]:
        variation = self._contrasts.variation(level)
        size = np.linalg.norm(variation)
        real_size = np.linalg.norm(self._variation)
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(size / real_size), float(variation @ self._variation / (size * real_size))

    @cached_property
    def _refit(self) -> Callable[[np.ndarray], tuple[float, float]]:
        return methods.placebo_refit(self.sales, self.model, self.terms, self.tuning)

    @cached_property
    def _level(self) -> np.ndarray:
        return self.sales[self.model.amenity].to_numpy(float)

    @cached_property
    def _contrasts(self) -> Contrasts:
        return Contrasts.of(self.sales, self._level, self.model.needs_repeat_sales())

    @cached_property
    def _variation(self) -> np.ndarray:
        return self._contrasts.variation(self._level)
