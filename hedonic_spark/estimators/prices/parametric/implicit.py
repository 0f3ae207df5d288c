"""From a regression's index to implicit prices.

The regression explains u(price) by an index h(levels). A house's gradient and curvature hold its own
residual fixed, so they are taken at its own price.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import boxcox, inv_boxcox

from hedonic_spark.estimators.prices.protocol import Terms
from hedonic_spark.estimators.result import Note

GRID_POINTS = 41


@dataclass(frozen=True, slots=True)
class Scale:
    """u(price) = reference * ((price / reference)^power - 1) / power. `Scale(0)` is the logarithm."""

    power: float
    reference: float = 1.0

    def stretch(self, price: np.ndarray | float) -> np.ndarray:
        """d(price)/du."""
        return np.asarray(price / self.reference) ** (1 - self.power)

    def shifted(self, price: float, change: np.ndarray) -> np.ndarray:
        """The price after u moves by `change`; NaN where no positive price has that u."""
        if self.power == 1:
            return price + change
        moved = boxcox(price / self.reference, self.power) + change / self.reference
        return self.reference * inv_boxcox(moved, self.power)

    def implicit_prices(
        self, price: np.ndarray, slopes: np.ndarray, bends: np.ndarray, rent_rate: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gradients and curvatures, shaped like h's first (sales, A) and second (sales, A, B) derivatives."""
        stretch = self.stretch(price)[:, None]
        first, second = stretch * slopes, stretch[:, None] * bends
        if self.power != 1:
            second = second + (1 - self.power) * first[:, :, None] * first[:, None, :] / price[:, None, None]
        return rent_rate * first, rent_rate * second


def level_grid(mean: float, deviation: float, least: float, greatest: float) -> list[float]:
    """Where curves are drawn: within three standard deviations of the mean, and within the data."""
    return np.linspace(
        max(least, mean - 3 * deviation), min(greatest, mean + 3 * deviation), GRID_POINTS
    ).tolist()


def count_wrong_signs(
    gradients: np.ndarray, weights: np.ndarray, amenities: Sequence[str], terms: Terms
) -> np.ndarray:
    """For each amenity, the sales at which a bad raises the price or a good lowers it."""
    wrong = [{"bad": 1, "good": -1, None: 0}[terms.kinds.get(name)] for name in amenities]
    return weights @ (gradients * wrong > 0)


def wrong_sign_note(amenity: str, count: float, terms: Terms, where: str = "") -> Note:
    """Says that `count` gradients have the wrong sign."""
    kind = terms.kinds[amenity]
    return Note(
        "wrong_sign",
        f"The gradient of {amenity!r} is {'positive' if kind == 'bad' else 'negative'} at {count:,.0f} "
        f"sales{where}, although it is a {kind}. Something left out of the model may move with it.",
        round(count),
    )
