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
    info("effective_sites", "How many equally weighted sites an amenity's levels amount to."),
    warning(
        "few_sites",
        Topic.WEAK,
        "A few sites make nearly all the differences among houses' levels.",
        "Add sites among the houses, or use a finer source such as a grid.",
    ),
    info("independent_areas", "How many independent areas a price model's intervals rest on."),
    warning(
        "no_spatial_clusters",
        Topic.INTERVALS,
        "With no coordinates, the intervals take neighbouring houses to be independent.",
        'Map `latitude` and `longitude`, or set `bootstrap.cluster = "tract"`.',
    ),
    warning(
        "no_interval",
        Topic.NO_FIGURE,
        "All the evidence lies in one cluster, so its precision cannot be judged.",
        "Add area, or use smaller clusters if they are independent.",
    ),
    warning("no_placebos", Topic.NO_FIGURE, "No made-up maps could be tried.", "Follow the message."),
    info("placebos_without_place", "Sales with no coordinates are left out of the placebo test."),
    warning(
        "failed_placebos",
        Topic.WEAK,
        "Some made-up maps could not be fitted. The p-value rests on the others.",
        "Use a map that varies over more of the area.",
    ),
    warning("few_placebos", Topic.SETTINGS, "The p-value cannot be small.", "Raise `placebo.draws`."),
    warning(
        "few_distinct_maps",
        Topic.WEAK,
        "The map is so simple that moving it often gives it back.",
        "Add sites or years, or use a finer source.",
    ),
    error("no_draws", "The bootstrap could not be run.", "Follow the message."),
]
