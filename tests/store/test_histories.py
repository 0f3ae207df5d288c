"""Take stores through seeded sequences of events. After each, they hold what a run from nothing would make.

The runner, freshness and the store are the real ones. The two stages only copy rows, so that the right
answer is known without a second run, and so that a step costs seconds.
"""

import random
from collections import Counter
from dataclasses import replace
from unittest import mock

import pandas as pd
import pytest
from deltalake import DeltaTable

from hedonic_spark.errors import StoreError
from hedonic_spark.runner import run as runner
from hedonic_spark.runner.events import Watcher
from hedonic_spark.stages.flow import INGEST, STAGES, Stage
from hedonic_spark.stages.hashes import digest
from hedonic_spark.stages.ingest.sources import SourceUnit
from hedonic_spark.store.catalog import CatalogStore
from hedonic_spark.store.delta import Store
from hedonic_spark.store.folder import FolderStore
from hedonic_spark.store.maintenance import maintain
from hedonic_spark.store.snapshot import Snapshot
from hedonic_spark.store.tables import TABLES
from tests.store.helpers import age, cpi, listing, no_spark, vacuum_commits, write
from tests.studies import read, sales_study

REGIONS = [
    "Mayagüez",
    "Winston-Salem, NC (1+2)",
    "St. Mary's `${x}` <b>/..",
    "東京 100%",
    "north",
    "NORTH",
    "é" * 200,
]
COLUMNS = ["region", "sale_id"]
EVENTS = ["run", "change", "fail", "kill", "maintain", "optimize", "weeks", "set_property"]
KEEP_DAYS = 10


class Killed(BaseException):
    """Like a signal, it gives the runner no chance to undo anything."""


class World:
    """A store with its inputs beside it, and a model of what it should hold."""

    def __init__(self, spark, folder, store, seed):
        self.spark = spark
        self.folder = folder
        self.store = store
        self.random = random.Random(seed)
        self.today = 0
        self.finished = {}  # by run: its day, and its rows
        self.unfinished = False
        self.properties = {}
        self.inputs = {}
        (folder / "deeds").mkdir(parents=True)
        self.write_file("a.csv", REGIONS)

    def write_file(self, name, regions):
        rows = [(region, f"{name}-{self.random.getrandbits(40)}") for region in regions for _ in range(2)]
        pd.DataFrame(rows, columns=COLUMNS).to_csv(self.folder / "deeds" / name, index=False)
        self.inputs = listing(self.folder / "deeds")

    # The events.

    def run(self):
        idle = not self.unfinished and self.finished and self.published == self.from_nothing()
        before = listing(self.folder)
        finished = self.update()
        assert finished.changed != bool(idle)
        if idle:
            assert listing(self.folder) == before
        self.finished.setdefault(finished.snapshot.run, (self.today, self.from_nothing()))
        self.unfinished = False

    def change(self):
        name = self.random.choice(["a.csv", "b.csv"])
        if len(self.inputs) > 1 and self.random.random() < 0.3:
            (self.folder / "deeds" / name).unlink()
            self.inputs = listing(self.folder / "deeds")
        else:
            self.write_file(name, [REGIONS[0], *self.random.sample(REGIONS[1:], 2)])

    def fail(self):
        self.interrupted(RuntimeError)
        self.unfinished = not self.finished

    def kill(self):
        self.interrupted(Killed)
        self.unfinished = True

    def maintain(self):
        try:
            maintain(self.store, KEEP_DAYS)
        except StoreError as error:
            assert self.unfinished or not self.finished, error
            return
        if "hedonic_claims" in self.tables():  # compacted, and then signed off
            assert len(DeltaTable(self.folder / "hedonic_claims").file_uris()) <= 3
        self.finished[Snapshot(self.store).run] = (self.today, self.published)
        self.finished = {run: each for run, each in self.finished.items() if self.today - each[0] < KEEP_DAYS}
        self.unfinished = False

    def optimize(self):
        """As Databricks does unasked, or as a user might with delta-rs."""
        for name in {"sample", "sales"} & self.tables():
            if self.random.random() < 0.5:
                self.spark.sql(f"OPTIMIZE delta.`{self.folder / name}`").collect()
            else:
                only = [("region", "in", REGIONS[:-1])] if name == "sample" else None  # the last is too long
                DeltaTable(self.folder / name).optimize.compact(only)
        if "sample" in self.tables():
            self.spark.sql(f"VACUUM delta.`{self.folder / 'sample'}`").collect()

    def weeks(self):
        days = 7 * self.random.choice([1, 2, 6])
        age(self.folder, days, self.spark)
        self.today += days

    def set_property(self):
        if "sample" in self.tables():
            self.properties = {"mine": f"it's ${{x}} {self.random.random()}"}
            DeltaTable(self.folder / "sample").alter.set_table_properties(self.properties, False)

    # The model.

    def from_nothing(self):
        return sorted(map(tuple, pd.concat(map(pd.read_csv, self.inputs)).to_numpy()))

    def check(self):
        assert listing(self.folder / "deeds") == self.inputs
        if not self.finished:
            return
        assert rows_of(Snapshot(self.store).to_pandas("sample")) == self.published
        without_java = FolderStore(str(self.folder), no_spark)
        for run, (_, rows) in self.finished.items():
            snapshot = Snapshot(without_java, run)
            assert rows_of(snapshot.to_pandas("sales")) == rows_of(snapshot.to_pandas("sample")) == rows
            counts = snapshot.to_pandas("attrition")[["region", "remaining"]]
            assert sorted(map(tuple, counts.to_numpy())) == sorted(Counter(each[0] for each in rows).items())
        if not self.unfinished:  # then a reader who knows nothing of `runs` is right too
            assert (
                rows_of(read(self.folder, "sample")) == rows_of(read(self.folder, "sales")) == self.published
            )
        assert self.properties.items() <= without_java.properties(TABLES["sample"]).items()

    @property
    def published(self):
        return self.finished[max(self.finished)][1]

    def tables(self):
        return {commit.parents[1].name for commit in self.folder.glob("*/_delta_log/*.json")}

    # The runner, with toy stages.

    def update(self):
        files = {f"sales-{path.stem}": path for path in self.inputs}
        sources = [SourceUnit(key, key, 0, digest(path.read_text("utf-8"))) for key, path in files.items()]

        def work(stage, context):
            if stage is INGEST:
                rows = [pd.read_csv(files[key]).assign(source=key, year=2020) for key in context.units]
                context.write("sales", pd.concat(rows))
                return 1
            sales = context.keep(context.regional("sales"))
            context.write("sample", sales.repartition(2))
            context.write(
                "attrition", sales.groupBy("region").count().withColumnRenamed("count", "remaining")
            )
            return 1

        toys = (INGEST, replace(STAGES[1], owns=("sample", "attrition")))
        with mock.patch.object(runner, "STAGES", toys), mock.patch.object(Stage, "run", work):
            return runner.update(
                sales_study(), sources, self.store, runner.Options(until="sample"), Watcher()
            )

    def interrupted(self, kind):
        """Run on changed inputs, and stop just after one of the run's commits."""
        self.write_file("b.csv", [REGIONS[0], self.random.choice(REGIONS[1:])])
        table = self.random.choice(["sales", "sample", "sample", "attrition"])
        method = "write_small" if TABLES[table].small else "replace"
        real_write = getattr(self.store, method)

        def write_and_stop(written, *arguments):
            real_write(written, *arguments)
            if written.name == table and not stops:
                stops.append(table)
                raise kind

        stops = []
        with mock.patch.object(self.store, method, write_and_stop), pytest.raises(kind):
            self.update()


