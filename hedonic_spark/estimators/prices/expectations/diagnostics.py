"""Signs that an estimate should not be trusted."""

from collections.abc import Sequence

import numpy as np

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.expectations.cells import Cell
from hedonic_spark.estimators.prices.expectations.comparisons import Figures, Sample
from hedonic_spark.estimators.prices.expectations.estimate import Estimate, first_stage
from hedonic_spark.estimators.prices.parametric.sandwich import few_clusters_notes
from hedonic_spark.estimators.result import Note

_WEAK_F = 10
_TOLERATED_BIAS = 0.5  # standard errors, at which a 95% interval covers 92%


def diagnose(
    sample: Sample, cells: Sequence[Cell], line: Estimate, found: Estimate
) -> tuple[Figures, list[Note]]:
    """`line` is the linear fit on `cells`; `found` is the same, or the spline that started from it."""
    strength, bias = first_stage(cells, line)
    correlation, error = _serial_correlation(sample, found.innovations)
    notes = [] if found.clusters is None else few_clusters_notes(found.clusters, "")
    if strength < _WEAK_F or bias > _TOLERATED_BIAS:
        message = (
            f"The first stage is weak (F = {strength:.1f}; a bias of about {bias:.1f} standard errors is to "
            "be expected), so intervals may miss. Use fewer, longer `periods`, or fewer amenities."
        )
        notes.append(Note("weak_instruments", message))
    if line.rivals:
        slopes = zip(sample.model.amenities_used(), line.rivals[0], strict=True)
        listed = ", ".join(f"{name} {slope:.4g}" for name, slope in slopes)
        message = f"Other coefficients ({listed}) fit about as well. The data barely tell the two apart."
        notes.append(Note("several_solutions", message))
    if sample.model.measurement_error == "none" and correlation < -3 * error:
        message = (
            f"A house's successive innovations are negatively correlated ({correlation:.2f}), as when "
            'prices hold noise. That can bias the estimates badly: set `measurement_error = "price"`.'
        )
        notes.append(Note("noisy_prices", message))
    return {
        "pairs": (sum(cell.weights.sum() for cell in cells), np.nan),
        "first_stage_f": (strength, np.nan),
        "innovation_correlation": (correlation, error),
    }, notes


def _serial_correlation(sample: Sample, innovations: np.ndarray) -> tuple[float, float]:
    """The slope of a house's innovation on its previous one, with its error. The model makes it 0."""
    both = np.column_stack([innovations, np.roll(innovations, 1)])
    rows = np.flatnonzero(np.isfinite(both).all(axis=1))
    try:
        (slope,), (error,), _ = sample.regress(rows, both[rows], ["innovation"], 0)
    except EstimationError:  # too few houses have two pairs
        return np.nan, np.nan
    return slope, error
