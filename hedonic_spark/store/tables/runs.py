"""The runner's own tables."""

from hedonic_spark.store.tables.table import REGION, SOURCE, Column, Table

FORMAT_VERSION = 1

RUNS = Table(
    "runs",
    "stage run, and one closing row a run",
    (
        Column("run", "int", "The run's number in this store, from 1."),
        Column("step", "int", "The row's place in its run."),
        Column("study", "string", "The study's name."),
        Column(
            "stage",
            "string",
            "The stage; `run` for the closing row; `repair` where damaged tables were emptied.",
        ),
        Column(
            "outcome", "string", "`ok`, `skipped`, `partial` (some regions or models failed) or `failed`."
        ),
        Column("detail", "string", "Why it ran, or what failed."),
        Column("started", "timestamp", "When it began."),
        Column("seconds", "double", "How long it took."),
        Column("rows", "bigint", "Rows written to the stage's main table."),
        Column("settings", "string", "JSON: the whole study."),
        Column(
            "input_fingerprints", "string", "JSON: by stage, and by input or region, what it was built from."
        ),
        Column("table_versions", "string", "JSON: the Delta version of each table after this row."),
        Column("product_version", "string", "The version of hedonic-spark."),
        Column("format_version", "int", "The store's format."),
    ),
    unit=None,
    small=True,
)

DIGESTS = Table(
    "digests",
    "slice of an ingested table",
    (
        SOURCE,
        Column("table", "string", "The ingested table."),
        REGION,
        Column("county", "string", "The county, where the table has one."),
        Column("tract_county", "string", "The county that its tracts lie in."),
        Column("year", "int", "The year, where the table has one."),
        Column("rows", "bigint", "Rows in the slice."),
        Column("digest", "string", "The sum of their hashes, which changes when any of them does."),
    ),
    unit="source",
    small=True,
    public=False,
)

CLAIMS = Table(
    "hedonic_claims",
    "sign of life from the run that holds a store that has no file locks",
    (
        Column("holder", "string", "The run's token."),
        Column("host", "string", "Its machine."),
        Column("pid", "int", "Its process."),
        Column("renewed", "timestamp", "When it last spoke."),
    ),
    unit=None,
    small=True,
    public=False,
)

TABLES = (RUNS, DIGESTS, CLAIMS)
