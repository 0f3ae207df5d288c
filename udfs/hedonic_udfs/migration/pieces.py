"""A logit design held as pieces, so that states times places times terms is never stored.

Piece p of state s adds `scales[s, p] * tables[rows[s, p]]`, a vector over places, to one term's column.
"""

import numpy as np

from hedonic_udfs.jit import vector_kernel


@vector_kernel
def piece_sums(
    tables: np.ndarray, rows: np.ndarray, scales: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    """Add each piece to `out[s, columns[p]]`; `out` has shape (states, columns, places)."""
    for state in range(rows.shape[0]):
        for piece in range(rows.shape[1]):
            scale = scales[state, piece]
            if scale != 0:
                target, table = out[state, columns[piece]], tables[rows[state, piece]]
                for place in range(len(table)):
                    target[place] += scale * table[place]


@vector_kernel
def piece_scores(tables: np.ndarray, rows: np.ndarray, scales: np.ndarray, surplus: np.ndarray) -> np.ndarray:
    """Each piece times `surplus` (states, places), summed over both."""
    scores = np.zeros(rows.shape[1])
    for state in range(rows.shape[0]):
        for piece in range(rows.shape[1]):
            if scales[state, piece] != 0:
                row, total = rows[state, piece], 0.0
                for place in range(tables.shape[1]):
                    total += tables[row, place] * surplus[state, place]
                scores[piece] += scales[state, piece] * total
    return scores
