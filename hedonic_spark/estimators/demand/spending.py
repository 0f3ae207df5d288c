"""MWTP when utility is not linear in spending (income less rent)."""

import numpy as np

Values = np.ndarray | float


def compensated_curve(
    level_squared: Values, level_spending: Values, spending_squared: Values, mwtp: np.ndarray, money: Values
) -> tuple[np.ndarray, np.ndarray]:
    """The slope and shape of MWTP along the indifference curve, under which the area is willingness to pay.

    The first three are utility's second derivatives, and `money` is its first in spending. MWTP is the
    marginal utility of the level over `money`, and spending falls by MWTP for each further unit of level.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = (level_squared - 2 * level_spending * mwtp + spending_squared * mwtp**2) / money
        return slope, -1.5 * slope * (level_spending - spending_squared * mwtp) / money
