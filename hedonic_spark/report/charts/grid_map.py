"""A map of grid cells, shaded by level, with the sites."""

from itertools import pairwise

import numpy as np
import pandas as pd
from markupsafe import Markup

from hedonic_spark.estimators.palette import ramp
from hedonic_spark.report.charts.axis import Axis
from hedonic_spark.report.figures import number, span
from hedonic_spark.report.markup import block

_CLASSES = 6
_MARGIN = 0.15  # sites this far beyond the cells, as a share of their extent, are still shown
_MOST_SITES = 500


def grid_map(cells: pd.DataFrame, sites: pd.DataFrame, title: str) -> Markup:
    """A cell's latitude and longitude are its centre."""
    edges, near = {}, np.ones(len(sites), dtype=bool)
    for name, size in (("longitude", "width"), ("latitude", "height")):
        edges[name] = cells[name].to_numpy() + np.outer([-0.5, 0.5], cells[size])
        margin = _MARGIN * np.ptp(edges[name])
        near &= sites[name].between(edges[name].min() - margin, edges[name].max() + margin).to_numpy()
    sites = sites[near] if near.sum() <= _MOST_SITES else sites.iloc[:0]
    across, up = (np.append(edges[name], sites[name]) for name in ("longitude", "latitude"))
    x, y, aspect = _true_to_shape(across, up)
    left, right = (1000 * x.share(edges["longitude"])).round().astype(int)
    bottom, top = (1000 * (1 - y.share(edges["latitude"]))).round().astype(int)
    boxes = np.array([f"M{a} {b}H{c}V{d}H{a}z" for a, b, c, d in zip(left, top, right, bottom, strict=True)])
    levels = cells["level"].to_numpy()
    cuts = np.unique(np.quantile(levels, np.linspace(0, 1, _CLASSES + 1)))
    if len(cuts) <= _CLASSES / 2:  # most cells share a level, as they do outside a zone
        cuts = np.unique(np.linspace(levels.min(), levels.max(), _CLASSES + 1))
    shade = np.searchsorted(cuts[1:-1], levels, side="right")
    labels = [span(*pair) for pair in pairwise(cuts)] or [number(cuts[0])]
    palette = ramp(len(labels), 1.0)[::-1]
    places = 100 * np.column_stack([x.share(sites["longitude"]), 1 - y.share(sites["latitude"])])
    drawn = {
        "shades": [("".join(boxes[shade == i]), colour) for i, colour in enumerate(palette)],
        "sites": places.round(1).tolist(),
        "classes": list(zip(labels, palette, strict=True)),
    }
    return block("map", "charts.html", x=x, y=y, aspect=aspect, title=title, **drawn)


def _true_to_shape(across: np.ndarray, up: np.ndarray) -> tuple[Axis, Axis, float]:
    """Axes on which a kilometre is as long either way, widened so that the map is no thin strip."""
    shrink = max(np.cos(np.radians(up.mean())), 0.05)
    width, height = max(np.ptp(across) * shrink, 1e-4), max(np.ptp(up), 1e-4)
    width, height = max(width, 0.7 * height), max(height, 0.5 * width)
    x, y = (
        Axis.over((values.min() + values.max()) / 2 + np.array([-0.5, 0.5]) * extent, most, 0.02)
        for values, extent, most in ((across, width / shrink, 4), (up, height, 5))
    )
    return x, y, round(float(width / height), 3)
