"""Whether a few rows decide an estimate."""

from collections.abc import Iterator

import numpy as np

from hedonic_spark.estimators.result import Note

FEW_ROWS = 5

_MOST_OF_THE_VARIANCE = 0.5
_LEAST_ROWS = 200


def few_rows_notes(term: str, influence: np.ndarray, weight: np.ndarray) -> Iterator[Note]:
    """`influence` is how far one copy of each row moves the estimate. Its squares sum to the variance."""
    squares = weight * influence**2
    # In a small sample any five rows are a large part, and the standard error says so already.
    if len(squares) < _LEAST_ROWS or not squares.sum() > 0:
        return
    share = np.partition(squares, -FEW_ROWS)[-FEW_ROWS:].sum() / squares.sum()
    if share > _MOST_OF_THE_VARIANCE:
        message = (
            f"Just {FEW_ROWS} of {len(squares):,} rows carry {share:.0%} of the sampling variance of "
            f"`{term}`, so they decide it. Look for wild gradients, levels or attributes."
        )
        yield Note("few_purchases_decide", message, FEW_ROWS)
