"""The paper's other tables: correlations, cross-section, house effects and the efficient-market test."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np
from scipy import sparse

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.fixed_effects import FixedEffects
from hedonic_spark.estimators.prices.expectations.cells import Cell, costly
from hedonic_spark.estimators.prices.expectations.estimate import sandwich_bread, side_by_side
from hedonic_spark.estimators.prices.expectations.panel import Panel
from hedonic_spark.estimators.regression import ols, weighted_quantile
from hedonic_spark.study.expectations import RationalExpectations

Figures = dict[str, tuple[float, float]]
"""Estimate and standard error, by term."""

_SPARE_ROWS = 30


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    """The panel under one set of weights."""

    panel: Panel
    model: RationalExpectations
    weights: np.ndarray
    median_rent: float
    median_levels: np.ndarray
    mean_controls: np.ndarray

    @classmethod
    def of(cls, panel: Panel, model: RationalExpectations, weights: np.ndarray, rent_rate: float) -> "Sample":
        """Medians are over all sales."""
        price, *levels = (
            float(weighted_quantile(each, 0.5, weights)) for each in (panel.price, *panel.levels.T)
        )
        return cls(
            panel,
            model,
            weights,
            rent_rate * price,
            np.array(levels),
            weights @ panel.controls / weights.sum(),
        )

    def valued(self, prefix: str, slopes: np.ndarray, errors: np.ndarray) -> Figures:
        """Slopes of log price, with elasticities at the median level and annual WTP at the median price."""
        return {
            f"{prefix}{kind}:{name}": (multiple * slope, abs(multiple) * error)
            for name, level, slope, error in zip(
                self.model.amenities_used(), self.median_levels, slopes, errors, strict=True
            )
            for kind, multiple in (("coefficient", 1), ("elasticity", level), ("wtp", self.median_rent))
        }

    def attributes(self, prefix: str, slopes: np.ndarray, errors: np.ndarray, suffix: str = "") -> Figures:
        """The controls' coefficients, with elasticities at their means (Table 8)."""
        return {
            f"{prefix}attribute:{kind}:{name}{suffix}": (multiple * slope, abs(multiple) * error)
            for name, mean, slope, error in zip(
                self.model.controls, self.mean_controls, slopes, errors, strict=True
            )
            for kind, multiple in (("coefficient", 1), ("elasticity", mean))
        }

    def attributes_by_cell(
        self, prefix: str, cells: Sequence[Cell], slopes: np.ndarray, errors: np.ndarray
    ) -> Figures:
        """The same from arrays by cell and control; NaN where a control does not vary in a cell."""
        figures: Figures = {}
        for cell, own, own_errors in zip(cells, slopes, errors, strict=True):
            known = np.where(cell.controls.identified, 1, np.nan)
            figures |= self.attributes(prefix, known * own, known * own_errors, f":{cell.name}")
        return figures

    def regress(
        self, rows: np.ndarray, swept: np.ndarray, names: Sequence[str], absorbed: int
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The first column on the others: coefficients, standard errors and squared residuals."""
        own, parameters = self.weights[rows], absorbed + len(names)
        _check_size(own, parameters)
        fit = ols(swept[:, 0], swept[:, 1:], names, own)
        products = self.panel.products(rows, fit.design * fit.residuals[:, None], self.weights, parameters)[0]
        return (
            fit.coefficients,
            np.sqrt(np.diag(fit.inverse @ products @ fit.inverse)),
            own @ fit.residuals**2,
        )


def correlations(sample: Sample) -> Figures:
    """Between the amenities, over all sales (Table 2)."""
    names, weights = sample.model.amenities_used(), sample.weights
    centred = sample.panel.levels - weights @ sample.panel.levels / weights.sum()
    products = (centred.T * weights) @ centred
    size = np.sqrt(np.diag(products))
    return {
        f"correlation:{names[a]}:{names[b]}": (products[a, b] / (size[a] * size[b]), np.nan)
        for a, b in combinations(range(len(names)), 2)
    }


def cross_section(sample: Sample, period: int) -> Figures:
    """Log price on the amenities and controls, over all of a period's sales (Table 4)."""
    panel, model = sample.panel, sample.model
    rows = np.flatnonzero((panel.period == period) & (sample.weights > 0))
    _check_size(sample.weights[rows], 0)
    labels = [codes[rows] for codes in panel.groups]
    effects = FixedEffects.of(
        [*labels, panel.year[rows]] if model.year_effects == "controls" else labels, len(rows)
    )
    columns = np.column_stack([panel.log_price[rows], panel.levels[rows], panel.controls[rows]])
    swept = effects.absorb(columns, sample.weights[rows])
    slopes, errors, _ = sample.regress(rows, swept, model.numbers_used(), costly(effects, panel, rows))
    count = panel.levels.shape[1]
    amenities = sample.valued("cross_section:", slopes[:count], errors[:count])
    return amenities | sample.attributes("cross_section:", slopes[count:], errors[count:])


def house_effects(sample: Sample, cells: Sequence[Cell]) -> Figures:
    """Changes in log price on changes in the amenities (Table 5), and those on one another (Table 7)."""
    names = sample.model.amenities_used()
    rows, changes = np.concatenate([cell.rows for cell in cells]), np.vstack([cell.changes for cell in cells])
    absorbed = sum(cell.absorbed for cell in cells)
    slopes, errors, _ = sample.regress(rows, changes, names, absorbed)
    figures = sample.valued("house_effects:", slopes, errors)
    bias = np.zeros(len(names))
    for moved, mover in permutations(range(len(names)), 2):
        (slope,), (error,), _ = sample.regress(
            rows, changes[:, [1 + moved, 1 + mover]], [names[mover]], absorbed
        )
        figures[f"auxiliary:{names[moved]}:{names[mover]}"] = (slope, error)
        bias[mover] += slope * slopes[moved]
    if len(names) > 1:
        figures |= {f"omitted_bias:{name}": (each, np.nan) for name, each in zip(names, bias, strict=True)}
    return figures


def house_effects_attributes(sample: Sample, cells: Sequence[Cell]) -> Figures:
    """The controls' coefficients in that regression: the change in their implicit prices (Table 8)."""
    names = sample.model.amenities_used()
    rows, changes = np.concatenate([cell.rows for cell in cells]), np.vstack([cell.changes for cell in cells])
    fit = ols(changes[:, 0], changes[:, 1:], names, sample.weights[rows])
    mix = np.r_[1, -fit.coefficients]
    own_scores = side_by_side([cell.controls.influence * (cell.changes @ mix)[:, None] for cell in cells], 0)
    scores = sparse.hstack([sparse.csr_array(fit.design * fit.residuals[:, None]), own_scores], format="csr")
    parameters = len(names) + sum(cell.absorbed for cell in cells)
    products = sample.panel.products(rows, scores, sample.weights, parameters)[0]
    on_changes = np.array([cell.controls.on_changes for cell in cells])
    bread = sandwich_bread(fit.inverse, np.vstack(list(on_changes))[:, 1:])[len(names) :]
    errors = np.sqrt(np.sum(bread @ products * bread, axis=1)).reshape(len(cells), -1)
    return sample.attributes_by_cell("house_effects:", cells, on_changes @ mix, errors)


def market_efficiency(sample: Sample) -> Figures:
    """Whether what is known at a house's second sale predicts its annual return to the third (Table 3)."""
    panel, model, resold = sample.panel, sample.model, sample.panel.resales()
    last = np.flatnonzero(resold & np.roll(resold, 1) & (sample.weights > 0))
    middle, first, own = last - 1, last - 2, sample.weights[last]
    _check_size(own, 0)
    labels = [codes[middle] for codes in panel.groups]
    past = panel.log_price[middle] - panel.log_price[first]
    average = past - FixedEffects.of([panel.year[first], panel.year[middle], *labels], len(last)).absorb(
        past, own
    )
    annual = (panel.log_price[last] - panel.log_price[middle]) / (panel.year[last] - panel.year[middle])
    columns = np.column_stack([annual, average, panel.levels[middle], panel.controls[middle]])
    effects = FixedEffects.of(labels, len(last))
    names = ["average_return", *model.numbers_used()]
    slopes, errors, squares = sample.regress(
        last, effects.absorb(columns, own), names, costly(effects, panel, last)
    )
    variation = own @ (columns - own @ columns / own.sum()) ** 2
    dollars = weighted_quantile(panel.price[middle], 0.5, own) * np.sqrt(variation[1:] / (own.sum() - 1))
    figures = {
        "efficiency:r_squared": (1 - squares / variation[0], np.nan),
        "efficiency:triples": (own.sum(), np.nan),
    }
    for name, slope, error, multiple in zip(names, slopes, errors, dollars, strict=True):
        figures[f"efficiency:coefficient:{name}"] = (slope, error)
        figures[f"efficiency:dollars:{name}"] = (multiple * slope, multiple * error)
    return figures


def _check_size(weights: np.ndarray, parameters: int) -> None:
    if weights.sum() < parameters + _SPARE_ROWS:
        raise EstimationError(
            f"It has {weights.sum():,.0f} rows, and needs at least {parameters + _SPARE_ROWS:,}."
        )
