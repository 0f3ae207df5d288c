"""Take out of a run's tables what must not be sent on: small groups' figures, and the machine's folders."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedonic_spark.report.figures import counted
from hedonic_spark.study.schema import Study

Tables = dict[str, pd.DataFrame]

_ROOT = r"(?:[a-z][a-z0-9]+:/+|[A-Za-z]:[\\/]|\\\\|/)"
_FOLDERS = re.compile(rf"""(?<![^\s'"`(=]){_ROOT}(?:[^\s\\/]+[\\/])+""")


def file_name(text: str) -> str:
    """A whole path or URI cut to its last part. Other text stays."""
    return re.split(r"[\\/]", text.rstrip("\\/"))[-1] if re.match(_ROOT, text) else text


def without_folders(messages: pd.Series, study: Study) -> pd.Series:
    # The study's own folders go first, since the pattern cannot know where a name with spaces ends.
    paths = (text.rstrip("\\/") for text in _texts(study.model_dump(mode="json")))
    folders = {path.removesuffix(file_name(path)) for path in paths}
    for folder in sorted((each for each in folders if len(each) > 1), key=len, reverse=True):
        messages = messages.str.replace(folder, "", regex=False)
    return messages.str.replace(_FOLDERS, "", regex=True)


def least_houses(study: Study) -> int:
    """No setting lets a map show one house."""
    return max(study.report.minimum_group, 2)


def withhold_small_groups(tables: Tables, study: Study) -> None:
    """Blank or drop every figure that describes too few households, houses or people."""
    least, figures = study.report.minimum_group, ["estimate", "std_error", "ci_low", "ci_high"]
    for name, size, smallest, columns in (
        ("welfare", "households", least, figures),
        ("group_welfare", "households", least, figures),
        ("exposure_years", "sales", least, ["mean", "low", "high"]),
        ("exposure_cells", "houses", least_houses(study), ["level"]),
        ("link_quality", "sales", least, ["mean_price"]),
        ("link_quality", "race_pairs", least, ["race_agreement"]),
    ):
        tables[name].loc[tables[name][size] < smallest, columns] = np.nan
    small = tables["estimates"][tables["estimates"]["estimate"] < least]
    _drop_groups(tables, small[small["term"].str.startswith("households:", na=False)])
    models = small[(small["stage"] == "demand") & small["term"].isin(["households", "purchases"])]
    for name in ("estimates", "curves"):
        _drop(tables, name, models[["region", "stage", "model"]])
    _drop(tables, "sensitivity", models[["region", "model"]])
    people = small[(small["stage"] == "migration") & (small["term"] == "people")]
    for name in ("estimates", "migration_place_effects", "migration_outcomes"):
        _drop(tables, name, people[["market"]])
    said = f"Figures that would describe fewer than {counted(least, 'household')} or people are withheld."
    withheld = pd.concat([models[models["estimate"] > 0], people])[["region", "stage", "model"]]
    if len(withheld):
        notes = withheld.drop_duplicates().assign(severity="warning", code="withheld", message=said)
        tables["notes"] = pd.concat([tables["notes"], notes], ignore_index=True)


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts(each)


def _drop_groups(tables: Tables, counts: pd.DataFrame) -> None:
    """A group's curve, and every term that names it, such as `race:asian` and `slope:race:asian`."""
    groups = counts[["region", "stage", "model"]].assign(
        series=counts["term"].str.removeprefix("households:")
    )
    _drop(tables, "curves", groups)
    pairs = tables["estimates"][["region", "stage", "model", "term"]].merge(groups)
    named = [f":{group}:" in f":{term}:" for group, term in zip(pairs["series"], pairs["term"], strict=True)]
    _drop(tables, "estimates", pairs.loc[named, ["region", "stage", "model", "term"]])


def _drop(tables: Tables, name: str, keys: pd.DataFrame) -> None:
    if len(keys):
        found = tables[name][keys.columns].merge(keys.drop_duplicates(), how="left", indicator=True)
        tables[name] = tables[name][(found["_merge"] == "left_only").to_numpy()]
