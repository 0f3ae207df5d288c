"""Bootstrap counts from hashes, so that any task can make any draw without seeing the others."""

import math
from itertools import accumulate

import numpy as np

from hedonic_udfs.jit import kernel

# Poisson(1)'s distribution function, on the scale of a 64-bit hash. It leaves 6e-11 above the last count.
_STEPS = tuple(
    np.uint64(2**64 * share) for share in accumulate(1 / math.e / math.factorial(k) for k in range(12))
)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@kernel
def poisson_counts(clusters: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """(draws, clusters): how often each cluster counts in each draw, from 64-bit hashes of both."""
    counts = np.empty((len(draws), len(clusters)), dtype=np.int32)
    for row in range(len(draws)):
        for column in range(len(clusters)):
            # SplitMix64's finaliser.
            bits = clusters[column] + draws[row]
            bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
            bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
            bits ^= bits >> np.uint64(31)
            count = 0
            for step in _STEPS:
                count += bits >= step
            counts[row, column] = count
    return counts
