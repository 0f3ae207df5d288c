"""Find what is wrong with a study's files before a JVM starts."""

from collections.abc import Collection
from dataclasses import dataclass

from hedonic_spark.errors import HedonicError
from hedonic_spark.stages.ingest.checking import Checking
from hedonic_spark.stages.ingest.inputs import Finder
from hedonic_spark.stages.ingest.matches import check_joins
from hedonic_spark.stages.ingest.sources import ROLES
from hedonic_spark.study.schema import Study


@dataclass(frozen=True)
class Inspection:
    """`detected` has lines that describe each file, by its label."""

    detected: dict[str, list[str]]
    problems: list[HedonicError]


def inspect(study: Study, only: Collection[str] | None = None) -> Inspection:
    """Read small files whole and the heads of the others. `only` names the source ids to look at."""
    checking = Checking(study, only)
    for role in ROLES:
        with checking.gathering():
            role.check(checking, role.inputs(study, Finder(checking.problems)))
    with checking.gathering():
        check_joins(checking)
    return Inspection(checking.detected, list({str(each): each for each in checking.problems}.values()))
