"""An amenity through the preflight and the ingest stage, with no JVM."""

from types import SimpleNamespace

import pandas as pd

from hedonic_spark.stages.ingest.amenities import AMENITIES
from hedonic_spark.stages.ingest.checking import Checking
from hedonic_spark.stages.ingest.loading import Loading
from hedonic_spark.stages.ingest.role import Finder
from hedonic_spark.store.frames import collected, to_pandas
from hedonic_spark.store.tables import TABLES
from hedonic_spark.study.load import parse
from hedonic_spark.study.schema import Study
from tests.memory_context import MemoryContext


def study_of(path, readings=(), years=None, **amenity):
    amenity = {"kind": "bad", "readings": {"path": str(path), **dict(readings)}, **amenity}
    return parse(Study, {"name": "test", "years": years, "amenities": {"air": amenity}})


def ingested(*given, spark=None, **settings):
    study = study_of(*given, **settings)
    inputs = AMENITIES.inputs(study, Finder())
    loading = Loading(context := MemoryContext(spark, study, [each.id for each in inputs]))
    AMENITIES.load(loading, inputs)
    loading.finish()
    names = ("readings", "site_levels", "files", "rejects", "suspect_rows")
    tables = {
        name: to_pandas(collected(context.tables.get(name, pd.DataFrame()), TABLES[name])) for name in names
    }
    notes = {note.code: note for _, _, note in context.notes}
    return SimpleNamespace(
        **tables, level=tables["site_levels"].set_index(["site", "year"])["level"], notes=notes
    )


def problems(*given, **settings):
    checking = Checking(study := study_of(*given, **settings), None)
    AMENITIES.check(checking, AMENITIES.inputs(study, Finder(checking.problems)))
    return "\n".join(map(str, checking.problems))


def facts(shared, file):
    """The file's reference values, in the order listed."""
    listed = pd.read_csv(shared / "reference/readers.csv").query("file == @file")["value"]
    return [value if value[-1].isalpha() else float(value) for value in listed]
