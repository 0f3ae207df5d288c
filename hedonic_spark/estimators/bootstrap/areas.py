"""The default clusters of a study of sales: squares of ground, sized from the data.

Neighbourhoods drift together and maps of an amenity are smooth, so the errors of a price model are
correlated in space, and its sales are resampled in blocks. Buyers are not: where a household lives is its
choice, and to resample blocks of them would be to resample on the outcome.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from hedonic_udfs.distance import EARTH_RADIUS_KM

from hedonic_spark.estimators.bootstrap.chain import Chain, Tunings
from hedonic_spark.estimators.bootstrap.clusters import Clusters
from hedonic_spark.estimators.bootstrap.figures import Fit
from hedonic_spark.estimators.bootstrap.widening import Support
from hedonic_spark.estimators.result import Note
from hedonic_spark.estimators.variation import Contrasts, effective_number, has_place
from hedonic_spark.study.bootstrap import Bootstrap

_SIDES_KM = tuple(round(2 ** (step / 2), 1) for step in range(21))
_NEARLY_INDEPENDENT = 0.3  # the correlation of levels between adjacent blocks
_FEWEST_BLOCKS = 12  # larger blocks would lose more in precision than they remove in bias
_LEAST_PLACED = 0.2


def clusters_of_sales(
    rows: pd.DataFrame, chain: Chain, tunings: Tunings, settings: Bootstrap, known: Mapping[str, Support]
) -> Clusters:
    """What a region's draws resample, and how much evidence that leaves each model.

    Parameters
    ----------
    rows
        The region's sales in the order of `chain`: `property_id`, `year`, and coordinates or `tract`.
    known
        By price model, what its own fit and its amenity's sites say of the evidence.
    """
    if settings.cluster == "property":
        return Clusters.of(rows, "property", settings)
    fitted = [name for name in chain.sales if Fit("prices", name) in tunings]
    variations = {name: _variation(chain, name) for name in fitted}
    sides: dict[str, float] = {}
    if settings.cluster is not None:
        clusters = Clusters.of(rows, "property", settings)
    elif (placed := has_place(rows)).mean() < _LEAST_PLACED or not fitted:
        missing = int((~placed).sum())
        message = (
            f"{missing:,} of {len(rows):,} sales have no coordinates, so properties are resampled as if "
            "neighbours were independent. These intervals leave out the drift of neighbourhoods."
        )
        return replace(
            Clusters.of(rows, "property", settings), notes=(Note("no_spatial_clusters", message, missing),)
        )
    else:
        for name in fitted:
            sides[name] = tunings[Fit("prices", name)].get("block_km") or block_km(rows, variations[name])
        # Models share their draws, so that they can be compared; the largest blocks suit them all.
        blocks = Bootstrap(cluster="block", block_km=max(sides.values()))
        buyers = Clusters.named("property", rows["property_id"])
        clusters = replace(Clusters.of(rows, "property", blocks), buyers=buyers)
    supports = {}
    for name in fitted:
        own = known.get(name, Support())
        counted = _counted(clusters, variations[name])
        own_blocks = sides.get(name) == clusters.block_km and np.isfinite(own.areas)
        support = replace(own, areas=own.areas if own_blocks else float(np.fmin(own.areas, counted.areas)))
        support = replace(support, clusters=counted.clusters, placed_share=counted.placed_share)
        supports["prices", name] = support
        for demand in chain.study.demand_on(name):
            supports["demand", demand] = supports["welfare", demand] = support
    return replace(clusters, supports=supports)


def block_km(sales: pd.DataFrame, variation: np.ndarray) -> float:
    """The smallest side at which adjacent blocks have nearly unrelated levels, if that leaves enough blocks.

    It looks at the map and not at prices, so the size cannot be chosen to suit the answer. `variation` has a
    value for each row of `sales`, which has `latitude`, `longitude` and `year`.
    """
    used = has_place(sales) & (variation != 0)
    chosen = _SIDES_KM[0]
    if not used.any():
        return chosen
    north = np.radians(sales["latitude"].to_numpy(float)[used])
    east = np.radians(sales["longitude"].to_numpy(float)[used]) * np.cos(np.median(north))
    cells = pd.DataFrame({"year": sales["year"].to_numpy()[used], "variation": variation[used]})
    for side in _SIDES_KM:
        cells["north"] = np.floor(EARTH_RADIUS_KM * north / side).astype(np.int64)
        cells["east"] = np.floor(EARTH_RADIUS_KM * east / side).astype(np.int64)
        if effective_number(cells.groupby(["north", "east"]).size().to_numpy()) < _FEWEST_BLOCKS:
            break
        chosen = side
        if _adjacent_correlation(cells) < _NEARLY_INDEPENDENT:
            break
    return chosen


def _adjacent_correlation(cells: pd.DataFrame) -> float:
    """Of the summed variation, between blocks that share an edge, in the same year."""
    keys = ["year", "north", "east"]
    sums = cells.groupby(keys, as_index=False)["variation"].sum()
    beside = pd.concat([sums.assign(north=sums["north"] + 1), sums.assign(east=sums["east"] + 1)])
    first, second = sums.merge(beside, on=keys)[["variation_x", "variation_y"]].to_numpy().T
    scale = np.linalg.norm(first) * np.linalg.norm(second)
    return float(first @ second / scale) if scale else 0.0


def _variation(chain: Chain, name: str) -> np.ndarray:
    sales, model = chain.sales[name], chain.study.prices[name]
    level = sales[model.amenity].to_numpy(float)
    return Contrasts.of(sales, level, model.needs_repeat_sales()).variation(level)


def _counted(clusters: Clusters, variation: np.ndarray) -> Support:
    """A cluster's weight in an estimate is its share of the squared variation."""
    squares = variation**2
    placed = clusters.placed if clusters.placed is not None else np.ones(len(squares), dtype=bool)
    weights = np.bincount(clusters.of_row[placed], squares[placed])
    if not weights.any():  # no row has a cluster, so they are resampled by property
        weights = np.bincount(clusters.of_row, squares)
    share = max(weights.sum() / squares.sum(), _LEAST_PLACED) if squares.any() else 1.0
    return Support(
        areas=effective_number(weights), clusters=int(np.count_nonzero(weights)), placed_share=share
    )
