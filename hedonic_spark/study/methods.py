"""What a price or demand method says of itself, and how the methods are found."""

import operator
from collections.abc import Iterator, Mapping
from enum import IntEnum
from functools import reduce
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from hedonic_spark import study as study_package
from hedonic_spark.study.base import Section

if TYPE_CHECKING:
    from hedonic_spark.study.schema import Study


class Rank(IntEnum):
    """A demand method's claim to the report's headline, best first. A comparison has none."""

    POOLED = 0
    OWN_CURVES = 1
    BOUNDED = 2
    ASSUMED = 3
    COMPARISON = 4


class Description(NamedTuple):
    """A method in a reader's words."""

    name: str
    assumption: str
    """Completes "It assumes that"."""
    rank: Rank = Rank.POOLED


class Method(Section):
    """Settings with a field `method`. A subclass in any module of this package is a method of studies."""

    descriptions: ClassVar[Mapping[str, Description]]
    """By value of `method`."""

    if TYPE_CHECKING:  # each subclass narrows it to its own names
        method: str = ""

    def description(self) -> Description:
        """The chosen method in words."""
        return self.descriptions[self.method]

    def attributes_used(self) -> list[str]:
        """Columns needed besides the amenities and those that every frame has."""
        return []

    def conflicts(self, name: str, study: "Study") -> Iterator[tuple[str, str, str]]:
        """The place, cause and remedy of whatever in the rest of the study does not suit this section."""
        return iter(())


def union_of(kind: type[Method]) -> Any:
    """The union of all the settings of this kind that name a method."""
    for module in iter_modules(study_package.__path__):
        if module.name not in _USERS_OF_THE_UNION:
            import_module(f"{study_package.__name__}.{module.name}")
    named = {each for each in _descendants(kind) if "method" in each.model_fields}
    return reduce(operator.or_, sorted(named, key=lambda each: each.__name__))


_USERS_OF_THE_UNION = ("schema", "load", "references", "variations")


def _descendants(kind: type[Method]) -> Iterator[type[Method]]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)
