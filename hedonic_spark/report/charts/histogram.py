"""A histogram of made-up values, with the real one marked among them."""

import numpy as np
from markupsafe import Markup

from hedonic_spark.estimators.palette import DISTINCT, GREY
from hedonic_spark.report.charts.axis import Axis, within_reach
from hedonic_spark.report.markup import block

_BARS = 40
_PALE = "#c9ced4"


def placebo_chart(values: np.ndarray, as_strong: np.ndarray, real: float, x_title: str) -> Markup:
    """Values that are `as_strong` are darker. The few that lie far out are counted in the end bars."""
    x = Axis.over(within_reach([0, real, *np.quantile(values, [0.05, 0.95])], values), 6)
    bar = (x.share(values) * _BARS).astype(int).clip(0, _BARS - 1)
    counts = np.bincount(bar, minlength=_BARS)
    strong_counts = np.bincount(bar[as_strong], minlength=_BARS)
    y = Axis.over([0, 1.15 * counts.max()], 5, pad=0, years=True)
    bars = [
        (100 * place / _BARS, round(100 * count / y.high, 1), colour)
        for heights, colour in ((counts, _PALE), (strong_counts, GREY))
        for place, count in enumerate(heights.tolist())
        if count
    ]
    keys = [("Made-up maps", _PALE), ("Made-up maps as strong as the real one", GREY)]
    return block(
        "histogram",
        "charts.html",
        bars=bars,
        width=0.9 * 100 / _BARS,
        real=(round(100 * float(x.share(real)), 1), DISTINCT[1]),
        keys=keys,
        x=x,
        y=y,
        x_title=x_title,
    )
