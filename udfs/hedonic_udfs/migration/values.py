"""One step of the migration model's backward induction, with the derivatives of its values.

Values are for one birthplace and age, with the axes (current place, prior place, current match, prior match).
The last prior place is "none". Derivatives add an axis of directions.

A chooser's options fill `places + 6` slots for each current match: a move to each place, then staying and
then returning, by prior match. The moves to the current and prior places are not options.
"""

import numpy as np

from hedonic_udfs.jit import vector_kernel


@vector_kernel
def step_back(
    ahead: np.ndarray,
    ahead_slopes: np.ndarray,
    flow: np.ndarray,
    flow_slopes: np.ndarray,
    cost: np.ndarray,
    cost_slopes: np.ndarray,
    returning: float,
    return_slopes: np.ndarray,
    discount: float,
    discounts: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """This age's values and their derivatives, each up to a constant, from the next age's.

    `flow` is by place and match, and `cost` by origin and destination. `discounts` has one a direction.
    """
    places, directions = len(flow), len(discounts)
    future = discount * (ahead - ahead.max())
    odds = np.exp(future)
    values, slopes = np.empty(ahead.shape), np.empty(ahead_slopes.shape)
    ease, bonus = np.exp(cost), np.exp(returning)
    fresh, fresh_slopes = np.zeros(places + 1), np.zeros((places + 1, directions))
    away_slopes = np.empty(directions)
    for here in range(places):
        for m in range(3):
            away_slopes[:] = 0.0
            for to in range(places):
                arriving = (future[to, here, 0, m] + future[to, here, 1, m] + future[to, here, 2, m]) / 3
                fresh[to] = 0.0 if to == here else ease[here, to] * np.exp(arriving)
                for d in range(directions):
                    later = ahead_slopes[to, here, 0, m, d] + ahead_slopes[to, here, 1, m, d]
                    later += ahead_slopes[to, here, 2, m, d]
                    fresh_slopes[to, d] = fresh[to] * (cost_slopes[here, to, d] + discounts[d] * later / 3)
                    away_slopes[d] += fresh_slopes[to, d]
            away = fresh.sum()
            for prior in range(places + 1):
                behind = here if prior == places else prior
                way_back = 0.0 if behind == here else ease[here, behind] * bonus
                for n in range(3):
                    stay, back = odds[here, prior, m, n], way_back * odds[behind, here, n, m]
                    total = stay + back + (away - fresh[prior])
                    values[here, prior, m, n] = flow[here, m] + np.log(total)
                    for d in range(directions):
                        later = stay * ahead_slopes[here, prior, m, n, d]
                        later += back * ahead_slopes[behind, here, n, m, d]
                        now = back * (cost_slopes[here, behind, d] + return_slopes[d])
                        moves = away_slopes[d] - fresh_slopes[prior, d]
                        expected = (discounts[d] * later + now + moves) / total
                        slopes[here, prior, m, n, d] = flow_slopes[here, m, d] + expected
    return values, slopes


@vector_kernel
def option_values(
    ahead: np.ndarray,
    cost: np.ndarray,
    returning: np.ndarray,
    discounts: np.ndarray,
    current: np.ndarray,
    prior: np.ndarray,
) -> np.ndarray:
    """(states, current match, slot, directions), from the next age's values or from their derivatives."""
    places, directions = len(cost), len(discounts)
    out = np.empty((len(current), 3, places + 6, directions))
    for state in range(len(current)):
        here = current[state]
        remembered = places if prior[state] < 0 else prior[state]
        behind = here if prior[state] < 0 else prior[state]
        for m in range(3):
            for to in range(places):
                for d in range(directions):
                    later = ahead[to, here, 0, m, d] + ahead[to, here, 1, m, d] + ahead[to, here, 2, m, d]
                    out[state, m, to, d] = cost[here, to, d] + discounts[d] * later / 3
            for n in range(3):
                for d in range(directions):
                    out[state, m, places + n, d] = discounts[d] * ahead[here, remembered, m, n, d]
                    now = cost[here, behind, d] + returning[d]
                    out[state, m, places + 3 + n, d] = now + discounts[d] * ahead[behind, here, n, m, d]
    return out
