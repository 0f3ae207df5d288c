"""A result's plot. It needs no display, and leaves pyplot's state alone."""

import io
import math
from collections.abc import Iterator
from itertools import cycle, groupby

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hedonic_spark.estimators.palette import DISTINCT, GREY, colours

_MWTP, _SHARE = "MWTP (dollars a year, per unit)", "Share of households"
_TITLES = {
    "gradient": ("Level", "Gradient (dollars a year, per unit)"),
    "curvature": ("Level", "Curvature (gradient per unit)"),
    "price": ("Level", "Price (dollars)"),
    "effect": ("Years since the start", "Effect (log points)"),
    "effect_by_distance": ("Kilometres", "Effect (log points)"),
    "mwtp": ("Level", _MWTP),
    "mwtp_bounds": ("Level", _MWTP),
    "mwtp_quantiles": (_SHARE, _MWTP),
    "slope_quantiles": (_SHARE, "Slope (MWTP per unit)"),
    "elasticity_quantiles": (_SHARE, "Elasticity"),
    "profile": ("Parameter", "Log-likelihood, less its peak"),
    "moving_cost": ("Miles", "Cost (dollars)"),
    "move_rate": ("Age (years)", "Share who move"),
}
_MOST_IN_LEGEND, _MOST_ROWS = 14, 40


class _Shown(Figure):
    """A notebook shows a plain Figure only once pyplot has been loaded."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plot_result(curves: pd.DataFrame, frame: pd.DataFrame) -> Figure:
    """A panel for each curve; or with none, the estimates or welfare's means, with their intervals."""
    curves = curves[curves["estimate"].notna()]
    if curves.empty:
        rows, title = _rows(frame)
        figure = _Shown(figsize=(7, 1.2 + 0.3 * max(len(rows), 2)), layout="constrained")
        _dots(figure.add_subplot(xlabel=title), rows)
        return figure
    panels = list(curves.groupby("curve", sort=False))
    across = min(len(panels), 2)
    down = math.ceil(len(panels) / across)
    figure = _Shown(figsize=(5.5 * across, 3.6 * down), layout="constrained")
    for place, (name, own) in enumerate(panels, 1):
        x_title, y_title = _TITLES.get(str(name), ("x", "Estimate"))
        axes = figure.add_subplot(down, across, place, title=_literal(name), xlabel=x_title, ylabel=y_title)
        _lines(axes, own)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _literal(text: object) -> str:
    """matplotlib would read text between dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def _label(parts: tuple) -> str:
    return _literal(", ".join(str(part) for part in parts if pd.notna(part)))


def _styles(labels: list[str]) -> Iterator[tuple[str, str]]:
    """Each kind of group, such as `race:`, has its own dashes and starts the colours again."""
    kinds = groupby(labels, lambda label: label.rpartition(":")[0])
    for (_, members), dashes in zip(kinds, cycle(("-", "--", ":"))):
        yield from ((colour, dashes) for colour in colours(len(list(members))))


def _lines(axes: Axes, curves: pd.DataFrame) -> None:
    keys = [name for name in ("model", "series") if name in curves]
    groups = curves.sort_values("x", kind="stable").groupby(keys, dropna=False)
    series = {_label(key): own.set_index("x")["estimate"].astype(float) for key, own in groups}
    drawn = [
        axes.plot(own.index, own.where(np.isfinite(own)), color=colour, linestyle=dashes)[0]
        for own, (colour, dashes) in zip(series.values(), _styles(list(series)), strict=True)
    ]
    if series.keys() == {"lowest", "highest"}:
        # An open side is shaded to the panel's edge.
        bottom, top = axes.set_ylim(axes.get_ylim())
        far = 100 * (top - bottom)
        low, high = (series[end].clip(bottom - far, top + far) for end in ("lowest", "highest"))
        axes.fill_between(low.index, low, high, color=DISTINCT[0], alpha=0.15, linewidth=0)
    if len(series) > 1:
        step = math.ceil(len(series) / _MOST_IN_LEGEND)
        names = list(series)[::step]
        axes.legend(drawn[::step], names, loc=(1.02, 0), fontsize="small", frameon=False)


def _rows(frame: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Labelled rows of `low` and `high` (equal except for bounds) and an interval; and the axis title."""
    if "statistic" in frame:
        means = frame[frame["statistic"].isin(["mean", "mean_low", "mean_high"])].dropna(subset="estimate")
        ends = means.groupby("group", sort=False)["estimate"].agg(low="min", high="max")
        return ends.assign(ci_low=np.nan, ci_high=np.nan), "Mean gain (dollars a household a year)"
    rows = frame.dropna(subset="estimate")
    # Counts and diagnostics have no interval, and would swamp the scale.
    rows = rows[rows["ci_low"].notna()] if rows["ci_low"].notna().any() else rows
    title = "Estimate" if len(rows) <= _MOST_ROWS else f"Estimate (the first {_MOST_ROWS} of {len(rows)})"
    labels = rows[[name for name in ("model", "term", "market") if name in rows]].itertuples(index=False)
    ends = rows[["ci_low", "ci_high"]].assign(low=rows["estimate"], high=rows["estimate"]).astype(float)
    return ends.set_axis([", ".join(map(str, filter(pd.notna, each))) for each in labels]).head(
        _MOST_ROWS
    ), title


def _dots(axes: Axes, rows: pd.DataFrame) -> None:
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.set_yticks(range(len(rows)), [_literal(label) for label in rows.index])
    if rows.empty:
        axes.text(0.5, 0.5, "No estimate: see the notes", ha="center", transform=axes.transAxes)
        return
    values, places = rows.to_numpy(float), np.arange(len(rows))
    finite = np.append(values[np.isfinite(values)], 0)
    margin = np.ptp(finite) / 10 or 1
    left, right = finite.min() - margin, finite.max() + margin
    shown = rows.clip(left, right)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.hlines(places, shown["ci_low"], shown["ci_high"], color=DISTINCT[0])
    axes.hlines(places, shown["low"], shown["high"], color=DISTINCT[0], linewidth=6, alpha=0.5)
    point = ((rows["low"] == rows["high"]) & np.isfinite(rows["low"])).to_numpy()
    axes.plot(rows["low"][point], places[point], "o", color=DISTINCT[0])
    for edge, infinity, arrow in ((left, -np.inf, "<"), (right, np.inf, ">")):
        open_ended = places[(values == infinity).any(axis=1)]
        axes.plot([edge] * len(open_ended), open_ended, arrow, color=DISTINCT[0], clip_on=False)
    axes.set(xlim=(left, right), ylim=(len(rows) - 0.5, -0.5))
