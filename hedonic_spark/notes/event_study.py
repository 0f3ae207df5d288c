"""Notes on event studies."""

from hedonic_spark.notes.entry import Topic, info, warning

TITLE = "Event studies"

CODES = [
    info(
        "capitalisation",
        "A change in price over time equals willingness to pay only if the price function stayed put.",
    ),
    info("beyond_outer_ring", "Sales further than `outer_km` are not compared, and have no gradient."),
    warning(
        "treated_not_compared",
        Topic.RECORDS_LEFT_OUT,
        "Some treated sales have no untreated sale of their house or area, or none in their year.",
        "Add earlier years, or follow larger areas with `fixed_effects`.",
    ),
    warning(
        "one_treated_area",
        Topic.NO_FIGURE,
        "The treated sales, or those that they are compared with, lie in one area, so there is no interval.",
        "Add other treated places, or run `[placebo]`. Name `cluster` if its parts were treated apart.",
    ),
    warning(
        "clusters_within_areas",
        Topic.INTERVALS,
        "Errors are clustered by something smaller than the areas that may have been treated as a whole.",
        "Name those areas in `cluster`, or give coordinates and remove it.",
    ),
    warning(
        "pre_trend",
        Topic.ASSUMPTION,
        "Treated houses' prices were moving apart from the others' before the start.",
        "Compare with nearer houses, or move the start back to the announcement.",
    ),
    warning(
        "pre_trend_untested",
        Topic.ASSUMPTION,
        "The data cannot show whether prices moved alike before the start.",
        "Add earlier years or more areas, or lower `years_before`.",
    ),
]
