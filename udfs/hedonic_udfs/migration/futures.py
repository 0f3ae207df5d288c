"""The future's part in finite-dependence value differences.

Every choice is followed by a move to reference place h and then to g, which costs the "surprise"
-E ln P(h) and then -E ln P(g). Two things make it quick. The odds of all moves from all places, in all draws,
are one matrix product that people of one period, age and birthplace share. And a mean of logarithms is the
logarithm of a product, so the loop over draws only multiplies and adds.
"""

import numpy as np

from hedonic_udfs.jit import vector_kernel

NO_PRIOR = 3
"""The tie of a prior place that does not exist. Others are 0 (none), 1 (birth region) and 2 (birthplace)."""
UNSEEN = 3
"""The match in a place that is neither current nor prior. Others are 0 (low), 1 and 2 (high)."""


@vector_kernel
def surprises(
    cases: np.ndarray,
    ties: np.ndarray,
    pull: np.ndarray,
    away: np.ndarray,
    mean_log: np.ndarray,
    ease: np.ndarray,
    own: np.ndarray,
) -> np.ndarray:
    """-E ln P(target) for each case (here, prior, target), by current match and prior match.

    By match, place and draw, the odds of staying there are `pull`, and of moving there `pull` times `ease`.
    `away` sums the odds of leaving a place for anywhere unseen. `own` multiplies the odds of staying and of
    returning. `mean_log` is the mean logarithm of `pull`.
    """
    draws, out = pull.shape[2], np.empty((len(cases), 3, 3))
    for case in range(len(cases)):
        here, prior, target = cases[case, 0], cases[case, 1], cases[case, 2]
        tie, prior_tie = ties[here], (ties[prior] if prior >= 0 else NO_PRIOR)
        way_back, behind = (ease[here, prior], prior) if prior >= 0 else (0.0, here)
        way_on = 0.0 if target == here else np.log(ease[here, target])
        for m in range(3):
            for n in range(3):
                stay, bonus = own[tie, prior_tie, m, n, 0], own[tie, prior_tie, m, n, 1]
                back = way_back * bonus
                # Dividing by one draw's total keeps the product in range.
                scale = 1 / (stay * pull[m, here, 0] + back * pull[n, behind, 0] + away[here, 0])
                product = 1.0
                for draw in range(draws):
                    elsewhere = away[here, draw] - way_back * pull[UNSEEN, behind, draw]
                    product *= scale * (stay * pull[m, here, draw] + back * pull[n, behind, draw] + elsewhere)
                total = np.log(product)
                if not -500 < total < 500:
                    total = 0.0
                    for draw in range(draws):
                        elsewhere = away[here, draw] - way_back * pull[UNSEEN, behind, draw]
                        total += np.log(
                            scale * (stay * pull[m, here, draw] + back * pull[n, behind, draw] + elsewhere)
                        )
                factor, match = (
                    (stay, m) if target == here else (bonus, n) if target == prior else (1.0, UNSEEN)
                )
                out[case, m, n] = total / draws - np.log(scale * factor) - way_on - mean_log[match, target]
    return out


@vector_kernel
def future_terms(
    states: np.ndarray,
    ties: np.ndarray,
    pull: np.ndarray,
    away: np.ndarray,
    mean_log: np.ndarray,
    ease: np.ndarray,
    own: np.ndarray,
    discount: float,
    elsewhere: np.ndarray,
    known: np.ndarray,
) -> None:
    """The discounted surprises after each choice, for states (current, prior, h, g) that share the rest.

    `pull`, `away`, `mean_log` and `own` are as in `surprises`, one and two periods ahead. Fills `elsewhere`
    (states, current match, place) and `known` (states, current match, prior match, stay or return).
    """
    places = len(ties)
    cases, later = np.empty((places, 3), dtype=np.int64), np.empty((places, 3))
    for state in range(len(states)):
        current, prior, first, second = states[state, 0], states[state, 1], states[state, 2], states[state, 3]
        if state == 0 or first != states[state - 1, 2] or second != states[state - 1, 3]:
            for place in range(places):
                cases[place, 0], cases[place, 1], cases[place, 2] = first, place, second
            two = surprises(cases, ties, pull[1], away[1], mean_log[1], ease, own[1])
            for place in range(places):
                for x in range(3):
                    later[place, x] = discount * (two[place, 0, x] + two[place, 1, x] + two[place, 2, x]) / 3
        for place in range(places):
            cases[place, 0], cases[place, 1], cases[place, 2] = (
                place,
                prior if place == current else current,
                first,
            )
        one = surprises(cases, ties, pull[0], away[0], mean_log[0], ease, own[0])
        for place in range(places):
            for m in range(3):
                total = 0.0
                for x in range(3):
                    if place == current:
                        known[state, m, x, 0] = discount * (one[place, m, x] + later[place, m])
                    elif place == prior:
                        known[state, m, x, 1] = discount * (one[place, x, m] + later[place, x])
                    else:  # whoever chooses h now stays there, and still remembers the current place
                        total += one[place, x, m] + (later[current, m] if place == first else later[place, x])
                elsewhere[state, m, place] = discount * total / 3