def rows_of(frame):
    return sorted(map(tuple, frame[COLUMNS].to_numpy()))


def world_of(kind, spark, folder, seed):
    if kind == "folder":
        return World(spark, folder, FolderStore(str(folder), lambda: spark), seed)
    if kind == "uri":
        return World(spark, folder, Store(folder.as_uri(), lambda: spark), seed)
    schema = f"history_{digest(str(folder))}"
    spark.sql(f"CREATE SCHEMA {schema} LOCATION '{folder.as_uri()}'")
    return World(spark, folder, CatalogStore(f"spark_catalog.{schema}", lambda: spark), seed)


def live_through(world, events):
    for step, event in enumerate(events):
        try:
            with vacuum_commits(world.spark):
                getattr(world, event)()
            world.check()
        except Exception as error:
            error.add_note(f"After: {', '.join(events[: step + 1])}")
            raise


def test_keep_days_decides_for_a_folder_through_spark_too(spark, tmp_path):
    folder = FolderStore(str(tmp_path), no_spark)
    for value, days_until_next in ((1.0, 100), (2.0, 25), (3.0, 20), (4.0, 0)):
        write(folder, value)  # so run 1 was replaced 45 days ago, run 2 20 days ago, and run 3 today
        age(tmp_path, days_until_next, spark)
    store = Store(tmp_path.as_uri(), lambda: spark)
    store.vacuum(TABLES["cpi"], keep_days=30)
    assert store.read_arrow(TABLES["cpi"], version=1)["cpi"].to_pylist() == [2.0]
    assert [cpi(folder, run) for run in (2, 3, 4)] == [2.0, 3.0, 4.0]
    with pytest.raises(StoreError, match="no longer holds"):
        cpi(folder, 1)


def test_a_folder_through_a_short_history(spark, tmp_path):
    events = random.Random(0).sample(EVENTS, len(EVENTS))
    live_through(world_of("folder", spark, tmp_path, 0), ["run", *events, "run", "maintain", "weeks", "run"])


def test_a_uri_through_a_short_history(spark, tmp_path):
    live_through(
        world_of("uri", spark, tmp_path, 0), ["run", "set_property", "maintain", "weeks", "run", "fail"]
    )


@pytest.mark.platforms
@pytest.mark.parametrize(
    ("kind", "seed", "length"), [("folder", 1, 30), ("folder", 2, 30), ("uri", 3, 12), ("catalog", 4, 12)]
)
def test_a_long_history(spark, tmp_path, kind, seed, length):
    chance = random.Random(seed)
    events = [*EVENTS, *chance.choices(EVENTS, weights=[4, 2, 1, 1, 1, 1, 1, 0], k=length - len(EVENTS))]
    chance.shuffle(events)
    live_through(world_of(kind, spark, tmp_path, seed), [*events, "run", "weeks", "maintain"])
