"""Pooled AR(1) forecasts of mean income and the attributes, and seeded draws around them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError


@dataclass(frozen=True, eq=False)
class Transitions:
    """Next level = the place's intercept + persistence * level + a shock, for each variable."""

    intercepts: np.ndarray
    """By place and variable."""
    persistence: np.ndarray
    persistence_errors: np.ndarray
    shocks: np.ndarray
    """Residuals, by place-period and variable, so that a draw keeps their correlation."""

    @classmethod
    def fit(
        cls, levels: np.ndarray, following: np.ndarray, labels: list[np.ndarray], variables: list[str]
    ) -> "Transitions":
        """From levels (period, place, variable), each period's successor or -1, and labels of places."""
        codes = [pd.factorize(each, use_na_sentinel=False)[0] for each in labels]
        dummies = np.hstack([np.eye(code.max() + 1)[code] for code in codes])
        before = levels[following >= 0].reshape(-1, len(variables))
        after = levels[following[following >= 0]].reshape(before.shape)
        design = np.tile(dummies, (len(before) // len(dummies), 1))
        intercepts, slopes, errors = [], [], []
        for name, old, new in zip(variables, before.T, after.T, strict=True):
            seen = np.isfinite(old + new)
            pairs, rows = np.column_stack([old, new])[seen], design[seen]
            means, _, rank, _ = np.linalg.lstsq(rows.T @ rows, rows.T @ pairs, rcond=1e-11)
            if len(pairs) <= rank + 1:
                raise EstimationError(
                    f"Only {len(pairs)} place-periods of {name} have a next period: too few to forecast it.",
                    "Add earlier periods to the place table and the wage survey.",
                )
            lagged, led = (pairs - rows @ means).T
            spread = lagged @ lagged
            varies = spread > 1e-20 * (pairs[:, 0] @ pairs[:, 0])
            slope = lagged @ led / spread if varies else 0.0
            unexplained = np.sum((led - slope * lagged) ** 2) / (len(pairs) - rank - 1)
            intercepts.append(dummies @ (means[:, 1] - slope * means[:, 0]))
            slopes.append(slope)
            errors.append(np.sqrt(unexplained / spread) if varies else np.nan)
        constants = np.column_stack(intercepts)
        shocks = after - before * slopes - np.tile(constants, (len(after) // len(constants), 1))
        if not (whole := np.isfinite(shocks).all(axis=1)).any():
            raise EstimationError(
                "No place has income and every attribute in two successive periods.", "Add a period."
            )
        return cls(constants, np.array(slopes), np.array(errors), shocks[whole])

    def expected(self, levels: np.ndarray) -> np.ndarray:
        """The next period's expected levels, from levels (..., place, variable)."""
        return self.intercepts + self.persistence * levels

    def draws(self, levels: np.ndarray, count: int, seed: tuple[int, int]) -> np.ndarray:
        """Levels one and two periods on, shape (2, draw, place, variable), whose means are exact."""
        shares = np.random.default_rng(seed).random((2, count, len(levels)))
        shocks = self.shocks[(shares * len(self.shocks)).astype(np.int64)]
        shocks = (shocks - shocks.mean(axis=1, keepdims=True)) * np.sqrt(count / (count - 1))
        first = self.expected(levels) + shocks[0]
        return np.stack([first, self.expected(first) + shocks[1]])
