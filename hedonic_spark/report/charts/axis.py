"""An axis with round ticks."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hedonic_spark.report.figures import MINUS

_PIXELS_A_LETTER = 7


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: list[tuple[float, str]]
    """Each tick's place, in percent, and its label."""

    @classmethod
    def over(cls, values: ArrayLike, most: int = 5, pad: float = 0.04, years: bool = False) -> "Axis":
        """Cover the finite values, with from two to `most` ticks."""
        finite = finite_values(values)
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
        if high - low <= 1e-9 * max(abs(low), abs(high)):
            reach = 1.0 if years else abs(low) / 10 or 1.0
            low, high = low - reach, high + reach
        low, high = low - pad * (high - low), high + pad * (high - low)
        unit = 10.0 ** math.floor(math.log10((high - low) / most))
        steps = [max(unit * times, 1.0 if years else 0.0) for times in (1, 2, 5, 10, 20)]
        choices = [(step, range(math.ceil(low / step), math.floor(high / step) + 1)) for step in steps]
        readable = [choice for choice in choices if len(choice[1]) >= 2] or choices[:1]
        step, multiples = next((each for each in readable if len(each[1]) <= most), readable[-1])
        ticks = [multiple * step for multiple in multiples]
        labels = [f"{tick:.0f}" if years else _label(tick, step) for tick in ticks]
        places = [round(100 * (tick - low) / (high - low), 2) for tick in ticks]
        return cls(low, high, list(zip(places, labels, strict=True)))

    @property
    def label_width(self) -> int:
        """Pixels to leave for the labels of an upright axis."""
        return 10 + _PIXELS_A_LETTER * max((len(label) for _, label in self.ticks), default=0)

    def share(self, values: ArrayLike) -> np.ndarray:
        """0 at the low end and 1 at the high end."""
        return (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)


def finite_values(values: ArrayLike) -> np.ndarray:
    flat = np.asarray(values, dtype=float).ravel()
    return flat[np.isfinite(flat)]


def within_reach(main: ArrayLike, outer: ArrayLike) -> np.ndarray:
    """Values for an axis to cover: all of `main`, and `outer` as far as it does not flatten them.

    Half of `outer` is always in view: wide intervals must look wide.
    """
    main, outer = finite_values(main), finite_values(outer)
    if not len(main) or not main.any():
        return np.concatenate([main, outer])
    reach = 3 * max(np.ptp(main), np.abs(main).max())
    if len(outer):
        reach = max(reach, float(np.quantile(np.abs(outer), 0.5, method="lower")))
    return np.concatenate([main, outer.clip(main.min() - reach, main.max() + reach)])


def _label(tick: float, step: float) -> str:
    if tick == 0:
        return "0"
    if not 1e-5 <= step < 1e12:
        return f"{tick:.6g}".replace("-", MINUS)
    scale, suffix = next(
        each for each in ((1e9, "bn"), (1e6, "m"), (1e3, "k"), (0, "")) if step >= 5 * each[0]
    )
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    return f"{tick / (scale or 1):,.{decimals}f}{suffix}".replace("-", MINUS)
