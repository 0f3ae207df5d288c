"""Notes on amenities."""

from hedonic_spark.notes.entry import Topic, info, warning

TITLE = "Amenities"

CODES = [
    warning(
        "part_year",
        Topic.THIN_LEVELS,
        "A year's readings cover only part of it.",
        "Add the rest of that year, or narrow `years`.",
    ),
    warning(
        "low_coverage",
        Topic.THIN_LEVELS,
        "Site-years with too few readings are left out.",
        "Add readings, or relax the amenity's rule on coverage.",
    ),
    info("scaled_totals", "Totals of years that lack months were scaled to twelve."),
    warning(
        "events_kept",
        Topic.DOUBTFUL_VALUES,
        "Some monitor-years include exceptional events that were to be excluded.",
        "Use daily readings, or include events everywhere.",
    ),
    warning(
        "ambiguous_cities",
        Topic.RECORDS_LEFT_OUT,
        "A city's name stands for several agencies, which are left out.",
        "Give those agencies as plain readings with their own sites.",
    ),
    info("joint_agencies", "Agencies that serve several places were put at one city."),
    warning(
        "footnoted_cities",
        Topic.DOUBTFUL_VALUES,
        "The publisher's footnote may warn against comparing years.",
        "Read the footnotes of those cities.",
    ),
    warning(
        "unplaced_readings",
        Topic.RECORDS_LEFT_OUT,
        "Some sites have readings and no place.",
        "Add them to the file of sites.",
    ),
    warning(
        "unplaced_sites",
        Topic.RECORDS_LEFT_OUT,
        "Some sites have no coordinates.",
        "Add them, if those sites are near the houses.",
    ),
    warning(
        "blank_readings",
        Topic.RECORDS_LEFT_OUT,
        "Blank readings count as not reported, never as zero.",
        "Write 0 where zero is meant.",
    ),
    warning(
        "no_days_over",
        Topic.SETTINGS,
        "No day passes the threshold, so every count is zero.",
        "Check `days_over` against the readings' unit.",
    ),
    info("series", "Which series of the file was read, and in what unit."),
    warning(
        "no_level",
        Topic.HOUSEHOLDS_LEFT_OUT,
        "Some sales have no level of the amenity.",
        "Add readings for their years, or widen `radius_km`.",
    ),
    warning(
        "far_from_sites",
        Topic.THIN_LEVELS,
        "Many houses are far from every site.",
        "Set `radius_km`, or add sites.",
    ),
]
