"""Notes on regressions."""

from hedonic_spark.notes.entry import Topic, warning

TITLE = "Regressions"

CODES = [
    warning(
        "term_undefined",
        Topic.RECORDS_LEFT_OUT,
        "A term, such as the log of zero, has no value at some sales.",
        "Change `transforms`.",
    ),
    warning(
        "no_standard_error",
        Topic.INTERVALS,
        "A standard error cannot be computed.",
        "Use smaller clusters, or another distance.",
    ),
]
