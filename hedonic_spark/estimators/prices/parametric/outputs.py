"""A region's fitted markets as estimates, curves and notes."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.parametric.implicit import wrong_sign_note
from hedonic_spark.estimators.prices.parametric.market import Fitted, Plan
from hedonic_spark.estimators.prices.parametric.sandwich import few_clusters_notes
from hedonic_spark.estimators.result import (
    CURVE_COLUMNS,
    ESTIMATE_COLUMNS,
    Note,
    Result,
    curve_rows,
    estimate_rows,
    stack,
)


def region_result(
    plan: Plan, markets: Mapping[str, Fitted | EstimationError], held_grids: Mapping[str, Sequence[float]]
) -> Result:
    """A market that failed keeps its terms, as NaN. `held_grids` is empty outside the bootstrap."""
    fits = {name: each for name, each in markets.items() if isinstance(each, Fitted)}
    grids = held_grids or {name: fit.grid for name, fit in fits.items()}
    terms = [*plan.parameters, "r_squared", "sales"]
    estimates, curves = [], []
    for name in markets:
        fit = fits.get(name)
        values = [*fit.estimates, fit.r_squared, fit.sales] if fit else [np.nan] * len(terms)
        errors = dict(zip(plan.parameters, fit.errors, strict=True)) if fit else None
        estimates.append(estimate_rows(dict(zip(terms, values, strict=True)), errors, name))
    for name, grid in grids.items():
        gradient, curvature = fits[name].curves(grid) if name in fits else np.full((2, len(grid)), np.nan)
        curves += [
            curve_rows("gradient", name, grid, gradient),
            curve_rows("curvature", name, grid, curvature),
        ]
    failures = [
        Note("market_not_fitted", f"Market {name} was not fitted. {each.cause} {each.remedy}".strip())
        for name, each in markets.items()
        if isinstance(each, EstimationError)
    ]
    return Result(
        method=plan.model.method,
        estimates=stack(estimates, ESTIMATE_COLUMNS),
        curves=stack(curves, CURVE_COLUMNS),
        notes=(*failures, *_warnings(plan, fits)),
        tuning={"grids": grids},
    )


def _warnings(plan: Plan, fits: Mapping[str, Fitted]) -> Iterator[Note]:
    if unusable := round(sum(fit.unusable for fit in fits.values())):
        message = (
            f"{unusable:,} sales were left out because a term has no value there, such as the log of zero."
        )
        yield Note("term_undefined", message, unusable)
    for place, amenity in enumerate(plan.design.amenities):
        wrong = {name: fit.wrong_signs[place] for name, fit in fits.items() if fit.wrong_signs[place]}
        if wrong:
            yield wrong_sign_note(amenity, sum(wrong.values()), plan.terms, _in_markets(list(wrong)))
    fewest = min(fits, key=lambda name: fits[name].independent)
    yield from few_clusters_notes(fits[fewest].independent, _in_markets([fewest]))
    if lacking := [name for name, fit in fits.items() if np.isnan(fit.errors).any()]:
        message = (
            f"Standard errors are missing{_in_markets(lacking)}: there is one cluster, "
            "or Conley's variance is negative. Use smaller clusters or another distance."
        )
        yield Note("no_standard_error", message)


def _in_markets(names: Sequence[str]) -> str:
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return f" in market{'s' * (len(names) > 1)} {', '.join(names[:8])}{more}"
