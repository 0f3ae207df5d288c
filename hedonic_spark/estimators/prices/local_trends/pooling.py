"""How far years are pooled and the curve is flattened: priors chosen by marginal likelihood.

The coefficients are laid out (power, year), and then those of the columns that all years share. Each power's
coefficients are a mean plus deviations that are smooth over the years. The linear term's mean is free. Every
other part has a variance. Where the amenity's effect is itself in doubt, that is zero unless the prices are
clearly likelier with it, so that chance patterns do not bend a curve that may be flat.

A prior is held as a factor R: the coefficients are R times independent standard normals.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from hedonic_spark.estimators.prices.by_year.series import DEGREE

# Standard deviations of log price, for a standard deviation of the column.
_FREE_SLOPE = 10.0
_FREE_SHARED = 1.0
_VARIANCES = np.geomspace(1e-5, 0.3, 91) ** 2
_LENGTHS = (0.5, 1.5, 4.0)  # years over which deviations last
_LEAST_GAIN = 3.0  # in log likelihood: on the boundary, chance passes it about once in a hundred
_CLEAR_SLOPE = 5.0  # standard errors
_DECAY = 0.25  # of a smooth curve, from one power to the next
_SWEEPS = 3
_ONE_ERROR = 0.5  # falls in log likelihood
_TWO_ERRORS = 2.0


@dataclass(frozen=True, eq=False)
class Posterior:
    """Coefficients and their covariance, which includes what the prior may have smoothed away."""

    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, gram: np.ndarray, factor: np.ndarray) -> Self:
        """From normal equations whose last column is the response."""
        system = factor.T @ gram[:-1, :-1] @ factor + np.eye(factor.shape[1])
        scale = np.sqrt(np.diag(system))
        scaled = factor / scale
        covariance = scaled @ cho_solve(cho_factor(system / scale / scale[:, None]), scaled.T)
        return cls(covariance @ gram[:-1, -1], covariance)


@dataclass(frozen=True)
class Part:
    """One power's mean, or its deviations between years."""

    power: int
    length: float | None
    """None for the mean."""
    variance: float = 0.0
    likely: float = 0.0
    """The variance one standard error above the likeliest."""
    possible: float = 0.0
    """And two."""
    is_found: bool = False
    """Whether the prices are clearly likelier with it."""


