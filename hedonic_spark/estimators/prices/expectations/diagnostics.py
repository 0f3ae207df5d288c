"""Signs that an estimate should not be trusted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.expectations.comparisons import Figures, Sample
from hedonic_spark.estimators.prices.expectations.estimate import Equations, Estimate, linearised
from hedonic_spark.estimators.prices.expectations.roots import Roots, mean_persistence
from hedonic_spark.estimators.prices.expectations.solve import Criterion
from hedonic_spark.estimators.prices.expectations.surface import Surface
from hedonic_spark.estimators.result import Note

_WEAK_F = 10
_TOLERATED_BIAS = 0.5  # standard errors, at which a 95% interval covers 92%
_CLEAR = 3  # standard errors
_FEWEST_FOR_KURTOSIS = 8
_THIN_TAILS = -0.25  # excess kurtosis; a normal with 1% cut from each tail has -0.49

Findings = tuple[Figures, list[Note]]


def instrument_strength(equations: Equations, line: Estimate) -> Findings:
    """Cragg and Donald's F in the weakest direction, and Nagar's bias, which grows with the spare moments."""
    count, cells = len(line.coefficients), equations.cells
    explained, left = np.zeros((2, count, count))
    with_innovation = np.zeros(count)
    for cell, persistence in zip(cells, line.persistence, strict=True):
        innovation, slopes = linearised(cell.columns, line.coefficients, persistence)
        known = cell.instruments.coordinates(slopes)
        # Leave out as much of the unobserved attribute as the persistence can account for.
        apart = np.vstack([np.eye(count), -np.linalg.lstsq(known[:, count:], known[:, :count])[0]])
        unknown = (slopes - cell.instruments.fit(slopes)) @ apart
        explained += (known @ apart).T @ known @ apart
        left += (unknown.T * cell.weights) @ unknown
        with_innovation += (cell.weights * innovation) @ unknown
    moments = sum(cell.instruments.rank - equations.model.order for cell in cells)
    spare_pairs = equations.pairs.sum() - sum(cell.absorbed + cell.instruments.rank for cell in cells)
    share = eigh(explained, explained + left, eigvals_only=True)[0]
    strength = share / max(1 - share, 1e-12) * spare_pairs / moments
    biases = max(moments - count - 1, 0) * np.linalg.solve(explained, with_innovation) / spare_pairs
    bias = np.abs(biases / np.sqrt(np.diag(line.covariance)[:count])).max()
    notes = []
    if strength < _WEAK_F or bias > _TOLERATED_BIAS:
        message = (
            f"The first stage is weak (F = {strength:.1f}; a bias of about {bias:.1f} standard errors is to "
            "be expected), so intervals may miss. Use fewer, longer `periods`, or fewer amenities."
        )
        notes.append(Note("weak_instruments", message))
    return {"pairs": (equations.pairs.sum(), np.nan), "first_stage_f": (strength, np.nan)}, notes


def rival_roots(sample: Sample, equations: Equations, roots: Roots, line: Surface) -> Findings:
    """Each rival's figures, beside the chosen root's."""
    figures = {"mean_persistence": (mean_persistence(equations, roots.chosen), np.nan)}
    described, notes = [], []
    for number, rival in enumerate(roots.rivals, start=1):
        slopes, errors = line.with_fit(rival).median_slopes(sample)
        persistence = mean_persistence(equations, rival)
        figures |= sample.valued(f"rival:{number}:", slopes, errors)
        figures[f"rival:{number}:mean_persistence"] = (persistence, np.nan)
        described.append(f"{_listed(sample, slopes)} with persistence {persistence:.2f}")
    if roots.rivals:
        rule = sample.model.root
        chosen_by = "is the one that `root` asks for" if rule else "merely has the smallest innovations"
        message = (
            f"The data cannot tell the answer ({_listed(sample, line.median_slopes(sample)[0])} with "
            f"persistence {figures['mean_persistence'][0]:.2f}) from {', or from '.join(described)}. That "
            f"happens when levels respond to what is unobserved. The answer {chosen_by}."
        )
        if rule is None:
            message += " If you know whether the unobserved or the amenity fades more slowly, set `root`."
        notes.append(Note("several_solutions", message, minor=rule is not None))
    if roots.rejected:
        message = f"The moments have {roots.rejected} more minima, which Hansen's test rejects."
        notes.append(Note("rejected_solutions", message, roots.rejected))
    return figures, notes


def price_noise(sample: Sample, equations: Equations, line: Surface, innovations: np.ndarray) -> Findings:
    """The test for noise in prices; and the coefficients, were there as much as the model's `price_noise`."""
    model = sample.model
    correlation, error = _serial_correlation(sample, innovations)
    figures = {"innovation_correlation": (correlation, error)}
    if model.measurement_error != "none":
        return figures, []
    moved = ""
    if model.order == 1:
        slopes = _without_noise(sample, equations, line)
        names = [f"price_noise:coefficient:{name}" for name in model.amenities_used()]
        figures |= {name: (slope, np.nan) for name, slope in zip(names, slopes, strict=True)}
        moved = (
            f" If they hold {model.price_noise:.0%} of noise, the right answer is {_listed(sample, slopes)}, "
            f"and not {_listed(sample, line.median_slopes(sample)[0])}."
        )
        if np.isnan(slopes).any():
            moved = f" With {model.price_noise:.0%} of noise the equations have no root near the answer."
    if correlation < -_CLEAR * error:
        message = (
            f"A house's successive innovations are negatively correlated ({correlation:.2f}), as when "
            f'prices hold noise.{moved} Set `measurement_error = "price"`.'
        )
        return figures, [Note("noisy_prices", message)]
    squares = equations.unprojected().squares(line.fit.coefficients, line.fit.persistence)
    sign_of_noise = (
        model.price_noise**2 * mean_persistence(equations, line.fit) * equations.pairs.sum() / squares
    )
    if _CLEAR * error < abs(sign_of_noise):
        return figures, []
    message = f"Too few houses have two pairs of sales to test for noise in prices.{moved}"
    return figures, [Note("price_noise_untested", message)]


