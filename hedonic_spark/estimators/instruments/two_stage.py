"""Two-stage least squares, from the cross-products of columns that are net of any fixed effects.

    outcome    = endogenous @ beta + controls @ gamma + error
    endogenous = instruments @ first_stage  + controls @ ... + residual
    outcome    = instruments @ reduced_form + controls @ ... + residual,    reduced_form = first_stage @ beta

Columns always come in one order: K endogenous terms, the controls, L instruments, and then the outcome.
Nothing here sees more than one part's rows, so a fit in parts and a fit under weights use it alike.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.regression import COLLINEAR, invert_gram


@dataclass(frozen=True, slots=True)
class Roles:
    """The columns' names, in their order. With no instrument, the fit is ordinary least squares."""

    endogenous: tuple[str, ...]
    controls: tuple[str, ...]
    instruments: tuple[str, ...]

    @property
    def regressors(self) -> tuple[str, ...]:
        return (*self.endogenous, *self.controls)

    @property
    def width(self) -> int:
        """How many columns come before the outcome."""
        return len(self.regressors) + len(self.instruments)


@dataclass(frozen=True, slots=True, eq=False)
class Projection:
    """The regressors as the instruments and controls predict them.

    The coefficients are `inverse @ to_fitted.T @ (columns' cross-products with the outcome)`. A row's scores
    are its fitted regressors times its residual, and `inverse` is their sandwich's bread.
    """

    to_fitted: np.ndarray
    """(width, regressors)."""
    inverse: np.ndarray
    """Of the fitted regressors' cross-products."""

    @classmethod
    def of(cls, gram: np.ndarray, roles: Roles) -> Self:
        """Raises EstimationError, with the cause, when the instruments cannot identify the coefficients."""
        count, first = len(roles.regressors), len(roles.endogenous)
        inverse = invert_gram(gram[:count, :count], roles.regressors)
        to_fitted = np.eye(roles.width, count)
        if not roles.instruments:
            return cls(to_fitted, inverse)
        _check_instruments(gram, roles)
        exogenous = slice(first, roles.width)
        to_exogenous = invert_gram(gram[exogenous, exogenous], (*roles.controls, *roles.instruments))
        to_fitted[:first, :first] = 0
        to_fitted[exogenous, :first] = to_exogenous @ gram[exogenous, :first]
        _check_first_stage(gram, to_fitted, roles)
        fitted = to_fitted.T @ gram[: roles.width, : roles.width] @ to_fitted
        return cls(to_fitted, invert_gram(fitted, roles.regressors))

    def coefficients(self, gram: np.ndarray) -> np.ndarray:
        """(regressors, outcomes), for each column of `gram` after the instruments."""
        width = len(self.to_fitted)
        return self.inverse @ self.to_fitted.T @ gram[:width, width:]


@dataclass(frozen=True, slots=True, eq=False)
class Stages:
    """The reduced form and the first stages, and the scores from which their errors come."""

    roles: Roles
    estimates: np.ndarray
    """(K,): the two-stage coefficients of the endogenous terms."""
    coefficients: np.ndarray
    """(L, 1 + K): the reduced form, then each first stage."""
    instrument_gram: np.ndarray
    """(L, L), net of the controls."""
    to_instruments: np.ndarray
    """(width + 1, L): from the columns to the instruments net of the controls."""
    to_residuals: np.ndarray
    """(width + 1, K + 2): to the residuals of the reduced form, each first stage, and the model itself."""

    @classmethod
    def of(cls, gram: np.ndarray, roles: Roles) -> Self:
        """From the cross-products (width + 1, width + 1). Raises EstimationError as `Projection.of` does."""
        first, count = len(roles.endogenous), len(roles.regressors)
        slopes = Projection.of(gram, roles).coefficients(gram)[:, 0]
        net = net_of_controls(gram, roles)
        to_instruments = net[:, count : roles.width]
        to_explained = net[:, [roles.width, *range(first)]]
        instrument_gram = to_instruments.T @ gram @ to_instruments
        coefficients = (
            invert_gram(instrument_gram, roles.instruments) @ to_instruments.T @ gram @ to_explained
        )
        to_error = to_explained @ np.append(1, -slopes[:first])
        to_residuals = np.column_stack([to_explained - to_instruments @ coefficients, to_error])
        return cls(roles, slopes[:first], coefficients, instrument_gram, to_instruments, to_residuals)

    def scores(self, columns: np.ndarray, weighted: np.ndarray | None = None) -> np.ndarray:
        """(rows, (K + 2) * L): each residual times each instrument.

        Under generalised least squares, the instruments come from the columns as it has `weighted` them.
        """
        residuals = columns @ self.to_residuals
        instruments = (columns if weighted is None else weighted) @ self.to_instruments
        return np.hstack([instruments * residual[:, None] for residual in residuals.T])

    def information(self, columns: np.ndarray) -> np.ndarray:
        """(rows, L): each row's squared weight in each instrument's coefficient."""
        return (columns @ (self.to_instruments @ np.linalg.inv(self.instrument_gram))) ** 2


def net_of_controls(gram: np.ndarray, roles: Roles) -> np.ndarray:
    """The square matrix that turns the columns into their residuals on the controls."""
    controls = slice(len(roles.endogenous), len(roles.regressors))
    net = np.eye(len(gram))
    net[controls] -= invert_gram(gram[controls, controls], roles.controls) @ gram[controls]
    return net


def same_as_amenity(amenity: str) -> EstimationError:
    """The refusal of an instrument that only repeats what it should shift."""
    return EstimationError(
        f"The instruments are equal to {amenity!r}, or predict it exactly, so they leave its bias in.",
        "Use a column that shifts the level from outside, or remove `instruments`.",
    )


def _check_instruments(gram: np.ndarray, roles: Roles) -> None:
    if len(roles.instruments) < len(roles.endogenous):
        raise EstimationError(
            f"There are fewer instruments ({len(roles.instruments)}) than terms to instrument "
            f"({', '.join(roles.endogenous)}).",
            "Add instruments, or move an amenity to `controls`.",
        )
    squares = np.diag(gram)[len(roles.regressors) : roles.width]
    for name, square in zip(roles.instruments, squares, strict=True):
        if square <= 0:
            raise EstimationError(
                f"The instrument {name!r} is constant, or absorbed by the house and year effects.",
                "Use one that changes between a house's sales, and differently from place to place.",
            )


def _check_first_stage(gram: np.ndarray, to_fitted: np.ndarray, roles: Roles) -> None:
    first = len(roles.endogenous)
    gram = gram[: roles.width, : roles.width]
    net = net_of_controls(gram, roles)
    to_predicted = net @ to_fitted[:, :first]
    total = np.diag(net.T @ gram @ net)[:first]
    explained = to_predicted.T @ gram @ to_predicted / np.sqrt(np.outer(total, total))
    for name, share in zip(roles.endogenous, np.diag(explained), strict=True):
        if share > 1 - 100 * COLLINEAR:
            raise same_as_amenity(name)
        if share < COLLINEAR:
            raise EstimationError(f"The instruments do not move {name!r} at all.", "Use other instruments.")
    if np.linalg.eigvalsh(explained)[0] < COLLINEAR:
        raise EstimationError(
            f"{' and '.join(map(repr, roles.endogenous))} are not separately identified: the instruments "
            "move them only together.",
            "Add an instrument that moves one and not the others, or keep one amenity.",
        )
