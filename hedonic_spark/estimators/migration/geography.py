"""The places that people choose among: where they are, and what they are like."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from hedonic_udfs.distance import EARTH_RADIUS_KM, angles_between, unit_vectors

from hedonic_spark.errors import InputError
from hedonic_spark.study.migration import CRIME_COLUMNS, HOUSE_PRICE_COLUMNS, MigrationModel

BIRTH_REGION, BIRTHPLACE = 1, 2
_THOUSAND_MILES_KM = 1609.344


@dataclass(frozen=True, eq=False)
class Geography:
    """The choice set. What the place table does not say is zero here, and so is not identified."""

    names: pd.Index
    regions: np.ndarray
    """Each place's region, or None."""
    distance: np.ndarray
    """Thousands of miles, by pair of places."""
    same_region: np.ndarray
    """1 for two different places of one region."""
    birthplaces: pd.Index
    """Every known place, chosen or not."""
    ties: np.ndarray
    """0, `BIRTH_REGION` or `BIRTHPLACE`, by birthplace and place. The last row is for an unknown one."""
    from_home: np.ndarray
    """Thousands of miles, in the shape of `ties`."""

    @classmethod
    def of(cls, places: pd.DataFrame, names: pd.Index) -> "Geography":
        """From each place's earliest coordinates and region."""
        located = [name for name in ("latitude", "longitude", "region") if name in places]
        every = places.groupby("place")[located].first()
        chosen = every.index.get_indexer(names)
        for name in located:
            if len(lacking := names[every[name].isna().to_numpy()[chosen]]):
                raise InputError(f"The place {lacking[0]!r} has no {name}.", "Add it to the place table.")
        from_home = np.zeros((len(every) + 1, len(names)))
        if {"latitude", "longitude"} <= set(located):
            points = unit_vectors(every["latitude"], every["longitude"])
            angles = np.nan_to_num(angles_between(points, points[chosen]))
            from_home[:-1] = angles * EARTH_RADIUS_KM / _THOUSAND_MILES_KM
        regions = every["region"].to_numpy() if "region" in located else np.full(len(every), None)
        codes = pd.factorize(regions)[0]
        together = (codes[:, None] == codes[chosen]) & (codes[chosen] >= 0)
        ties = np.vstack([together * BIRTH_REGION, np.zeros(len(names))]).astype(np.int64)
        ties[chosen, np.arange(len(names))] = BIRTHPLACE
        same_region = together[chosen] * (1 - np.eye(len(names)))
        return cls(names, regions[chosen], from_home[chosen], same_region, every.index, ties, from_home)

    @property
    def moving(self) -> dict[str, np.ndarray]:
        """The terms of the moving cost that depend on origin and destination alone."""
        return {
            "move_fixed": 1 - np.eye(len(self.names)),
            "move_distance": self.distance,
            "move_distance_squared": self.distance**2,
            "move_same_region": self.same_region,
        }

    @property
    def birth_ties(self) -> dict[str, np.ndarray]:
        """The two indicators, by birthplace and place."""
        in_region = (self.ties >= BIRTH_REGION) & pd.notna(self.regions)
        return {"birthplace": 1.0 * (self.ties == BIRTHPLACE), "birth_region": 1.0 * in_region}


def with_built_attributes(places: pd.DataFrame, settings: MigrationModel) -> pd.DataFrame:
    """The place table in order, with `crime` and `house_price` where it has their parts (section 1.3.3)."""
    places = places.sort_values(["place", "period"], ignore_index=True)
    if len(twice := places[places.duplicated(["place", "period"])]):
        place, period = twice.iloc[0][["place", "period"]]
        raise InputError(f"The place table has {place!r} twice in {period}.", "Keep one of the rows.")
    if set(CRIME_COLUMNS) <= set(places):
        violent, property_, population = (places[name] for name in CRIME_COLUMNS)
        places["crime"] = (violent + property_ / 10) / population.where(population > 0)
    if set(HOUSE_PRICE_COLUMNS) <= set(places):
        index, level = (places[name].where(places[name] > 0) for name in HOUSE_PRICE_COLUMNS)
        in_year = (level / index).where(places["period"] == settings.house_price_year)
        places["house_price"] = index * in_year.groupby(places["place"]).transform("first")
    return places


def attribute_levels(
    places: pd.DataFrame, attributes: list[str], names: pd.Index, periods: pd.Index, needed: np.ndarray
) -> np.ndarray:
    """Levels by period, place and attribute, NaN where the table has none. `needed` periods must be whole."""
    levels = np.full((len(periods), len(names), len(attributes)), np.nan)
    period, place = periods.get_indexer(places["period"]), names.get_indexer(places["place"])
    used = (period >= 0) & (place >= 0)
    levels[period[used], place[used]] = places[attributes].to_numpy(dtype=float)[used]
    levels[np.isinf(levels)] = np.nan
    if len(lacking := np.argwhere(np.isnan(levels[needed]))):
        period, place, attribute = lacking[0]
        hint = " A built house price also needs its index and level in `house_price_year`."
        raise InputError(
            f"The place table has no {attributes[attribute]} for {names[place]!r} in "
            f"{periods[needed[period]]} ({len(lacking):,} values are missing in all).",
            "Every place needs every attribute in each period in which people choose."
            + hint * (attributes[attribute] == "house_price"),
        )
    return levels
