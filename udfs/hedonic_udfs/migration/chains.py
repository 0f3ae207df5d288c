"""Forward and backward passes over one person's unseen match values."""

import numpy as np

from hedonic_udfs.jit import kernel


@kernel
def match_posteriors(
    starts: np.ndarray, returned: np.ndarray, fresh: np.ndarray, nodes: np.ndarray, evidence: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each person's likelihood, and each stay's probabilities of (current match, prior match).

    Person i has stays `starts[i]` to `starts[i + 1]`. A stay that is `returned` swaps the two matches; any
    other draws a new one with the probabilities `fresh` (stays, nodes, 3), given the person's own income
    effect at each quadrature node. `evidence` (stays, 3, 3) is the likelihood of the stay's choices.
    A first stay has no prior match, and holds the middle one in its stead.
    """
    likelihood, posterior = np.zeros(len(starts) - 1), np.zeros(evidence.shape)
    forward = np.empty((np.diff(starts).max(), 3, 3))
    after, before = np.empty((3, 3)), np.empty((3, 3))
    for person in range(len(starts) - 1):
        first, end = starts[person], starts[person + 1]
        for node in range(len(nodes)):
            for stay in range(first, end):
                step = stay - first
                for m in range(3):
                    for n in range(3):
                        if step == 0:
                            chance = nodes[node] * fresh[stay, node, m] * (n == 1)
                        elif returned[stay]:
                            chance = forward[step - 1, n, m]
                        else:
                            left = forward[step - 1, n, 0] + forward[step - 1, n, 1] + forward[step - 1, n, 2]
                            chance = fresh[stay, node, m] * left
                        forward[step, m, n] = chance * evidence[stay, m, n]
            after.fill(1.0)
            for stay in range(end - 1, first - 1, -1):
                before.fill(0.0)
                for m in range(3):
                    for n in range(3):
                        posterior[stay, m, n] += forward[stay - first, m, n] * after[m, n]
                        ahead = evidence[stay, m, n] * after[m, n]
                        if returned[stay]:
                            before[n, m] = ahead
                        else:
                            for forgotten in range(3):
                                before[n, forgotten] += fresh[stay, node, m] * ahead
                after, before = before, after
        for m in range(3):
            for n in range(3):
                likelihood[person] += posterior[first, m, n]
        for stay in range(first, end):
            for m in range(3):
                for n in range(3):
                    posterior[stay, m, n] /= likelihood[person]
    return likelihood, posterior
