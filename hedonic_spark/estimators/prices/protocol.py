"""How a price method meets the stage, the bootstrap and a plain pandas frame.

A *sales frame* has a row per kept sale of one region: `sale_id`, `property_id`, `market` (text), `year`,
`real_price`, a column per amenity, and the columns that the model's `attributes_used()` names. It holds
no null in those columns, and its order carries no meaning.

A *gradients frame* has the index of its sales frame, and `market` (what has one gradient curve under this
model), `gradient`, `curvature` and `reason` (why the gradient is NaN, else None). A model of several
amenities adds `gradient:A` and `curvature:A:B`, d(gradient of A)/d(level of B), for every A and B.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.result import Result
from hedonic_spark.study.amenities import Kind


@dataclass(frozen=True, slots=True)
class Terms:
    """What a price model takes from the rest of the study."""

    rent_rate: float
    kinds: Mapping[str, Kind]
    """By amenity; may be empty."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PriceResult(Result):
    """A fitted price model. `curves` holds `gradient` and `curvature` on a grid, one series a market."""

    gradients: pd.DataFrame


class Reduction(Protocol):
    """A fit that sees its sales in parts, each of whole properties. It is immutable and picklable.

    Until `done`: every part is reduced to a small piece, and the pieces combine into the next state.
    The outcome does not depend on how the sales were split, or on the order of the pieces.
    """

    @property
    def done(self) -> bool: ...

    def reduce(self, part: pd.DataFrame) -> Any: ...

    def combine(self, pieces: Sequence[Any]) -> Self:
        """Raises EstimationError when the region cannot be fitted."""
        ...

    def evaluate(self, part: pd.DataFrame) -> pd.DataFrame:
        """Once done: the part's gradients frame."""
        ...

    def result(self) -> Result:
        """Once done: estimates, curves, notes and tuning."""
        ...


class Replicator(Protocol):
    """Refits one region under bootstrap weights. Built once a task, from the point estimate's tuning."""

    def draws(self, weights: np.ndarray, at: np.ndarray) -> Iterator[PriceResult | EstimationError]:
        """One outcome a row of `weights` (draws, sales), with gradients at the positions `at`.

        Weights are counts, the same for all sales of a property. A draw equals a fit, with the same
        tuning, on a frame in which each property is repeated that many times.
        """
        ...


class PriceMethod(Protocol):
    """What a method's module offers."""

    def start(self, model: Any, terms: Terms) -> Reduction: ...

    def replicator(
        self, sales: pd.DataFrame, model: Any, terms: Terms, tuning: Mapping[str, Any]
    ) -> Replicator: ...


def fit_whole(state: Reduction, sales: pd.DataFrame) -> PriceResult:
    """Run a fit with all sales as one part."""
    while not state.done:
        state = state.combine([state.reduce(sales)])
    return PriceResult(**vars(state.result()), gradients=state.evaluate(sales))


def gradients_frame(
    index: pd.Index,
    markets: np.ndarray,
    amenities: Sequence[str],
    gradients: np.ndarray,
    curvatures: np.ndarray,
    reasons: np.ndarray,
) -> pd.DataFrame:
    """From `gradients` of shape (sales, amenities) and `curvatures` of (sales, amenities, amenities)."""
    columns = {
        "market": markets,
        "gradient": gradients[:, 0],
        "curvature": curvatures[:, 0, 0],
        "reason": reasons,
    }
    if len(amenities) > 1:
        for a, first in enumerate(amenities):
            columns[f"gradient:{first}"] = gradients[:, a]
            columns |= {
                f"curvature:{first}:{other}": curvatures[:, a, b] for b, other in enumerate(amenities)
            }
    # Stated types spare pandas a search of the text columns for dates.
    typed = {name: pd.Series(each, index, each.dtype, copy=False) for name, each in columns.items()}
    return pd.DataFrame(typed, copy=False)


def with_t_statistics(choices: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    """Add `gradient_t`, where a price model's estimates give each market's implicit price an error."""
    own = estimates[(estimates["term"] == "gradient") & estimates["market"].notna()].set_index("market")
    ratios = (own["estimate"] / own["std_error"]).dropna()
    return choices.assign(gradient_t=choices["market"].map(ratios)) if len(ratios) else choices
