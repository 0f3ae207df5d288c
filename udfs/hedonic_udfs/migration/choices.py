"""Each person's score in the solved migration model. Options fill slots as in `values`."""

import numpy as np

from hedonic_udfs.jit import vector_kernel


@vector_kernel
def add_scores(
    design: np.ndarray,
    odds: np.ndarray,
    first_decision: np.ndarray,
    last_decision: np.ndarray,
    slots: np.ndarray,
    first_stay: np.ndarray,
    stays: np.ndarray,
    posterior: np.ndarray,
    person: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Add to `scores` (people, parameters) what the decisions made in some states contribute.

    `design` is by state, current match, slot and parameter, and `odds` the same without the parameter.
    A state's decisions run from `first_decision` up to `last_decision`.
    `slots` is the option chosen, by decision and prior match.
    Decision d was made in the `stays` from `first_stay[d]` up to `first_stay[d + 1]`.
    `posterior` is each stay's weight on each current and prior match.
    """
    places, size = design.shape[2] - 6, design.shape[3]
    expected, away = np.empty((3, 3, size)), np.empty(size)
    for state in range(len(design)):
        for m in range(3):
            away[:] = 0.0
            for to in range(places):
                for p in range(size):
                    away[p] += odds[state, m, to] * design[state, m, to, p]
            leaving = odds[state, m, :places].sum()
            for n in range(3):
                stay, back = odds[state, m, places + n], odds[state, m, places + 3 + n]
                total = leaving + stay + back
                for p in range(size):
                    known = (
                        stay * design[state, m, places + n, p] + back * design[state, m, places + 3 + n, p]
                    )
                    expected[m, n, p] = (away[p] + known) / total
        for decision in range(first_decision[state], last_decision[state]):
            for made in stays[first_stay[decision] : first_stay[decision + 1]]:
                own = scores[person[made]]
                for m in range(3):
                    for n in range(3):
                        weight, slot = posterior[made, m, n], slots[decision, n]
                        if weight > 0:
                            for p in range(size):
                                own[p] += weight * (design[state, m, slot, p] - expected[m, n, p])
