"""Bandwidth searches for one market of a partially linear model."""

from dataclasses import replace

import numpy as np

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.kernel import bandwidths
from hedonic_spark.estimators.prices.kernel.design import design_for, monomials, polynomial
from hedonic_spark.estimators.prices.kernel.partial_linear import LinearPart, Market, Smoother
from hedonic_spark.estimators.prices.protocol import Terms

_TOLERANCE = 1e-5  # far below sampling error, which is all that a search needs
_PATIENCE = 3


def cross_validate(market: Market, hashes: np.ndarray, degree: int, amenity: int) -> float:
    """One amenity's bandwidth. Each fold refits both steps, or fixed effects would hide overfitting."""
    market = _one_amenity(market, amenity)
    design, level = design_for(1, degree, False), market.levels[:, 0]
    fold = hashes % bandwidths.FOLDS
    low, high = np.quantile(level, bandwidths.SCORED_RANGE)
    scored = (low <= level) & (level <= high)
    folds = []
    for k in range(bandwidths.FOLDS):
        weights, dummies = (fold != k).astype(float), market.effects.dummies
        unseen = dummies @ (dummies.T @ weights == 0).astype(float) > 0
        try:
            folds.append((LinearPart(market, design, weights), weights, scored & (fold == k) & ~unseen))
        except EstimationError:  # a rare control lies wholly in this fold
            continue
    if not any(held_out.any() for _, _, held_out in folds):
        raise EstimationError("There are too few sales to cross-validate.", "Give the bandwidth as a number.")

    house = np.unique(hashes, return_inverse=True)[1]
    starts: list[np.ndarray | None] = [None] * len(folds)
    losses: dict[float, np.ndarray] = {}
    for tried, candidate in enumerate(bandwidths.LEVEL_CANDIDATES):
        smoother, errors = Smoother(market.levels, design, np.array([candidate])), np.zeros(len(level))
        for k, (linear, weights, held_out) in enumerate(folds):
            starts[k] = parameters = linear.solve(smoother, starts[k], _TOLERANCE)
            rest = market.price - linear.values(parameters)
            errors += held_out * (rest - smoother.fitted(smoother.loadings(weights), weights * rest)) ** 2
        losses[candidate] = np.bincount(house, errors)
        # Wide candidates differ little, so a run of worse ones says something only among the narrow.
        if candidate <= 1 and tried - list(losses).index(bandwidths.least_loss(losses)) >= _PATIENCE:
            break
    return bandwidths.widest_near_best(losses)


def smallest_with_right_signs(market: Market, degree: int, local_curvature: bool, terms: Terms) -> float:
    """The narrowest candidate at which every sale has a right-signed, rising gradient."""
    design, weights = design_for(1, degree, False), np.ones(len(market.price))
    linear, group = LinearPart(market, design, weights), np.zeros(len(weights), dtype=np.int64)
    parameters, shares = None, {}
    for candidate in bandwidths.SIGN_CANDIDATES:
        smoother = Smoother(market.levels, design, np.array([candidate]))
        parameters = linear.solve(smoother, parameters, _TOLERANCE**2)
        surface = smoother.surface(market.price - linear.values(parameters), weights, local_curvature)
        shares[candidate] = bandwidths.wrong_share(
            surface.slopes(market.levels, group), market.amenities[0], terms
        )
        if not shares[candidate]:
            return candidate
    raise bandwidths.no_right_signs(shares, market.amenities[0])


def _one_amenity(market: Market, kept: int) -> Market:
    """The market for one amenity's search, with the other's quadratic terms among the controls."""
    if len(market.amenities) == 1:
        return market
    terms = [term for term in monomials(2, 2) if 1 - kept in term]
    return replace(
        market,
        levels=market.levels[:, [kept]],
        amenities=[market.amenities[kept]],
        controls=np.column_stack([market.controls, polynomial(market.levels, terms)]),
        control_names=[*market.control_names, *(str(term) for term in terms)],
    )
