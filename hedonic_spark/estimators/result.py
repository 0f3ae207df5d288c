"""What every estimator returns."""

import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hedonic_spark.notes.catalogue import severity_of
from hedonic_spark.notes.entry import Severity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ESTIMATE_COLUMNS = ["market", "term", "estimate", "std_error", "ci_low", "ci_high"]
CURVE_COLUMNS = ["curve", "series", "x", "estimate"]


@dataclass(frozen=True, slots=True, init=False)
class Note:
    """Something a reader must know. `code` is stable; `message` is a whole sentence with no person's name.

    The catalogue in `hedonic_spark.notes` gives the code its severity. A warning that is `minor`, because
    it concerns too little of the data to cast doubt, is recorded as info.
    """

    severity: Severity
    code: str
    message: str
    count: int | None

    def __init__(
        self,
        code: str,
        message: str,
        count: int | None = None,
        *,
        minor: bool = False,
        severity: Severity | None = None,  # only for `dataclasses.replace`, which passes every field
    ) -> None:
        object.__setattr__(self, "severity", "info" if minor else severity or severity_of(code))
        object.__setattr__(self, "code", code)
        object.__setattr__(self, "message", message)
        object.__setattr__(self, "count", count)


def estimate_rows(
    values: Mapping[str, float], errors: Mapping[str, float] | None = None, market: str | None = None
) -> pd.DataFrame:
    """Rows of `Result.estimates`, with 95% normal intervals where there is a standard error."""
    estimate = np.array(list(values.values()), dtype=float)
    error = np.array([(errors or {}).get(term, np.nan) for term in values], dtype=float)
    reach = NormalDist().inv_cdf(0.975) * error
    markets = np.full(len(values), market, dtype=object)
    terms = np.array(list(values), dtype=object)
    columns = (markets, terms, estimate, error, estimate - reach, estimate + reach)
    return pd.DataFrame(dict(zip(ESTIMATE_COLUMNS, columns, strict=True)))


def curve_rows(curve: str, series: str, x: ArrayLike, estimate: ArrayLike) -> pd.DataFrame:
    """Rows of `Result.curves`: one line (`series`, such as a market) of one chart (`curve`)."""
    columns = (curve, series, np.asarray(x, dtype=float), np.asarray(estimate, dtype=float))
    return pd.DataFrame(dict(zip(CURVE_COLUMNS, columns, strict=True)))


def stack(frames: Iterable[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """Concatenate frames, of which any or all may be empty."""
    filled = [frame for frame in frames if len(frame)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=columns)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """Estimates, curves and notes. A number that the data cannot give is NaN, and a note says why.

    Examples
    --------
    >>> import pandas as pd
    >>> import hedonic_spark as hs
    >>> choices = pd.DataFrame({"level": [10.0, 20.0], "gradient": [-100.0, -300.0]})
    >>> result = hs.fit_demand(choices, method="flat", kind="bad")
    >>> float(result.to_frame().set_index("term").estimate["mwtp_mean"])
    -200.0
    """

    method: str
    estimates: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=ESTIMATE_COLUMNS))
    """One row per `term` and `market` (None when pooled)."""
    curves: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=CURVE_COLUMNS))
    notes: tuple[Note, ...] = ()
    tuning: Mapping[str, Any] = field(default_factory=dict)
    """JSON-safe choices made from the data (bandwidths, grids), which a bootstrap draw holds fixed."""

    def to_frame(self) -> pd.DataFrame:
        """The estimates as a table."""
        return self.estimates.copy()

    def summary(self) -> str:
        """The estimates and notes as text."""
        table = self._shown().to_string(index=False, na_rep="", float_format="{:.6g}".format)
        return "\n".join([self.method, table, *(f"{note.severity}: {note.message}" for note in self.notes)])

    def plot(self) -> "Figure":
        """A panel for each curve, or the estimates with their intervals when there is no curve."""
        from hedonic_spark.estimators.plot import plot_result  # matplotlib is slow to import

        return plot_result(self.curves, self.to_frame())

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        table = self._shown().to_html(index=False, na_rep="", float_format="{:.6g}".format)
        notes = "".join(f"<li>{note.severity}: {html.escape(note.message)}</li>" for note in self.notes)
        return f"<strong>{html.escape(self.method)}</strong>{table}<ul>{notes}</ul>"

    def _shown(self) -> pd.DataFrame:
        table = self.to_frame().dropna(axis="columns", how="all")
        return table.fillna(dict.fromkeys(table.select_dtypes(object).columns, ""))
