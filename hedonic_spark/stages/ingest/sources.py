"""The study's inputs, as the units that the runner keeps up to date."""

import hashlib
import json
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic_core import to_jsonable_python

from hedonic_spark.errors import raise_all
from hedonic_spark.readers.files import fingerprint
from hedonic_spark.stages.ingest import amenities, cpi, mapped, maps, migration, mortgages, sales
from hedonic_spark.stages.ingest.role import Finder, Input, Role
from hedonic_spark.study.schema import Study

# In the order in which they are read. The CPI and the amenities are checked against the sales.
ROLES: tuple[Role, ...] = (
    sales.SALES,
    cpi.CPI,
    amenities.AMENITIES,
    maps.MAPS,
    mortgages.MORTGAGES,
    mortgages.LENDER_NAMES,
    mapped.CHOICES,
    mapped.CROSSWALK,
    mapped.NEW_LEVELS,
    migration.MIGRATION,
)


@dataclass(frozen=True)
class SourceUnit:
    """`id` is the `source` column of its rows. They are out of date when `fingerprint` has changed."""

    id: str
    label: str
    bytes: int
    fingerprint: str


def list_sources(study: Study) -> list[SourceUnit]:
    """Every unit, with no JVM. Raises when a file is missing."""
    find, hashed = Finder(), cache(fingerprint)
    inputs = [each for role in ROLES for each in role.inputs(study, find)]
    raise_all(find.problems)
    units = []
    for each in inputs:
        files = {key: [(file.name, hashed(file)) for file in held] for key, held in each.files.items()}
        parts = [files, _without_paths(to_jsonable_python(each.settings)), study.max_reject_share]
        digest = hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]
        units.append(SourceUnit(each.id, each.label, _own_bytes(each), digest))
    return units


def _own_bytes(each: Input) -> int:
    """A unit of one file also lists the files that its rows depend on; those count elsewhere."""
    held = [file for files in each.files.values() for file in files]
    return sum(file.size for file in [file for file in held if file.name == each.name][:1] or held)


def _without_paths(settings: Any) -> Any:
    """So that a study that moves with its files is not read again."""
    if isinstance(settings, list):
        return [_without_paths(each) for each in settings]
    if isinstance(settings, dict):
        kept = (
            (key, value) for key, value in settings.items() if key != "path" or not isinstance(value, str)
        )
        return {key: _without_paths(value) for key, value in kept}
    return settings
