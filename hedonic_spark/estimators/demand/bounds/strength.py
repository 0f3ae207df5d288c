"""How well each instrument pins down its own bound."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hedonic_spark.estimators.demand.bounds.gradient_errors import GradientErrors
from hedonic_spark.estimators.demand.bounds.inequalities import Variables, clustered_products
from hedonic_spark.estimators.regression import SIGNIFICANT
from hedonic_spark.estimators.result import Note

_WEAK = 10


@dataclass(frozen=True, slots=True)
class Strength:
    """The first-stage F, and the 95% Anderson-Rubin set."""

    first_stage_f: float
    low: float = -np.inf
    high: float = np.inf
    gap: tuple[float, float] | None = None
    """The slopes that an unbounded set leaves out."""


def strength_of(
    instrument: np.ndarray, variables: Variables, clusters: np.ndarray, errors: GradientErrors | None
) -> Strength:
    """Invert the clustered Wald test that `instrument` does not explain gradient - slope * level."""
    outcomes = np.column_stack([variables.net_gradient, variables.net_level])
    weighted = variables.weight * instrument
    effects = weighted @ outcomes
    residuals = outcomes - np.outer(instrument, effects / (weighted @ instrument))
    covariance = clustered_products(residuals * instrument[:, None], variables, clusters)
    if errors is not None:
        covariance[0, 0] += errors.covariance(instrument[:, None]).item()
    with np.errstate(divide="ignore"):
        first_stage_f = float(effects[1] ** 2 / covariance[1, 1])
    # A slope is accepted where square * slope^2 - 2 * cross * slope + constant <= 0.
    (constant, cross), (_, square) = np.outer(effects, effects) - SIGNIFICANT**2 * covariance
    discriminant = cross**2 - square * constant
    if square == 0 or (square < 0 and discriminant <= 0):
        return Strength(first_stage_f)
    low, high = sorted(float((cross + side * np.sqrt(max(discriminant, 0))) / square) for side in (-1, 1))
    return Strength(first_stage_f, gap=(low, high)) if square < 0 else Strength(first_stage_f, low, high)


def strength_terms(names: Sequence[str], strengths: Mapping[str, Strength]) -> dict[str, float]:
    """Terms for the named bounds, NaN where their strength was not measured."""
    terms = {}
    for name in names:
        strength = strengths.get(name, Strength(np.nan, np.nan, np.nan))
        terms[f"first_stage_f:{name.removeprefix('iv:')}"] = strength.first_stage_f
        if name.startswith("iv:"):
            terms[f"anderson_rubin_low:{name.removeprefix('iv:')}"] = strength.low
            terms[f"anderson_rubin_high:{name.removeprefix('iv:')}"] = strength.high
    return terms


def tells_its_side(strength: Strength, factor: float) -> bool:
    """Whether the first stage's sign is known. A `factor` common to all weights must not change the set."""
    return strength.first_stage_f / factor > SIGNIFICANT**2


def strength_notes(strengths: Mapping[str, Strength], factor: float) -> Iterator[Note]:
    """A warning for each weak first stage."""
    for name, strength in strengths.items():
        found = f"`slope_{name}` has a first-stage F of {strength.first_stage_f:.3g}"
        if not tells_its_side(strength, factor):
            if factor > 1:
                found += f" ({strength.first_stage_f / factor:.3g} without the factor common to all weights)"
            message = f"{found}, too small to tell which side it bounds, so it is left out of the set."
            if strength.gap and name.startswith("iv:"):
                message += " Its Anderson-Rubin set is every slope outside {:.6g} to {:.6g}.".format(
                    *strength.gap
                )
            yield Note("irrelevant_instrument", message)
        elif strength.first_stage_f < _WEAK:
            yield Note("weak_instrument", f"{found}, so its interval may be too narrow.")
