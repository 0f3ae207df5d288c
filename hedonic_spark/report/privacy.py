"""The one way from a store to the report: figures of small groups, and the machine's folders, stay behind.

A table reaches the report only if `RULES` says whom its rows describe. Every decimal column of a row that
describes too few is blanked unless the rule spares it, so a column added later is withheld by default.
"""

import re
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.report.figures import counted
from hedonic_spark.store.snapshot import Snapshot
from hedonic_spark.store.tables import TABLES
from hedonic_spark.study.schema import Study

_Tables = dict[str, pd.DataFrame]

_ROOT = r"(?:[a-z][a-z0-9]+:/+|[A-Za-z]:[\\/]|\\\\|/)"
_FOLDERS = re.compile(rf"""(?<![^\s'"`(=]){_ROOT}(?:[^\s\\/]+[\\/])+""")
_MESSAGES = ("message", "reason")


@dataclass(frozen=True)
class Counted:
    """The column `size` says how many households, houses or sales a row describes."""

    size: str
    spared: tuple[str, ...] = ()
    """Decimal columns that describe nobody."""
    never_below: int = 1


@dataclass(frozen=True)
class Fitted:
    """A row comes from fitted models, and is dropped with any of them that describes too few."""

    stage: str | None = None
    """The models' stage, where the table has no such column."""
    models: tuple[str, ...] = ("model",)


IMPERSONAL = None
"""The rule for a table of inputs, counts or messages, which describes no household."""

RULES: dict[str, Counted | Fitted | None] = {
    "files": IMPERSONAL,
    "site_levels": IMPERSONAL,
    "attrition": IMPERSONAL,
    "notes": IMPERSONAL,
    "exposure_errors": IMPERSONAL,
    "link_quality": Counted("sales", spared=("share", "share_of_financed", "false_match_rate")),
    "exposure_cells": Counted("houses", spared=("latitude", "longitude", "height", "width"), never_below=2),
    "exposure_years": Counted("sales"),
    "summary_statistics": Counted("sales"),
    "welfare": Counted("households"),
    "group_welfare": Counted("households"),
    "estimates": Fitted(),
    "curves": Fitted(),
    "placebos": Fitted("prices"),
    "sensitivity": Fitted("demand"),
    "welfare_differences": Fitted("demand", ("model", "other_model")),
    "migration_place_effects": Fitted("migration"),
    "migration_outcomes": Fitted("migration"),
}

_SIZE_TERMS = {
    "prices": ("sales", "pairs", "treated_sales"),
    "demand": ("households", "purchases"),
    "migration": ("people",),
}


