"""Small markets with a known price function and a long right tail of levels."""

import numpy as np
import pandas as pd

from hedonic_spark.estimators.prices.protocol import Terms

TERMS = Terms(0.05, {"ozone": "bad", "crime": "bad"})


def made_sales(houses=1500, years=5, seed=0, noise=3000.0, wave=0.0, tracts=12):
    """Each house sells in one to three distinct years. `truth` is the gradient of ozone, in rent."""
    random = np.random.default_rng(seed)
    times = random.integers(1, min(years, 3) + 1, houses)
    house, year = np.nonzero(random.random((houses, years)).argsort(axis=1) < times[:, None])
    tract = random.integers(tracts, size=houses)[house]
    base = 25 + random.gamma(3, 3, houses)[house] + 8 * tract / tracts
    ozone = base + random.normal(0, 2, len(house)) - 0.3 * year
    crime = random.normal(10, 2, houses)[house] + random.normal(0, 1, len(house))
    size = random.normal(150, 30, houses)[house]
    curve = -(9000 + 100 * year) * ozone + 30 * ozone**2 + wave * np.sin(ozone / 3)
    price = 9e5 + curve + (20 * ozone - 3000) * crime + 400 * size + 2e4 * np.sin(tract) + 5000 * year
    return pd.DataFrame(
        {
            "sale_id": [f"s{k}" for k in range(len(house))],
            "property_id": [f"h{k}" for k in house],
            "year": 2010 + year,
            "market": (2010 + year).astype(str),
            "real_price": price + random.normal(0, noise, len(house)),
            "ozone": ozone,
            "crime": crime,
            "size": size,
            "tract": tract.astype(str),
            "style": (house % 4).astype(str),
            "truth": 0.05 * (-9000 - 100 * year + 60 * ozone + wave / 3 * np.cos(ozone / 3) + 20 * crime),
        }
    )


def resampled(sales, draws=2, seed=1):
    """Counts by sale (draws, sales), and the frame in which the last draw's properties are repeated."""
    house = pd.factorize(sales["property_id"])[0]
    counts = np.random.default_rng(seed).poisson(1, (draws, house.max() + 1))[:, house]
    copies = sales.loc[sales.index.repeat(counts[-1])]
    copy = copies.groupby(level=0).cumcount().astype(str)
    return counts, copies.assign(property_id=copies["property_id"] + "/" + copy).reset_index(drop=True)
