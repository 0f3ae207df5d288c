"""The stages, in order."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from hedonic_spark.stages.context import Context
from hedonic_spark.store.tables import TABLES, bootstrap, link, sample
from hedonic_spark.store.tables.table import Table
from hedonic_spark.study.schema import Study
from hedonic_spark.study.variations import variations


@dataclass(frozen=True)
class Stage:
    """One step of a run. Its module is imported on use, so that a run with nothing to do needs no Spark."""

    name: str
    module: str
    applies: Callable[[Study], object]
    owns: tuple[str, ...] = ()
    """Tables whose rows are all its own. Every stage also owns its rows of tables that have a `stage`."""
    settings: tuple[str, ...] = ()
    """The keys of the study that affect its rows, besides those that freshness.py adds."""
    after: tuple[str, ...] = ()
    """The stages whose tables it reads."""

    def run(self, context: Context) -> int:
        return int(import_module(f"{__package__}.{self.module}").run(context))


def _names(tables: tuple[Table, ...], unit: str = "region") -> tuple[str, ...]:
    return tuple(table.name for table in tables if table.unit == unit)


INGEST = Stage("ingest", "ingest.stage", lambda _: True, _names(tuple(TABLES.values()), "source"))
BOOTSTRAP = Stage(
    "bootstrap",
    "bootstrap.stage",
    lambda study: (
        study.bootstrap and study.bootstrap.draws and (study.prices or study.demand or study.migration)
    ),
    (bootstrap.DRAWS.name, bootstrap.WELFARE_DIFFERENCES.name),
    ("bootstrap",),
    ("prices", "demand", "welfare", "migration"),
)

STAGES = (
    INGEST,
    Stage(
        "sample", "sample.stage", lambda s: s.sales, ("sample", "dropped", "attrition"), ("sample", "markets")
    ),
    Stage("link", "link.stage", lambda s: s.sales, _names(link.TABLES), ("link",), ("sample",)),
    Stage("expose", "expose.stage", lambda s: s.amenities, _names(sample.EXPOSE_TABLES), (), ("sample",)),
    Stage("prices", "prices", lambda s: s.prices, ("gradients",), ("prices", "rent_rate"), ("expose",)),
    Stage("demand", "demand", lambda s: s.demand, ("demands",), ("demand",), ("prices", "link")),
    Stage(
        "welfare",
        "welfare",
        lambda s: s.policies,
        ("household_welfare", "welfare", "group_welfare"),
        ("policies",),
        ("demand",),
    ),
    Stage(
        "panel",
        "migration.panel",
        lambda s: s.migration,
        ("migration_panel",),
        ("migration", "years", "base_year"),
    ),
    Stage(
        "migration",
        "migration.stage",
        lambda s: s.migration,
        ("migration_place_effects", "migration_flows", "migration_outcomes"),
        ("migration",),
        ("panel",),
    ),
    BOOTSTRAP,
    Stage(
        "sensitivity",
        "bootstrap.sensitivity",
        variations,
        (bootstrap.SENSITIVITY.name,),
        ("sensitivity",),
        ("prices", "demand", "welfare"),
    ),
    Stage(
        "placebo",
        "placebo.stage",
        lambda study: study.placebo and study.placebo.draws and study.prices,
        (bootstrap.PLACEBO_DRAWS.name, bootstrap.PLACEBOS.name),
        ("placebo",),
        ("prices",),
    ),
    Stage(
        "describe",
        "describe",
        lambda s: s.sales and s.prices,
        ("summary_statistics",),
        (),
        ("link", "prices", "demand"),
    ),
)

REPORT = "report"
"""Follows the stages, and reads the finished run."""

STAGE_NAMES = (*(stage.name for stage in STAGES), REPORT)
