"""What a reader must know of a valuation."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.influence import FEW_ROWS
from hedonic_spark.estimators.result import Note

_LARGE_SHARE = 0.2
_TIMES_FAIR_SHARE = 10


def cautions(
    households: pd.DataFrame, mwtp: np.ndarray, weight: np.ndarray, held: Mapping[str, Any], sign: int
) -> Iterator[Note]:
    """From the valued households. `sign` is 1 for a good and -1 for a bad."""
    least, greatest = held["range"]
    concerns = {
        "welfare_outside_range": (
            households["outside_range"],
            f"leave the levels bought ({least:.4g} to {greatest:.4g}), so their curves are extrapolated",
        ),
        "welfare_below_zero": (
            (households["new_level"] < 0) & (least >= 0),
            "end at a level below zero, and are valued over the whole change",
        ),
        "welfare_wrong_sign": (
            sign * mwtp < 0,
            f"have an MWTP of the wrong sign for a {held['kind']}, so an improvement counts as a loss",
        ),
        "welfare_unbounded": (
            np.isinf(households["welfare_low"]) | np.isinf(households["welfare_high"]),
            "have no limit to their gain or loss, because the slope is bounded on one side only",
        ),
    }
    for code, (concerned, caution) in concerns.items():
        if count := round(weight[np.asarray(concerned)].sum()):
            yield Note(code, f"Some households ({count:,}) {caution}.", count)
    yield from _few_decide(households["welfare"].to_numpy(dtype=float), weight)
    if held["income_cuts"]:
        cuts = ", ".join(f"{cut:,.0f}" if cut >= 100 else f"{cut:.3g}" for cut in held["income_cuts"])
        yield Note("welfare_income_groups", f"The income groups are divided at {cuts}.")


def _few_decide(welfare: np.ndarray, weight: np.ndarray) -> Iterator[Note]:
    affected = np.abs(welfare) > 0
    if affected.sum() <= FEW_ROWS:
        return
    size = np.abs(welfare[affected])
    weight = weight[affected]
    largest = np.argpartition(size, -FEW_ROWS)[-FEW_ROWS:]
    share = weight[largest] @ size[largest] / (weight @ size)
    fair_share = weight[largest].sum() / weight.sum()
    if share > max(_LARGE_SHARE, _TIMES_FAIR_SHARE * fair_share):
        message = (
            f"Just {FEW_ROWS} of {len(size):,} rows hold {share:.0%} of all gains and losses, so they decide "
            "the mean and the total. The median does not depend on them."
        )
        yield Note("welfare_few_households", message)