def years_as_instruments(sample: Sample, line: Surface, controlled: Surface | None) -> Findings:
    """`controlled` is the fit with years as controls, or None when there is none."""
    remedy = 'Prefer `year_effects = "controls"`.'
    if controlled is None:
        message = f"Only the years identify the coefficients, so any trend in prices is in them. {remedy}"
        return {}, [Note("trend_as_instrument", message)]
    slopes, errors = controlled.median_slopes(sample)
    figures = sample.valued("years_as_controls:", slopes, errors)
    own = line.median_slopes(sample)[0]
    if (np.abs(own - slopes) <= 2 * errors).all():
        return figures, []
    message = (
        f"With years as instruments the answer is {_listed(sample, own)}; with years as controls it is "
        f"{_listed(sample, slopes)}. The trend in prices is being credited to a trend in levels. {remedy}"
    )
    return figures, [Note("trend_as_instrument", message)]


def trim_notes(sample: Sample) -> Iterator[Note]:
    """Whether extreme gains were cut from the sample, which shows as tails thinner than a normal's.

    A trim on annual gains bites hardest where sales are close together, so only those pairs are judged.
    """
    panel = sample.panel
    rows = np.flatnonzero(panel.resales() & (sample.weights > 0))
    gap = panel.year[rows] - panel.year[rows - 1]
    rows = rows[gap <= np.average(gap, weights=sample.weights[rows])]
    weights, gain = sample.weights[rows], panel.log_price[rows] - panel.log_price[rows - 1]
    cell = pd.factorize(panel.year[rows] * 10_000 + panel.year[rows - 1])[0]
    size = np.bincount(cell, weights)
    gain = gain - (np.bincount(cell, weights * gain) / size)[cell]
    second, fourth = (np.bincount(cell, weights * gain**power) / size for power in (2, 4))
    judged = (size >= _FEWEST_FOR_KURTOSIS) & (second > 0)
    if not judged.any():
        return
    # The mean and variance of a normal sample's kurtosis.
    size = size[judged]
    excess = fourth[judged] / second[judged] ** 2 - 3 * (size - 1) / (size + 1)
    variance = 24 * size * (size - 2) * (size - 3) / ((size + 1) ** 2 * (size + 3) * (size + 5))
    pooled, error = np.average(excess, weights=size), np.sqrt(size**2 @ variance) / size.sum()
    if pooled < min(_THIN_TAILS, -_CLEAR * error):
        yield Note(
            "trimmed_appreciation",
            f"Extreme gains seem to have been cut from the sample (excess kurtosis {pooled:.2f}), as the "
            "`bajari_2012` preset does. That selects on the outcome and biases the coefficients, usually "
            "toward zero. Set `appreciation = false` in [sample], and compare.",
        )


def _without_noise(sample: Sample, equations: Equations, line: Surface) -> np.ndarray:
    """The slopes, once the noise's variance is taken out of the earlier price's product with itself."""
    cells = []
    for cell in equations.cells:
        coordinates = cell.instruments.coordinates(cell.columns)
        noise = sample.model.price_noise**2 * (cell.weights.sum() - cell.absorbed)
        earlier_price = coordinates.shape[1] // 2
        coordinates[:, earlier_price] -= noise * cell.instruments.rotation[0]
        cells.append(coordinates)
    found = Criterion.of(cells, 1).minimise(line.fit.coefficients)
    if found is None:
        return np.full(len(sample.median_levels), np.nan)
    return line.median_loadings(sample) @ found


def _serial_correlation(sample: Sample, innovations: np.ndarray) -> tuple[float, float]:
    """The slope of a house's innovation on its previous one, with its error. The model makes it 0."""
    both = np.column_stack([innovations, np.roll(innovations, 1)])
    rows = np.flatnonzero(np.isfinite(both).all(axis=1))
    try:
        (slope,), (error,), _ = sample.regress(rows, both[rows], ["innovation"], 0)
    except EstimationError:  # too few houses have two pairs
        return np.nan, np.nan
    return slope, error


def _listed(sample: Sample, slopes: np.ndarray) -> str:
    named = zip(sample.model.amenities_used(), slopes, strict=True)
    return ", ".join(f"{name} {slope:.3g}" for name, slope in named)
