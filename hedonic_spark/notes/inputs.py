"""Notes on sales, loans and other inputs."""

from hedonic_spark.notes.entry import Topic, error, info, warning

TITLE = "Sales, loans and other inputs"

CODES = [
    warning(
        "unusable_sales",
        Topic.RECORDS_LEFT_OUT,
        "Some rows of the frame lack a price, a year or a market.",
        "Fill them in, or drop them.",
    ),
    warning(
        "regions_pooled",
        Topic.SETTINGS,
        "A frame with several regions was fitted as one.",
        "Pass each region's rows alone.",
    ),
    warning(
        "duplicate_sales",
        Topic.DOUBTFUL_VALUES,
        "Some sales repeat another's property, time and price.",
        "Drop the repeats.",
    ),
    warning(
        "weights_ignored",
        Topic.SETTINGS,
        "Price models count every sale once.",
        "Repeat rows that should count more.",
    ),
    info("cpi_month_filled", "One missing month of the CPI was filled from its neighbours."),
    warning(
        "cpi_part_year",
        Topic.DOUBTFUL_VALUES,
        "A year's CPI is the mean of only some months.",
        "Download the CPI again, or narrow `years`.",
    ),
    warning(
        "rejected_rows",
        Topic.RECORDS_LEFT_OUT,
        "Some rows of a file cannot be read.",
        "Look at the table `rejects`, and mend the file or its settings.",
    ),
    info("footnotes", "Lines below a table were taken as footnotes or totals."),
    warning(
        "no_rows", Topic.RECORDS_LEFT_OUT, "A file gives no rows.", "Check its path and its `keep` filter."
    ),
    warning(
        "unmatched_filter",
        Topic.SETTINGS,
        "A value that a filter lists occurs in no row.",
        "Check its spelling.",
    ),
    warning(
        "column_absent",
        Topic.RECORDS_LEFT_OUT,
        "A file lacks a column that others have, so those values are blank.",
        "Add the column, or download the full edition.",
    ),
    warning(
        "no_property",
        Topic.RECORDS_LEFT_OUT,
        "Sales with no property id cannot be repeat sales.",
        "Map `property_id` to a column that is filled.",
    ),
    warning(
        "unknown_code",
        Topic.RECORDS_LEFT_OUT,
        "Some loans hold a code that their year's layout does not define.",
        "Check that the file's year and layout are right.",
    ),
    warning(
        "unknown_tract",
        Topic.RECORDS_LEFT_OUT,
        "Some loans have a tract that cannot be read, so they match no deed.",
        "Use the file as published, with its state and county.",
    ),
    warning(
        "unknown_lender",
        Topic.RECORDS_LEFT_OUT,
        "Some loans have no readable lender id.",
        "Use the file as published.",
    ),
    warning(
        "repeated_sale_id",
        Topic.DOUBTFUL_VALUES,
        "Several rows share a `sale_id`, and got suffixes.",
        "Map `sale_id` to a column that is unique, or leave it out.",
    ),
    warning(
        "no_house",
        Topic.RECORDS_LEFT_OUT,
        "Some sales have no row in the file of houses.",
        "Check that both files spell property ids alike.",
    ),
    warning(
        "house_conflict",
        Topic.DOUBTFUL_VALUES,
        "A house's rows disagree, so those values are blank.",
        "Keep one row a house.",
    ),
    warning(
        "no_tract",
        Topic.RECORDS_LEFT_OUT,
        "Some sales lie in no tract.",
        "Check the coordinates, and that the boundaries cover the area.",
    ),
    warning(
        "replaced_edition",
        Topic.RECORDS_LEFT_OUT,
        "A year of loans is in several files, and one edition is used.",
        "Remove the older edition.",
    ),
    warning(
        "rule_skipped",
        Topic.SETTINGS,
        "Some sample rules lack their columns, and were not applied.",
        "Name the columns, or switch the rules off.",
    ),
    error("no_sales", "No sale of the region passes the sample rules.", "Check `years` and `[sample]`."),
    warning(
        "multi_parcel",
        Topic.DOUBTFUL_VALUES,
        "Some prices are for several parcels at once.",
        "Set `sample.multi_parcel = true`.",
    ),
    warning(
        "nominal_prices",
        Topic.SETTINGS,
        "Prices are not adjusted for inflation.",
        "Add `[cpi]` and `base_year`.",
    ),
]
