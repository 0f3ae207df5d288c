"""Robinson's partially linear model, one fit a market (Bishop and Timmins 2019, eq. 12-14 and App. C)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.fixed_effects import FixedEffects
from hedonic_spark.estimators.prices.kernel import bandwidths, market_search, output
from hedonic_spark.estimators.prices.kernel.census import Spread
from hedonic_spark.estimators.prices.kernel.design import design_for
from hedonic_spark.estimators.prices.kernel.panel import numbers
from hedonic_spark.estimators.prices.kernel.partial_linear import LinearPart, Market, Smoother
from hedonic_spark.estimators.prices.kernel.surface import NO_FIT, Slopes, Surface
from hedonic_spark.estimators.prices.protocol import PriceResult, Reduction, Replicator, Terms
from hedonic_spark.estimators.result import (
    CURVE_COLUMNS,
    ESTIMATE_COLUMNS,
    Note,
    Result,
    estimate_rows,
    stack,
)
from hedonic_spark.study.kernel_prices import Robinson

_SPARE_SALES = 20


def start(model: Robinson, terms: Terms) -> Reduction:
    """A fit whose pieces are the sales themselves: give it one market at a time where they are many."""
    return _Robinson(model, terms)


def replicator(sales: pd.DataFrame, model: Robinson, terms: Terms, tuning: Mapping[str, Any]) -> Replicator:
    return _Draws(sales, model, terms, tuning)


@dataclass(frozen=True, slots=True)
class _Tuning:
    centre: list[float]
    deviation: list[float]
    grid: list[float]
    bandwidths: list[float]
    mean_price: float = np.nan


@dataclass(frozen=True, slots=True, eq=False)
class _MarketFit:
    tuning: _Tuning
    surface: Surface
    values: dict[str, float]

    def slopes(self, levels: np.ndarray, terms: Terms) -> Slopes:
        deviation, group = np.array(self.tuning.deviation), np.zeros(len(levels), dtype=np.int64)
        slopes = self.surface.slopes((levels - self.tuning.centre) / deviation, group)
        return output.in_rent(slopes, deviation, terms)

    def curves(self, name: str, terms: Terms) -> pd.DataFrame:
        low, high = np.array(self.tuning.grid)[:, None]
        grid = output.grid_points(low, high, np.array([self.tuning.centre]))
        mean_house = np.array([[self.tuning.centre[0], self.tuning.mean_price]])
        curves = output.curves_frame(self.slopes(grid, terms), [name], grid)
        return output.with_price_curves(curves, mean_house, terms)


@dataclass(frozen=True, eq=False)
class _Robinson:
    model: Robinson
    terms: Terms
    fits: dict[str, _MarketFit] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()

    @property
    def done(self) -> bool:
        return bool(self.fits)

    def reduce(self, part: pd.DataFrame) -> pd.DataFrame:
        used = [
            "property_id",
            "market",
            "real_price",
            *self.model.amenities_used(),
            *self.model.attributes_used(),
        ]
        return part[list(dict.fromkeys(used))]

    def combine(self, pieces: Sequence[pd.DataFrame]) -> "_Robinson":
        sales = pieces[0] if len(pieces) == 1 else pd.concat(pieces)
        fits, notes, failures = {}, [], []
        for name, rows in _markets(sales):
            own = sales if len(rows) == len(sales) else sales.iloc[rows]
            try:
                fit = self._fit(own)
                slopes = fit.slopes(numbers(own, self.model.kernel_amenities()), self.terms)
                counts = output.tally(slopes, self.model, self.terms)
                output.require_some(counts)
            except EstimationError as error:
                failures.append(_in_market(name, error))
                notes.append(Note("market_not_fitted", f"{failures[-1].cause} {error.remedy}", len(own)))
                continue
            fits[name] = fit
            notes += output.tally_notes(counts, self.model, self.terms, f" in market {name}")
        if not fits:
            cause = " ".join(each.cause for each in failures) or "There are no sales."
            raise EstimationError(cause, " ".join(dict.fromkeys(each.remedy for each in failures)))
        return replace(self, fits=fits, notes=tuple(notes))

    def evaluate(self, part: pd.DataFrame) -> pd.DataFrame:
        return self.gradients(part, list(_markets(part)))

    def gradients(self, part: pd.DataFrame, markets: list[tuple[str, np.ndarray]]) -> pd.DataFrame:
        levels = numbers(part, self.model.kernel_amenities())
        gradient, curvature = np.full(levels.shape, np.nan), np.full((*levels.shape, levels.shape[1]), np.nan)
        status = np.full(len(part), NO_FIT)
        for name, rows in markets:
            if name in self.fits:
                own = self.fits[name].slopes(levels[rows], self.terms)
                gradient[rows], curvature[rows], status[rows] = own.gradient, own.curvature, own.status
        slopes = Slopes(gradient, curvature, status)
        return output.slopes_frame(slopes, part["market"].to_numpy(dtype=object), part.index, self.model)

    def result(self) -> Result:
        fits = self.fits.items()
        return Result(
            method=self.model.method,
            estimates=stack((estimate_rows(fit.values, market=name) for name, fit in fits), ESTIMATE_COLUMNS),
            curves=stack((fit.curves(name, self.terms) for name, fit in fits), CURVE_COLUMNS),
            notes=self.notes,
            tuning={name: asdict(fit.tuning) for name, fit in fits},
        )

    def _fit(self, sales: pd.DataFrame) -> _MarketFit:
        model, amenities = self.model, self.model.kernel_amenities()
        spread = Spread.of(np.zeros(len(sales), dtype=np.int64), numbers(sales, amenities))
        constant = spread.deviation[0] <= 1e-10 * np.abs(spread.mean[0])
        deviation = np.where(constant, 1.0, spread.deviation[0])
        tuning = _Tuning(
            spread.mean[0].tolist(), deviation.tolist(), np.ravel(spread.shown_range()).tolist(), []
        )
        market, weights = _market(sales, model, tuning), np.ones(len(sales))
        _require_enough(market, model, weights)
        if constant.any():
            cause = f"{amenities[int(constant.argmax())]} is the same at every sale."
            raise EstimationError(cause, "Give it readings from several sites in the region.")
        linear = LinearPart(market, design_for(len(amenities), model.degree, False), weights)
        chosen = [model.bandwidth.scale * self._bandwidth(sales, market, k) for k in range(len(amenities))]
        tuning = replace(tuning, bandwidths=chosen, mean_price=float(numbers(sales, ["real_price"]).mean()))
        return _solve(market, linear, _smoother(market, model, tuning), weights, model, tuning)

    def _bandwidth(self, sales: pd.DataFrame, market: Market, amenity: int) -> float:
        model, rule = self.model, self.model.level_rules()[amenity]
        if rule == "right_signs":
            local = model.curvature == "local"
            return market_search.smallest_with_right_signs(market, model.degree, local, self.terms)
        return bandwidths.stated(rule, len(sales), len(market.amenities)) or market_search.cross_validate(
            market, bandwidths.property_hashes(sales["property_id"].to_numpy()), model.degree, amenity
        )


class _Draws:
    def __init__(self, sales: pd.DataFrame, model: Robinson, terms: Terms, tuning: Mapping[str, Any]) -> None:
        self._model, self._terms = model, terms
        self._sales = sales[["market", *model.kernel_amenities()]]
        self._markets = []
        for name, rows in _markets(sales):
            if name in tuning:
                own = _Tuning(**tuning[name])
                market = _market(sales.iloc[rows], model, own)
                self._markets.append((name, rows, own, market, _smoother(market, model, own)))

    def draws(self, weights: np.ndarray, at: np.ndarray) -> Iterator[PriceResult | EstimationError]:
        wanted = self._sales.iloc[at]
        markets = list(_markets(wanted))
        for counts in weights:
            try:
                state = _Robinson(self._model, self._terms, dict(self._fits(counts)))
            except EstimationError as error:
                yield error
            else:
                yield PriceResult(**vars(state.result()), gradients=state.gradients(wanted, markets))

    def _fits(self, counts: np.ndarray) -> Iterator[tuple[str, _MarketFit]]:
        model = self._model
        for name, rows, tuning, market, smoother in self._markets:
            weights = counts[rows].astype(float)
            try:
                _require_enough(market, model, weights)
                linear = LinearPart(market, design_for(len(market.amenities), model.degree, False), weights)
                yield name, _solve(market, linear, smoother, weights, model, tuning)
            except EstimationError as error:
                raise _in_market(name, error) from error


def _markets(sales: pd.DataFrame) -> Iterator[tuple[str, np.ndarray]]:
    codes, names = pd.factorize(sales["market"], sort=True)
    return ((str(name), np.flatnonzero(codes == k)) for k, name in enumerate(names))


def _in_market(name: str, error: EstimationError) -> EstimationError:
    return EstimationError(f"Market {name}: {error.cause}", error.remedy)


def _market(sales: pd.DataFrame, model: Robinson, tuning: _Tuning) -> Market:
    linear, price = [*model.controls, *model.other_amenities], numbers(sales, ["real_price"])[:, 0]
    controls = numbers(sales, [*linear, *model.squares])
    controls[:, len(linear) :] **= 2
    return Market(
        price=price - price.mean(),
        levels=(numbers(sales, model.kernel_amenities()) - tuning.centre) / tuning.deviation,
        amenities=model.kernel_amenities(),
        controls=controls,
        control_names=[*linear, *(f"{name}^2" for name in model.squares)],
        effects=FixedEffects.of([sales[name] for name in model.fixed_effects], len(sales)),
        effect_names=model.fixed_effects,
    )


def _require_enough(market: Market, model: Robinson, weights: np.ndarray) -> None:
    curve = len(design_for(len(market.amenities), model.degree, False).terms) - 1
    needed = market.effects.parameters(weights) + len(market.control_names) + curve + _SPARE_SALES
    if weights.sum() < needed:
        raise EstimationError(
            f"It is too small: {weights.sum():,.0f} sales, where this model needs {needed:,}.",
            "Pool years under [markets], or use fewer controls and fixed effects.",
        )


def _smoother(market: Market, model: Robinson, tuning: _Tuning) -> Smoother:
    design = design_for(len(market.amenities), model.degree, False)
    return Smoother(market.levels, design, np.array(tuning.bandwidths))


def _solve(
    market: Market,
    linear: LinearPart,
    smoother: Smoother,
    weights: np.ndarray,
    model: Robinson,
    tuning: _Tuning,
) -> _MarketFit:
    parameters = linear.solve(smoother)
    surface = smoother.surface(market.price - linear.values(parameters), weights, model.curvature == "local")
    controls = {f"control:{name}": each for name, each in zip(market.control_names, parameters, strict=False)}
    return _MarketFit(
        tuning, surface, {**output.bandwidth_terms(tuning.bandwidths), "sales": weights.sum(), **controls}
    )
