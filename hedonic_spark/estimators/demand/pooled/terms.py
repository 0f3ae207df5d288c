"""A pooled fit's estimates and standing notes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.pooled.design import Design, Label
from hedonic_spark.estimators.demand.pooled.utility import Utility
from hedonic_spark.estimators.result import Note, estimate_rows
from hedonic_spark.study.demand import Gmm, Horizontal, Likelihood, Rosen
from hedonic_spark.study.demand_model import DemandModel


@dataclass(slots=True)
class Terms:
    """Estimates and standard errors, gathered in the order that they are shown."""

    values: dict[Label, float] = field(default_factory=dict)
    errors: dict[Label, float] = field(default_factory=dict)
    intervals: dict[Label, tuple[float, float]] = field(default_factory=dict)
    """Where the normal interval will not do."""

    def add(self, values: Mapping[str, float]) -> None:
        """Terms common to all markets."""
        self.values |= {(None, term): value for term, value in values.items()}

    def add_point(
        self, design: Design, utility: Utility, point: np.ndarray, covariance: np.ndarray | None
    ) -> None:
        """The parameters, sigma and the shifts, with standard errors by the delta method."""
        uncentring = design.uncentring()
        precision, values = point[0], uncentring @ point / point[0]
        values[0] = 1 / precision
        derivatives = uncentring / precision
        derivatives[0] = 0
        derivatives[:, 0] -= values / precision
        values[1:] *= utility.sign
        values[design.leading :][design.absent] = np.nan
        labels = [(None, "sigma"), *((None, name) for name in utility.names()), *design.labels]
        order = [*range(1, design.leading), 0, *range(design.leading, len(labels))]
        self.values |= {labels[at]: values[at] for at in order}
        if covariance is not None:
            variances = np.maximum(np.sum(derivatives @ covariance * derivatives, axis=1), 0)
            self.errors |= dict(zip(labels, np.sqrt(variances) + 0 * values, strict=True))

    def frame(self) -> pd.DataFrame:
        """`Result.estimates`."""
        keys = {label: str(place) for place, label in enumerate(self.values)}
        values, errors = ({keys[label]: part[label] for label in part} for part in (self.values, self.errors))
        table = estimate_rows(values, errors)
        table["market"] = np.array([market for market, _ in keys], dtype=object)
        table["term"] = np.array([term for _, term in keys], dtype=object)
        for label, interval in self.intervals.items():
            table.loc[int(keys[label]), ["ci_low", "ci_high"]] = interval
        return table


def absent_notes(design: Design) -> Iterator[Note]:
    """Says why some coefficients are NaN."""
    if count := int(design.absent.sum()):
        yield Note(
            "no_buyers",
            f"{count} coefficients have no estimate, as no buyer has that attribute.",
            count,
        )


def method_notes(model: DemandModel) -> Iterator[Note]:
    """What a reader must know of a method, whatever the data."""
    if isinstance(model, Rosen):
        message = "Rosen's slope is biased upward, since tastes decide the level. It is a comparison only."
        yield Note("comparison_only", message)
    if isinstance(model, Horizontal):
        yield Note("comparison_only", "The slope is assumed to be zero. This is a comparison only.")
    if isinstance(model, Gmm | Likelihood) and model.trim and not getattr(model, "truncated", False):
        message = (
            "Trimming on the level biases the estimates, and this fit does not allow for it. Set trim = 0."
        )
        yield Note("trimming_uncorrected", message)


def error_note(carries_curve_errors: bool) -> Note:
    """What the standard errors allow for."""
    if carries_curve_errors:
        message = "Standard errors from formulas allow for the error of the fitted gradients, to first order."
        return Note("gradient_error_carried", message)
    message = (
        "Standard errors from formulas take the gradients as known. The bootstrap allows for their error."
    )
    return Note("gradients_taken_as_known", message)
