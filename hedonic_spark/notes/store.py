"""Notes on runs and the store."""

from hedonic_spark.notes.entry import Topic, error, warning

TITLE = "Runs and the store"

CODES = [
    error(
        "not_estimated",
        "The data cannot give this model's estimates in this region.",
        "Follow the message. Other regions and models are unaffected.",
    ),
    error("crashed", "A fit stopped on an error that we did not foresee.", "Report it, with the message."),
    warning(
        "withheld",
        Topic.NO_FIGURE,
        "Figures that would describe very few households are not shown.",
        "Pool regions or groups, or lower `report.minimum_group`.",
    ),
]
