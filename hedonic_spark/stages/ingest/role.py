"""What ingest needs to know about each kind of input."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hedonic_spark.stages.ingest.checking import Checking
from hedonic_spark.stages.ingest.inputs import Finder, Input
from hedonic_spark.stages.ingest.loading import Loading
from hedonic_spark.study.schema import Study


@dataclass(frozen=True)
class Role:
    """`check` runs with no JVM. It and `load` get all the role's inputs, and ask `wants` which to read."""

    inputs: Callable[[Study, Finder], list[Input]]
    check: Callable[[Checking, Sequence[Input]], None]
    load: Callable[[Loading, Sequence[Input]], None]
