"""A region's fitted markets as estimates, curves and notes."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.few_clusters import Estimate, interval_rows
from hedonic_spark.estimators.instruments.diagnostics import instrument_notes, weakest, widened
from hedonic_spark.estimators.prices.parametric.fitted import CURVES, Fitted, Plan
from hedonic_spark.estimators.prices.parametric.implicit import wrong_sign_note
from hedonic_spark.estimators.prices.parametric.mean_gradient import anderson_rubin_set, mean_gradient
from hedonic_spark.estimators.prices.parametric.sandwich import few_clusters_notes
from hedonic_spark.estimators.result import CURVE_COLUMNS, ESTIMATE_COLUMNS, Note, Result, curve_rows, stack

_MOST_NAMED = 8


def region_result(
    plan: Plan, markets: Mapping[str, Fitted | EstimationError], held_grids: Mapping[str, Sequence[float]]
) -> Result:
    """A market that failed keeps its terms, as NaN. `held_grids` is empty outside the bootstrap."""
    fits = {name: each for name, each in markets.items() if isinstance(each, Fitted)}
    grids = held_grids or {name: fit.function.grid for name, fit in fits.items()}
    # A draw has no use for the instruments' tests, and with several terms they are slow.
    tested = bool(plan.model.instruments) and not held_grids
    estimates = [
        interval_rows(_market_terms(plan.in_market(name), fits.get(name), tested), name) for name in markets
    ]
    estimates.append(interval_rows(_region_terms(list(fits.values()), tested)))
    curves = []
    for name, grid in grids.items():
        unknown = dict.fromkeys(CURVES, np.full(len(grid), np.nan))
        heights = fits[name].function.curves(grid) if name in fits else unknown
        curves += [curve_rows(curve, name, grid, height) for curve, height in heights.items()]
    failures = [
        Note("market_not_fitted", f"Market {name} was not fitted. {each.cause} {each.remedy}".strip())
        for name, each in markets.items()
        if isinstance(each, EstimationError)
    ]
    if strays := [name for name in plan.model.controls_by_market if name not in markets]:
        message = (
            f"`controls_by_market` names {_listed(strays)}, but the markets are {_listed(list(markets))}."
        )
        failures.append(Note("market_controls_unused", message))
    return Result(
        method=plan.model.method,
        estimates=stack(estimates, ESTIMATE_COLUMNS),
        curves=stack(curves, CURVE_COLUMNS),
        notes=(*failures, *_warnings(plan, fits), *_error_warnings(fits)),
        tuning={"grids": grids},
    )


def _market_terms(plan: Plan, fit: Fitted | None, tested: bool) -> dict[str, Estimate]:
    if fit is None:
        return dict.fromkeys([*plan.parameters, "r_squared", "sales"], Estimate(np.nan))
    terms = {**fit.estimates, "r_squared": Estimate(fit.r_squared), "sales": Estimate(fit.sales)}
    if fit.instruments:
        terms |= fit.instruments.regressions()
        if tested:
            terms |= fit.instruments.tests()
    return terms


def _region_terms(fits: Sequence[Fitted], tested: bool) -> dict[str, Estimate]:
    mean = mean_gradient(fits)
    if not tested:
        return {"mean_gradient": mean}
    strength = weakest([fit.instruments.strength for fit in fits if fit.instruments])
    robust = anderson_rubin_set(fits)
    if strength.is_weak and not np.isnan(mean.error):
        mean = widened(mean, robust)
    return {"mean_gradient": mean, **strength.terms(), **robust.terms("mean_gradient")}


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
    instrumented = {name: fit.instruments for name, fit in fits.items() if fit.instruments}
    if instrumented:
        yield from instrument_notes(instrumented, _in_markets)


def _error_warnings(fits: Mapping[str, Fitted]) -> Iterator[Note]:
    fewest = min(fits, key=lambda name: fits[name].clusters.effective)
    yield from few_clusters_notes(fits[fewest].clusters.effective, _in_markets([fewest]))
    lacking = {}
    for name, fit in fits.items():
        estimates = {**fit.estimates, **(fit.instruments.regressions() if fit.instruments else {})}
        if terms := [term for term, each in estimates.items() if np.isnan(each.error)]:
            lacking[name] = terms
    if lacking:
        terms = list(dict.fromkeys(repr(term) for own in lacking.values() for term in own))
        message = (
            f"Standard errors are missing for {_listed(terms)}{_in_markets(list(lacking))}: nearly all that "
            "informs them lies in one cluster or neighbourhood, or Conley's variance is negative. "
            "Use smaller clusters if they are independent, or another distance."
        )
        yield Note("no_standard_error", message)


def _in_markets(names: Sequence[str]) -> str:
    return f" in {'markets' if len(names) > 1 else 'market'} {_listed(names)}"


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
