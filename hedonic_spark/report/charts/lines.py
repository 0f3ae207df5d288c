"""Lines with bands, together or in a panel each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from hedonic_spark.estimators.palette import DISTINCT, colours, ramp
from hedonic_spark.report.charts.axis import Axis, within_reach
from hedonic_spark.report.markup import block

_DASHES = ("", "7 3", "2 3", "9 3 2 3")  # so that a grey print tells lines apart too


@dataclass(frozen=True, eq=False)
class Line:
    """A line breaks where it is not finite. A band's infinite edge runs off the chart."""

    label: str
    x: np.ndarray
    y: np.ndarray
    bands: Sequence[tuple[np.ndarray, np.ndarray]] = ()
    dots: bool = False


def line_chart(
    lines: Sequence[Line],
    x_title: str,
    y_title: str,
    *,
    ordered: bool = False,
    apart: bool = False,
    years: bool = False,
    zero: bool = False,
) -> Markup:
    """`ordered` colours from dark to light, `apart` gives each line a panel, and `zero` keeps 0 in view."""
    apart = apart and len(lines) > 1
    x = Axis.over(np.concatenate([line.x for line in lines]), 3 if apart else 6, 0.02, years)
    edges = np.concatenate([[], *(edge for line in lines for band in line.bands for edge in band)])
    shown = within_reach(np.concatenate([line.y for line in lines]), edges)
    y = Axis.over(np.append(shown, [0.0] * zero), 4 if apart else 6)
    palette = ramp(len(lines)) if ordered and len(lines) > 1 else colours(len(lines))
    styles = [(colour, _DASHES[i % len(_DASHES)]) for i, colour in enumerate(palette)]
    if apart:
        panels = [_panel(line.label, [line], [(DISTINCT[0], "")], x, y) for line in lines]
    else:
        panels = [_panel("", lines, styles, x, y)]
    entries = [(line.label, *style) for line, style in zip(lines, styles, strict=True)]
    titles = {"x_title": x_title, "y_title": y_title}
    named = [] if apart else [entry for entry in entries if entry[0]]
    return block("lines", "charts.html", panels=panels, x=x, y=y, entries=named, **titles)


def _panel(name: str, lines: Sequence[Line], styles: Sequence[tuple[str, str]], x: Axis, y: Axis) -> tuple:
    bands, strokes, dots = [], [], []
    for line, (colour, dash) in zip(lines, styles, strict=True):
        across, down = 1000 * x.share(line.x), 1000 * (1 - y.share(line.y))
        for band in line.bands:
            low, high = ((1000 * (1 - y.share(edge))).clip(-1e5, 1e5) for edge in band)
            outlines = (
                _path(np.append(across[run], across[run][::-1]), np.append(low[run], high[run][::-1])) + "z"
                for run in _runs(across + low + high)
            )
            bands.append(("".join(outlines), colour))
        runs = _runs(across + down)
        strokes.append(("".join(_path(across[run], down[run]) for run in runs), colour, dash))
        marked = [i for run in runs if line.dots or len(run) == 1 for i in run]
        dots += [(round(across[i] / 10, 1), round(down[i] / 10, 1), colour) for i in marked]
    return name, bands, strokes, dots


def _runs(values: np.ndarray) -> list[np.ndarray]:
    """The positions of each unbroken stretch of finite values."""
    places = np.flatnonzero(np.isfinite(values))
    return np.split(places, np.flatnonzero(np.diff(places) > 1) + 1) if len(places) else []


def _path(across: np.ndarray, down: np.ndarray) -> str:
    return "M" + " ".join(map(str, np.column_stack([across, down]).round().astype(int).ravel().tolist()))