class Disclosed(Mapping[str, pd.DataFrame]):
    """A run's tables as they may be shown. It can be made only from a store, and afterwards only narrowed."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.study = snapshot.study()
        self._tables = {name: snapshot.to_pandas(name) for name in RULES}
        for rows in self._tables.values():
            for column in rows.columns.intersection(_MESSAGES):
                rows[column] = _without_folders(rows[column], self.study)
        _withhold(self._tables, self.study.report.minimum_group)
        self._tables["runs"] = snapshot.to_pandas("runs", ["run", "started", "product_version"])

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            raise KeyError(
                f"The report cannot read {name} until `privacy.RULES` says whom its rows describe."
            )
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def narrowed(self, positions: Mapping[str, np.ndarray]) -> "Disclosed":
        """With only the rows at these positions, in the tables that are named."""
        part = copy(self)
        part._tables = self._tables | {name: self[name].iloc[rows] for name, rows in positions.items()}
        return part


def least_houses(study: Study) -> int:
    """No setting lets a map show one house."""
    rule = RULES["exposure_cells"]
    assert isinstance(rule, Counted)
    return max(study.report.minimum_group, rule.never_below)


def file_name(text: str) -> str:
    """A whole path or URI cut to its last part. Other text stays."""
    return re.split(r"[\\/]", text.rstrip("\\/"))[-1] if re.match(_ROOT, text) else text


def _withhold(tables: _Tables, least: int) -> None:
    estimates = tables["estimates"]
    small = estimates[estimates["estimate"] < least]
    is_size = [term in _SIZE_TERMS.get(stage, ()) for stage, term in small[["stage", "term"]].to_numpy()]
    small_fits = small.loc[is_size]
    _drop_groups(tables, small[small["term"].str.startswith(("households:", "sales:"), na=False)])
    _drop_small_valuations(tables, least)
    for name, rule in RULES.items():
        if isinstance(rule, Counted):
            decimals = [column.name for column in TABLES[name].columns if column.type == "double"]
            figures = [column for column in decimals if column not in (rule.size, *rule.spared)]
            tables[name].loc[tables[name][rule.size] < max(least, rule.never_below), figures] = np.nan
        elif isinstance(rule, Fitted):
            tables[name] = tables[name][~_from_fits(tables[name], rule, small_fits)].copy()
    links = tables["link_quality"]
    links.loc[links["race_pairs"] < least, "race_agreement"] = np.nan
    withheld = small_fits.loc[small_fits["estimate"] > 0, ["region", "stage", "model"]].drop_duplicates()
    if len(withheld):
        said = f"Figures that would describe fewer than {counted(least, 'household')} or people are withheld."
        notes = withheld.assign(severity="warning", code="withheld", message=said)
        tables["notes"] = pd.concat([tables["notes"], notes], ignore_index=True)


def _from_fits(rows: pd.DataFrame, rule: Fitted, fits: pd.DataFrame) -> np.ndarray:
    """A mask of the rows that come from these fits. A fit is of one market, or with none of them all."""
    found = np.zeros(len(rows), dtype=bool)
    if rule.stage is not None:
        rows = rows.assign(stage=rule.stage)
    rows = rows.rename(columns={"series": "market"})
    of_people = fits["stage"] == "migration"
    whole = fits["market"].isna() | (fits["stage"] == "demand")
    for model in rule.models:
        own = rows.assign(model=rows[model])
        found |= _among(own, fits.loc[whole & ~of_people, ["region", "stage", "model"]])
        if "market" in rows:
            found |= _among(own, fits.loc[~whole & ~of_people, ["region", "stage", "model", "market"]])
            # All the migration models describe the same people, whom only one of them counts.
            found |= _among(own, fits.loc[of_people, ["stage", "market"]])
    return found


def _drop_small_valuations(tables: _Tables, least: int) -> None:
    """A policy may value fewer households than its demand model holds."""
    welfare = tables["welfare"]
    few = welfare["statistic"].isin(["mean", "mean_low"]) & (welfare["households"] < least)
    keys = welfare.loc[few, ["region", "model", "policy"]]
    _drop(tables, "sensitivity", keys)
    _drop(tables, "welfare_differences", keys)
    _drop(tables, "welfare_differences", keys.rename(columns={"model": "other_model"}))


def _drop_groups(tables: _Tables, counts: pd.DataFrame) -> None:
    """A group's curve, and every term that names it, such as `race:asian` and `slope:race:asian`."""
    groups = counts[["region", "stage", "model"]].assign(series=counts["term"].str.split(":", n=1).str[-1])
    _drop(tables, "curves", groups)
    pairs = tables["estimates"][["region", "stage", "model", "term"]].merge(groups)
    named = [f":{group}:" in f":{term}:" for group, term in zip(pairs["series"], pairs["term"], strict=True)]
    _drop(tables, "estimates", pairs.loc[named, ["region", "stage", "model", "term"]])


def _drop(tables: _Tables, name: str, keys: pd.DataFrame) -> None:
    tables[name] = tables[name][~_among(tables[name], keys)]


def _among(rows: pd.DataFrame, keys: pd.DataFrame) -> np.ndarray:
    if keys.empty or rows.empty:
        return np.zeros(len(rows), dtype=bool)
    found = rows[keys.columns].merge(keys.drop_duplicates(), how="left", indicator=True)
    return (found["_merge"] == "both").to_numpy()


def _without_folders(messages: pd.Series, study: Study) -> pd.Series:
    # The study's own folders go first, since the pattern cannot know where a name with spaces ends.
    paths = (text.rstrip("\\/") for text in _texts(study.model_dump(mode="json")))
    folders = {path.removesuffix(file_name(path)) for path in paths}
    for folder in sorted((each for each in folders if len(each) > 1), key=len, reverse=True):
        messages = messages.str.replace(folder, "", regex=False)
    return messages.str.replace(_FOLDERS, "", regex=True)


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts(each)
