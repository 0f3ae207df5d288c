"""What the sections that draw `curves` and list `estimates` share."""

from collections.abc import Mapping, Sequence

import numpy as np

from hedonic_spark.report import wording
from hedonic_spark.report.charts.lines import Line
from hedonic_spark.report.figures import count, number, span
from hedonic_spark.report.markup import Blocks, aside, folded, table
from hedonic_spark.report.results import Results
from hedonic_spark.study.schema import Study

_MOST_TERMS = 80


def line_of(label: str, series: Mapping[str, np.ndarray], bands: int = 0) -> Line:
    """With up to so many of the bands that it has: the pointwise one, then the simultaneous one."""
    edges = [(series[f"{kind}_low"], series[f"{kind}_high"]) for kind in ("ci", "band")[:bands]]
    return Line(label, series["x"], series["estimate"], [each for each in edges if not np.isnan(each).all()])


def band_caption(study: Study, lines: Sequence[Line], unsmoothed: bool = False) -> str:
    """`unsmoothed`: the outer band also holds that of the curve fitted with little smoothing."""
    whole = "The paler band allows for sampling error along the whole curve at once"
    if unsmoothed:
        whole += ", and for what pooling years and flattening the curve may have hidden."
    else:
        whole += ". Neither allows for bias from smoothing, so the true curve may lie outside them in places."
    sentences = (
        f"Shading is the {wording.confidence(study)} interval at each point, for sampling error only.",
        whole,
    )
    return " ".join(sentences[: max(len(line.bands) for line in lines)])


def estimates_table(results: Results, stage: str, model: str, label: str) -> Blocks:
    rows = results.rows("estimates", stage=stage, model=model)
    rows = rows[~rows["term"].str.startswith(("households:", "sales:"))]
    if rows.empty:
        return
    by_market = bool(rows["market"].notna().any())
    shown = rows.sort_values("market", na_position="first", kind="stable").head(_MOST_TERMS)
    cells = [
        (
            row.term,
            *([row.market or ""] if by_market else []),
            number(row.estimate),
            number(row.std_error),
            span(row.ci_low, row.ci_high),
        )
        for row in shown.itertuples()
    ]
    head = ["Term"]
    if by_market:
        head.append("Group" if stage == "migration" else "Market")
    figures = ["Estimate", "Standard error", f"{wording.confidence(results.study)} interval"]
    more = [aside(f"The first {_MOST_TERMS} of {count(len(rows))}.")] if len(rows) > _MOST_TERMS else []
    yield folded(f"All estimates: {label}", table([*head, *figures], cells, len(head)), *more)
