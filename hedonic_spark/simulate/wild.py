"""Recorded prices that are not what the house was worth."""

import numpy as np
import pandas as pd

GIFTS = ("token", "family")
_SHARES = {"token": 0.15, "family": 0.45, "bundle": 0.2, "typing": 0.2}


def with_wild_prices(random: np.random.Generator, sales: pd.DataFrame, share: float) -> pd.DataFrame:
    """Change about `share` of the prices, and name the reason in `wild`, which is otherwise None.

    A token is $1, $10 or $100. Family pay 10% to 70% of the price. A bundle's price covers two to four
    houses. A typing error adds or drops a zero, or adds two, and leaves what was `paid` as it was.
    """
    count = len(sales)
    price = sales["paid"].to_numpy()
    reason = np.array(list(_SHARES), dtype=object)[random.choice(len(_SHARES), count, p=[*_SHARES.values()])]
    reason[random.random(count) >= share] = None
    changed = {
        "token": random.choice([1.0, 10.0, 100.0], count),
        "family": (price * random.uniform(0.1, 0.7, count)).round(-2),
        "bundle": (price * random.uniform(2, 4, count)).round(-3),
        "typing": (price * random.choice([0.1, 10, 100], count, p=(0.48, 0.48, 0.04))).round(),
    }
    recorded = np.select([reason == each for each in changed], list(changed.values()), price)
    return sales.assign(price=recorded, paid=np.where(reason == "typing", price, recorded), wild=reason)
