"""What the page may show of a run: its small tables, with small groups and local paths taken out."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.report.privacy import Disclosed
from hedonic_spark.store.snapshot import Snapshot
from hedonic_spark.study.schema import Study

_NO_ROWS = np.array([], dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Results:
    """A run's small tables, or one region's part of them. It is all that a section is given."""

    tables: Disclosed

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Results":
        return cls(Disclosed(snapshot))

    @property
    def study(self) -> Study:
        return self.tables.study

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    @cached_property
    def regions(self) -> dict[str, "Results"]:
        """Each region's part, by name. Tables with no region are shared."""
        split = {
            name: rows.groupby("region").indices for name, rows in self.tables.items() if "region" in rows
        }
        return {
            region: Results(
                self.tables.narrowed({name: own.get(region, _NO_ROWS) for name, own in split.items()})
            )
            for region in in_order({region for own in split.values() for region in own})
        }

    def shared(self) -> "Results":
        """With only the notes that belong to no region, such as those on files."""
        return Results(self.tables.narrowed({"notes": np.flatnonzero(self["notes"]["region"].isna())}))

    def rows(self, table: str, **equal: object) -> pd.DataFrame:
        """The rows whose columns have these values."""
        rows = self[table]
        return rows[np.logical_and.reduce([rows[name].to_numpy() == value for name, value in equal.items()])]

    def term(self, stage: str, model: str, term: str, market: str | None = None) -> Any:
        """One row of `estimates`, or None."""
        return self._terms.get((stage, model, term, market))

    def statistic(self, model: str, policy: str, statistic: str, group: str | None = None) -> Any:
        """One row of `welfare` or `group_welfare`, or None."""
        return self._statistics.get((model, policy, statistic, group))

    def curves(self, stage: str, model: str, curve: str) -> dict[str, dict[str, np.ndarray]]:
        """Each series that has a value, in order, as columns sorted by x."""
        return self._curves.get((stage, model, curve), {})

    @cached_property
    def _terms(self) -> dict[tuple, Any]:
        return {(row.stage, row.model, row.term, row.market): row for row in self["estimates"].itertuples()}

    @cached_property
    def _statistics(self) -> dict[tuple, Any]:
        rows = (row for name in ("welfare", "group_welfare") for row in self[name].itertuples())
        return {(row.model, row.policy, row.statistic, getattr(row, "group", None)): row for row in rows}

    @cached_property
    def _curves(self) -> dict[tuple, dict[str, dict[str, np.ndarray]]]:
        rows = self["curves"].sort_values("x", kind="stable")
        columns = {name: rows[name].to_numpy() for name in rows.select_dtypes(float)}
        places = rows.groupby(["stage", "model", "curve", "series"]).indices
        found: dict[tuple, dict] = {}
        for key in sorted(places, key=lambda key: _natural(key[3])):
            if not np.isnan(columns["estimate"][places[key]]).all():
                found.setdefault(key[:3], {})[key[3]] = {
                    name: own[places[key]] for name, own in columns.items()
                }
        return found


def in_order(names: Iterable[str]) -> list[str]:
    """Sorted with 9 before 10."""
    return sorted(names, key=_natural)


def _natural(name: str) -> list[tuple[str, int]]:
    return [(text, int(digits or -1)) for text, digits in re.findall(r"([^0-9]*)([0-9]{0,18})", name)]
