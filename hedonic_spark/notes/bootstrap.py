"""Notes on bootstrap and placebos."""

from hedonic_spark.notes.entry import Topic, error, info, warning

TITLE = "Bootstrap and placebos"

CODES = [
    info("resampling", "How the intervals were made."),
    warning(
        "no_cluster",
        Topic.INTERVALS,
        "Rows with no cluster are resampled on their own.",
        "Fill in their tract or coordinates.",
    ),
    warning(
        "few_clusters",
        Topic.INTERVALS,
        "The intervals rest on few independent groups.",
        "Add area, or use smaller clusters if they are independent.",
    ),
    warning(
        "few_draws",
        Topic.INTERVALS,
        "There are too few draws for this confidence level.",
        "Raise `bootstrap.draws`.",
    ),
    warning(
        "bounds_nearly_tied",
        Topic.INTERVALS,
        "Several bounds are nearly the tightest.",
        "Rely on the slope's interval.",
    ),
    warning(
        "lopsided_draws",
        Topic.INTERVALS,
        "The draws are lopsided, as when a ratio is weakly identified.",
        "Compare `basic` with `percentile` intervals.",
    ),
    warning(
        "failed_draws", Topic.INTERVALS, "Some draws could not be fitted.", "Simplify the model, or add data."
    ),
    warning(
        "missing_in_draws",
        Topic.INTERVALS,
        "Many draws lack some figures.",
        "Do not rely on those figures' intervals.",
    ),
    warning(
        "draws_differ",
        Topic.INTERVALS,
        "A draw of the whole sample does not give the estimate back, so there is no interval.",
        "Check the fit for several solutions.",
    ),
    error("no_draws", "The bootstrap could not be run.", "Follow the message."),
]
