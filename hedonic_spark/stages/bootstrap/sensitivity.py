"""The sensitivity table: one task a region fits every variation of the study."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hedonic_spark.estimators.bootstrap.chain import Chain
from hedonic_spark.estimators.bootstrap.sensitivity import sensitivity
from hedonic_spark.estimators.levels.source import LevelSource
from hedonic_spark.stages.bootstrap.regions import Regions, years_of_sale
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.expose.sources import house_columns, level_sources
from hedonic_spark.stages.welfare import policy_levels
from hedonic_spark.store.frames import to_arrow, to_pandas
from hedonic_spark.store.tables.bootstrap import SENSITIVITY
from hedonic_spark.study.schema import Study
from hedonic_spark.study.variations import variations

_KEYS = ["region", "model", "policy", "term"]


def run(context: Context) -> int:
    study = context.study
    wanted = variations(study)
    moved = {
        name for each in wanted for name, own in each.study.amenities.items() if own != study.amenities[name]
    }
    regions = Regions.of(study, house_columns(study, sorted(moved)) if moved else [])
    sources = level_sources(context, sorted(moved), years_of_sale(context)) if moved else {}
    grouped = regions.frame(context).groupBy("region")
    rows = to_pandas(
        grouped.applyInPandas(lambda rows: vary(regions, sources, rows), SENSITIVITY.ddl).toArrow()
    )
    rows = rows.drop(columns="baseline").merge(_baselines(context), "left", _KEYS)
    context.write(SENSITIVITY.name, rows.sort_values("region", kind="stable"))
    return len(rows)


def _baselines(context: Context) -> pd.DataFrame:
    estimates = context.small("estimates")
    terms = estimates[(estimates["stage"] == "demand") & estimates["market"].isna()].assign(policy=None)
    welfare = context.small("welfare").rename(columns={"statistic": "term"})
    rows = [row for table in (terms, welfare) for row in table[[*_KEYS, "estimate"]].itertuples(index=False)]
    return pd.DataFrame(rows, columns=[*_KEYS, "baseline"])


def vary(regions: Regions, sources: Mapping[str, LevelSource], rows: pd.DataFrame) -> pd.DataFrame:
    """One region's rows of `sensitivity`, but for `baseline`. `sources` has the amenities that vary."""
    named = regions.named(rows)

    def chain_of(study: Study) -> Chain:
        moved = [name for name in sources if study.amenities[name] != regions.study.amenities[name]]
        levels = [_levels(named, study, name, sources[name]) for name in moved]
        return regions.chain(named.assign(**{key: each[key] for each in levels for key in each}), study)

    table = sensitivity(regions.study, chain_of).assign(region=rows["region"].iloc[0])
    return to_pandas(to_arrow(table, SENSITIVITY))


def _levels(sales: pd.DataFrame, study: Study, name: str, source: LevelSource) -> dict[str, np.ndarray]:
    """An amenity's levels under the study's rule: at each sale, and as policies use them."""
    years = {name: sales["year"].to_numpy()}
    for key, policy in study.policies.items():
        if policy.observed is not None and policy.amenity in (None, name):
            columns = zip(policy_levels(study, key), policy.observed, strict=True)
            years |= {column: np.full(len(sales), year) for column, year in columns}
        for column, map_name in zip(
            policy_levels(study, key), (policy.baseline_map, policy.map), strict=True
        ):
            if map_name == name:
                years[column] = years[name]
    changed = source.under(study.amenities[name])
    return {column: changed.levels(sales, own) for column, own in years.items()}
