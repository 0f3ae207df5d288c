"""What each stage's rows depend on, region by region, and so what is out of date."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from hedonic_spark.runner.code import code_version
from hedonic_spark.stages.flow import INGEST, STAGES
from hedonic_spark.stages.hashes import digest
from hedonic_spark.stages.ingest.sources import SourceUnit
from hedonic_spark.store.history import Fingerprints
from hedonic_spark.study.schema import Study

_KEYS_FOLLOWED = {"name", "report", "max_reject_share", "sales", "cpi", "mortgages", "choices", "amenities"}
"""Keys of a study that change no row, or whose effect `_Inputs` follows through the ingested tables."""
_ROLES_FOLLOWED = {
    "sales",
    "houses",
    "cpi",
    "mortgages",
    "lenders",
    "choices",
    "crosswalk",
    "levels",
    "amenity",
    "map",
}
"""Kinds of input whose ingested rows `_Inputs` follows."""


@dataclass(frozen=True)
class Change:
    """How a stage's stored rows differ from those that the study now asks for."""

    stale: Mapping[str, str]
    """Sources or regions to build, each with its reason."""
    removed: tuple[str, ...]

    @classmethod
    def between(cls, stored: Mapping[str, dict], wanted: Mapping[str, dict], force: bool = False) -> "Change":
        stale = {}
        for unit, parts in sorted(wanted.items()):
            if unit not in stored:
                stale[unit] = "new"
            elif changed := sorted(
                key for key in {*parts, *stored[unit]} if parts.get(key) != stored[unit].get(key)
            ):
                stale[unit] = f"{', '.join(changed)} changed"
            elif force:
                stale[unit] = "forced"
        return cls(stale, tuple(sorted(set(stored) - set(wanted))))

    def __bool__(self) -> bool:
        return bool(self.stale or self.removed)

    def describe(self, labels: Mapping[str, str]) -> str:
        """Each reason, with a few of the units that it applies to."""
        by_reason: dict[str, list[str]] = {}
        for unit, reason in {**self.stale, **dict.fromkeys(self.removed, "removed")}.items():
            by_reason.setdefault(reason, []).append(labels.get(unit, unit))
        return "; ".join(f"{reason}: {_some(units)}" for reason, units in by_reason.items())


def source_fingerprints(sources: Sequence[SourceUnit]) -> dict[str, dict[str, str]]:
    """What ingest's rows depend on."""
    return {each.id: {"file or settings": each.fingerprint, "product": code_version()} for each in sources}


def fingerprints(
    study: Study, sources: Sequence[SourceUnit], small: Callable[[str], pd.DataFrame]
) -> Fingerprints:
    """For every stage that the study has. Those after ingest hold only once ingest is up to date."""
    wanted: Fingerprints = {INGEST.name: source_fingerprints(sources)}
    inputs = _Inputs(study, sources, small)
    # A key that no stage claims may matter to any of them.
    unclaimed = sorted(
        set(Study.model_fields) - _KEYS_FOLLOWED - {key for each in STAGES for key in each.settings}
    )
    for stage in STAGES[1:]:
        if not stage.applies(study):
            continue
        settings = digest([getattr(study, key) for key in (*stage.settings, *unclaimed)])
        wanted[stage.name] = {
            region: {
                "settings": settings,
                "product": code_version(),
                **{name: digest(wanted[name][region]) for name in stage.after if name in wanted},
                **{name: digest(value) for name, value in inputs.of(stage.name, region).items()},
            }
            for region in inputs.regions
        }
    return wanted


class _Inputs:
    """The slices of ingested tables that a region reads. Slices, so that a new year touches few regions."""

    def __init__(
        self, study: Study, sources: Sequence[SourceUnit], small: Callable[[str], pd.DataFrame]
    ) -> None:
        self._study = study
        self._small = small
        # A kind of input that nothing here follows is taken for a map, so that any change to it counts.
        self._unfollowed = {
            each.id: each.fingerprint for each in sources if each.id.rpartition("-")[0] not in _ROLES_FOLLOWED
        }
        slices = small("digests")
        self._none = slices.iloc[:0]
        self._slices = dict(iter(slices.groupby("table")))
        self._own = dict(iter(self._table("sales" if study.sales else "choices").groupby("region")))
        self.regions = ["all"] if study.migration else sorted(self._own)
        self._cpi = small("cpi").set_index("year")["cpi"]
        levels = small("site_levels").drop(columns="source").fillna({"year": 0})
        hashes = pd.util.hash_pandas_object(levels.astype({"year": int}), index=False)
        self._sites = {
            key: str(rows.sum()) for key, rows in hashes.groupby([levels["amenity"], levels["year"]])
        }
        layers = small("map_layers").fillna({"year": 0})
        self._sites |= {(row.amenity, int(row.year)): row.digest for row in layers.itertuples()}

    def of(self, stage: str, region: str) -> dict[str, object]:
        study = self._study
        if study.migration is not None:
            places = self._small("migration_places").drop(columns="source").to_json(double_precision=15)
            large = {name: _total(rows) for name, rows in self._slices.items() if name != "rejects"}
            return {"people": large, "places": places, "cpi": self._cpi.to_dict()}
        own = self._own[region]
        if stage == "sample":
            assert study.sales is not None
            years = self._years(own)
            cpi = [self._cpi.get(year) for year in [study.base_year, *years]]
            mapped = [study.sales.attributes, *map(study.sales.maps, ("latitude", "year_built"))]
            return {
                "sales": [_total(own), mapped],
                "years": [years, bool(study.years)],
                "cpi": cpi,
            }
        if stage == "link":
            return self._link(own)
        if stage == "expose":
            return self._expose(self._years(own))
        if stage == "demand" and study.choices is not None:
            return {"choices": _total(own)}
        return {"new levels": _total(self._table("new_levels"))} if stage == "welfare" else {}

    def _link(self, own: pd.DataFrame) -> dict[str, object]:
        counties = {*own["county"], *own["tract_county"]}
        sales, loans, crosswalk = self._table("sales"), self._table("mortgages"), self._table("crosswalk")
        loans = loans[loans["county"].isin(counties) | loans["tract_county"].isin(counties)]
        return {
            "deeds": _total(sales[sales["county"].isin(counties) | sales["tract_county"].isin(counties)]),
            "mortgages": [_total(loans), self._study.mortgages is None],
            "lenders": [_total(self._table("lenders")), _total(crosswalk)],
        }

    def _expose(self, years: list[int]) -> dict[str, object]:
        rules, readings = {}, {}
        for name, amenity in self._study.amenities.items():
            observed = sorted(self._study.observed_years(name))
            needed = sorted(
                {0, *(each for year in [*years, *observed] for each in amenity.window_years(year))}
            )
            rules[name] = [amenity.rule(), observed]
            readings[name] = [self._sites.get((name, year)) for year in needed]
        return {"amenities": rules, "readings": readings, "other inputs": self._unfollowed}

    def _years(self, own: pd.DataFrame) -> list[int]:
        first, last = self._study.year_span()
        return sorted({int(year) for year in own["year"].dropna() if first <= year <= last})

    def _table(self, name: str) -> pd.DataFrame:
        return self._slices.get(name, self._none)


def _total(slices: pd.DataFrame) -> str:
    """The same whichever files the rows came in."""
    return f"{slices['rows'].sum()}:{sum(map(int, slices['digest']))}"


def _some(names: list[str], most: int = 4) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