@dataclass(frozen=True)
class Pooling:
    """The prior of one fit."""

    years: tuple[int, ...]
    shared: int
    parts: tuple[Part, ...] = ()

    def chosen(self, gram: np.ndarray, degree: int) -> "Pooling":
        """Set each part's variance in turn to its best, given the others'. `degree` is the highest power."""
        # The bend comes first: left out, it would pass for differences between years.
        parts = [Part(2, None), Part(1, _LENGTHS[0]), Part(2, _LENGTHS[0])]
        parts += [Part(power, length) for power in range(3, DEGREE + 1) for length in (None, _LENGTHS[0])]
        parts = [part for part in parts if part.power <= degree]
        straight = Posterior.of(gram, self.factor())
        is_clear = straight.mean[0] ** 2 > _CLEAR_SLOPE**2 * straight.covariance[0, 0]
        for _ in range(_SWEEPS):
            before = [part.variance for part in parts]
            for at, part in enumerate(parts):
                others = replace(self, parts=(*parts[:at], *parts[at + 1 :]))
                parts[at] = others._best(part, gram)
                if is_clear:
                    yearly = next(each.variance for each in parts if each.power == 1)
                    parts[at] = _at_least_smooth(parts[at], straight.mean[0], yearly)
                elif not parts[at].is_found:
                    parts[at] = replace(parts[at], variance=0.0)
            if [part.variance for part in parts] == before:
                break
        return replace(self, parts=tuple(parts))

    def scaled(self, scale: float) -> "Pooling":
        """Penalties times `scale` to the fourth. Below 1 that also lets in the parts that were left out."""
        parts = []
        for part in self.parts:
            let_in = max(scale**-4 - 1, 0) * part.likely / 4 if part.variance == 0 else 0.0
            variance = min(part.variance / scale**4 + let_in, _FREE_SHARED)
            likely, possible = max(part.likely, variance), max(part.possible, variance)
            parts.append(replace(part, variance=variance, likely=likely, possible=possible))
        return replace(self, parts=tuple(parts))

    def factor(self) -> np.ndarray:
        return self._factor([part.variance for part in self.parts])

    def cautious_factor(self) -> np.ndarray:
        """For errors, which should not take a part that was not found to be absent."""
        return self._factor([part.likely for part in self.parts])

    def undersmoothed_factor(self) -> np.ndarray:
        """For bands: half the shrinkage of the roughest curve that the data allow."""
        return self._factor([4 * part.possible for part in self.parts])

    def pools_years(self) -> bool:
        return not any(part.is_found for part in self.parts if part.length)

    def is_straight(self) -> bool:
        return not any(part.is_found for part in self.parts if part.power > 1)

    def _factor(self, variances: list[float]) -> np.ndarray:
        size = DEGREE * len(self.years)
        shared = np.eye(size + self.shared)[:, size:]
        free = [_FREE_SLOPE * self._directions(Part(1, None)), _FREE_SHARED * shared]
        random = [
            np.sqrt(variance) * self._directions(part)
            for part, variance in zip(self.parts, variances, strict=True)
            if variance
        ]
        return np.hstack(free + random)

    def _directions(self, part: Part) -> np.ndarray:
        count = len(self.years)
        if part.length is None:
            own = np.ones((count, 1))
        else:
            apart = np.abs(np.subtract.outer(self.years, self.years)) / part.length
            centring = np.eye(count) - 1 / count
            matern = centring @ ((1 + apart) * np.exp(-apart)) @ centring
            values, vectors = np.linalg.eigh(matern / np.diag(matern).mean())
            own = vectors[:, 1:] * np.sqrt(values[1:].clip(0))
        directions = np.zeros((DEGREE * count + self.shared, own.shape[1]))
        directions[(part.power - 1) * count : part.power * count] = own
        return directions

    def _best(self, part: Part, gram: np.ndarray) -> Part:
        """With the other parts integrated out, the likelihood of a part's variance has a closed form."""
        rest = Posterior.of(gram, self.factor())
        information = gram[:-1, :-1] - gram[:-1, :-1] @ rest.covariance @ gram[:-1, :-1]
        score = gram[:-1, -1] - gram[:-1, :-1] @ rest.mean
        profiles = {}
        for length in _LENGTHS if part.length else (None,):
            directions = self._directions(Part(part.power, length))
            values, vectors = np.linalg.eigh(directions.T @ information @ directions)
            widening = 1 + np.outer(_VARIANCES, values.clip(0))
            explained = np.outer(_VARIANCES, (vectors.T @ directions.T @ score) ** 2) / widening
            profiles[length] = (explained - np.log(widening)).sum(axis=1) / 2
        length = max(profiles, key=lambda each: round(profiles[each].max(), 2))
        gains = profiles[length]
        best = _VARIANCES[gains.argmax()] if gains.max() > 0 else 0.0
        likely, possible = (
            _VARIANCES[gains >= gains.max() - fall].max() for fall in (_ONE_ERROR, _TWO_ERRORS)
        )
        return Part(
            part.power, length, float(best), float(likely), float(possible), bool(gains.max() > _LEAST_GAIN)
        )


def _at_least_smooth(part: Part, slope: float, yearly: float) -> Part:
    """A real curve is not exactly straight. A part keeps a smooth one's variance, where the data allow it.

    `yearly` is the variance of the slope between years.
    """
    decay = _DECAY ** (part.power - 1)
    usual = decay**2 * yearly if part.length else (2 * decay * slope) ** 2
    # On the grid, so that the sweeps settle and rounding cannot move the choice.
    allowed = _VARIANCES[min(usual, part.possible) >= _VARIANCES]
    variance = float(allowed.max(initial=part.variance)) if part.power > 1 else part.variance
    return replace(part, variance=variance, likely=max(part.likely, variance))
