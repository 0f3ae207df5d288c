"""The ingest stage."""

from hedonic_spark.errors import raise_all
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.ingest.inputs import Finder
from hedonic_spark.stages.ingest.loading import Loading
from hedonic_spark.stages.ingest.sources import ROLES


def run(context: Context) -> int:
    """Read the sources that are out of date. Returns the rows kept from all their files."""
    loading, find = Loading(context), Finder()
    inputs = [role.inputs(context.study, find) for role in ROLES]
    raise_all(find.problems)
    for role, own in zip(ROLES, inputs, strict=True):
        if any(map(loading.wants, own)):
            role.load(loading, own)
    return loading.finish()
