"""A solution as estimates, curves and notes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hedonic_spark.estimators.prices.kernel.output import GRID_POINTS
from hedonic_spark.estimators.prices.local_trends.curve import Points
from hedonic_spark.estimators.prices.local_trends.errors import Uncertainty
from hedonic_spark.estimators.prices.local_trends.pooling import Posterior
from hedonic_spark.estimators.prices.local_trends.solution import Solution
from hedonic_spark.estimators.result import CURVE_COLUMNS, Note, Result, curve_rows, estimate_rows, stack

_FEW_AREAS = 8
_MINOR_SHARE = 0.01
_SCALE_ERRORS = 2.6  # several scales are compared, so 1.96 would cry wolf


def yearly_curves(solution: Solution, gram: np.ndarray, coefficients: np.ndarray) -> pd.DataFrame:
    """Each year's curves, for a house of that year's mean value that is moved along the level."""
    design = solution.plan.design
    totals = solution.totals
    least, greatest = solution.plan.shown.T
    levels = np.linspace(least, greatest, GRID_POINTS, axis=1).ravel()
    points = Points.at(design, np.repeat(np.arange(design.years), GRID_POINTS), levels)
    base = (totals.calibration * totals.base / totals.sales)[points.year]

    def along(own: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        premium = points.premium(own)
        is_log = design.form == "log"
        price = base * (np.exp(premium) if is_log else 1 + premium)
        gradient, curvature = points.slopes(own, solution.rent_rate * (price if is_log else base), 1)
        return price, gradient[:, 0], curvature[:, 0, 0]

    price, gradient, curvature = along(coefficients)
    rough = along(Posterior.of(gram, solution.pooling.undersmoothed_factor()).mean)[1]
    curves = {"gradient": gradient, "curvature": curvature, "gradient_unsmoothed": rough, "price": price}
    series = np.array([str(year) for year in design.series.years], dtype=object)[points.year]
    names = np.repeat(np.array(list(curves), dtype=object), len(levels))
    columns = (
        names,
        np.tile(series, len(curves)),
        np.tile(levels, len(curves)),
        np.ravel([*curves.values()]),
    )
    return pd.DataFrame(dict(zip(CURVE_COLUMNS, columns, strict=True)))


@dataclass(frozen=True, eq=False)
class Findings:
    solution: Solution
    uncertainties: list[Uncertainty]
    """Of the solution's targets, the mean gradient first."""

    def result(self) -> Result:
        solution = self.solution
        grid = solution.plan.design.grid
        curves = [yearly_curves(solution, solution.gram, solution.posterior.mean)]
        curves += [
            curve_rows("mean_gradient_by_scale", series, self._by_scale["km"], self._by_scale[series])
            for series in ("estimate", "low", "high")
        ]
        tuning = {
            "form": solution.plan.design.form,
            "trend_km": solution.plan.pilot.trend_km(),
            "block_km": grid.side_km(grid.block_layer),
        }
        return Result(
            method=solution.model.method,
            estimates=self._estimates(),
            curves=stack(curves, CURVE_COLUMNS),
            notes=(*self._choices(), *self._counts(), *self._doubts()),
            tuning=tuning,
        )

    def sale_errors(self, points: Points, value: np.ndarray) -> dict[str, np.ndarray]:
        """Columns of the gradients frame that tell demand how well the curve is known at each sale."""
        solution = self.solution
        cautious = Posterior.of(solution.gram, solution.pooling.cautious_factor()).covariance
        rent = solution.rent_rate * value * solution.totals.calibration[points.year]
        return points.errors(solution.posterior.mean, self.uncertainties[0].inflation * cautious, rent)

    @cached_property
    def _mean_gradient(self) -> float:
        return float(self.solution.targets()["mean_gradient"] @ self.solution.posterior.mean)

    def _estimates(self) -> pd.DataFrame:
        solution = self.solution
        values = {term: target @ solution.posterior.mean for term, target in solution.targets().items()}
        values |= dict.fromkeys(self._absorbed(), np.nan)
        errors = {term: each.std_error for term, each in zip(values, self.uncertainties, strict=True)}
        rows = estimate_rows(values, errors)
        reach = rows["std_error"] * [each.reach() for each in self.uncertainties]
        rows = rows.assign(ci_low=rows["estimate"] - reach, ci_high=rows["estimate"] + reach)
        facts: dict[str, float] = {"pairs": solution.totals.pairs}
        if trend_km := solution.plan.pilot.trend_km():
            facts |= {"independent_areas": self.uncertainties[0].areas, "trend_km": trend_km}
        return pd.concat([rows, estimate_rows(facts)], ignore_index=True)

    def _absorbed(self) -> list[str]:
        terms = zip(self.solution.targets(), self.uncertainties, strict=True)
        return [term for term, uncertainty in terms if not uncertainty.areas]

    @cached_property
    def _by_scale(self) -> pd.DataFrame:
        """The mean gradient if every square of a side had a free trend, for each side."""
        solution = self.solution
        uncertainty = self.uncertainties[0]
        target = solution.targets()["mean_gradient"]
        factor = solution.pooling.factor()
        rows = []
        for layer, gram in enumerate(solution.grams_by_layer):
            own = Posterior.of(gram, factor)
            error = np.sqrt(uncertainty.inflation * target @ own.covariance @ target)
            rows.append((solution.plan.design.grid.side_km(layer), target @ own.mean, error))
        found = pd.DataFrame(rows, columns=["km", "estimate", "error"], dtype=float)
        reach = found["error"] * (uncertainty.reach() if np.isfinite(uncertainty.std_error) else np.nan)
        return found.assign(low=found["estimate"] - reach, high=found["estimate"] + reach)

    def _choices(self) -> Iterator[Note]:
        solution = self.solution
        pilot = solution.plan.pilot
        form = {
            "log": "Prices were fitted in logs: a year and the level move a house's price by a percentage",
            "additive": "Prices were fitted as additive: a year and the level move all houses by one sum",
        }[pilot.design.form]
        why = "as `form` asks" if solution.model.form != "auto" else "which suits these sales better"
        yield Note("price_form", f"{form}, {why}.")
        years = (
            "The data show no difference between the years' curves"
            if solution.pooling.pools_years()
            else "The data show that the curve differs by year"
        )
        shape = "no bend" if solution.pooling.is_straight() else "a bend"
        yield Note("price_pooling", f"{years}, and they show {shape}.")

    def _counts(self) -> Iterator[Note]:
        totals = self.solution.totals
        if count := totals.wild_pairs:
            message = f"{count:,} of {totals.pairs:,} pairs of sales have wild prices, and count for little."
            yield Note("wild_prices", message, count)
        if count := totals.same_year_pairs:
            yield Note(
                "same_period", f"{count:,} pairs of sales lie within one year, and are left out.", count
            )
        count = totals.unplaced
        if self.solution.plan.design.grid.cell_km is None:
            message = (
                f"{count:,} of {totals.sales.sum():,.0f} sales have no coordinates, so local trends stay in "
                "the estimate. Its interval takes houses as independent, which is far too narrow on real "
                "sales."
            )
            yield Note("no_coordinates", message, count)
        elif count:
            message = (
                f"{count:,} sales have no coordinates. They get a gradient, but play no part in the fit."
            )
            yield Note("unplaced_sales", message, count, minor=count < _MINOR_SHARE * totals.sales.sum())

    def _doubts(self) -> Iterator[Note]:
        uncertainty = self.uncertainties[0]
        grid = self.solution.plan.design.grid
        block = f"{grid.side_km(grid.block_layer) or 0:g} km"
        if np.isnan(uncertainty.std_error):
            message = (
                f"The repeat sales lie in about one block of {block}, whose own drift cannot be told from "
                "the amenity's effect. There is no interval, and the estimate may mean nothing."
            )
            yield Note("one_area", message)
        elif uncertainty.areas < _FEW_AREAS:
            message = (
                f"The mean gradient rests on about {uncertainty.areas:.0f} independent areas of {block}, "
                "and its interval is widened for that."
            )
            yield Note("few_areas", message)
        if abs(self._mean_gradient) < uncertainty.reach() * uncertainty.std_error:
            yield Note("gradient_may_be_zero", "These data cannot tell the mean gradient from zero.")
        scales = self._by_scale
        apart = (scales["estimate"] - self._mean_gradient).abs() / scales["error"]
        if (apart > _SCALE_ERRORS).any():
            worst = scales.loc[apart.idxmax()]
            message = (
                f"With a free trend for every square of {worst['km']:g} km, the mean gradient is "
                f"{worst['estimate']:,.4g} and not {self._mean_gradient:,.4g}. The level may move with "
                "neighbourhoods' own trends, or be mismeasured over short distances."
            )
            yield Note("depends_on_scale", message)
        for term in self._absorbed():
            name = term.partition(":")[2]
            message = (
                f"The control {name!r} changes only as the years do, or never, so it has no coefficient."
            )
            yield Note("absorbed_control", message)
