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
    warning(
        "failed_formula",
        Topic.RECORDS_LEFT_OUT,
        "Some cells hold a formula's error, and are read as blank.",
        "Mend the formula.",
    ),
    info("extremes_dropped", "Extreme values were left out, as `drop_extremes` asks."),
    warning(
        "extreme_values",
        Topic.DOUBTFUL_VALUES,
        "Some values lie far outside the bulk of their column, as a slip or a code for missing would.",
        "Look them up in the table `suspect_rows`. Mend them, or set `drop_extremes`.",
    ),
    warning(
        "id_at_two_places",
        Topic.DOUBTFUL_VALUES,
        "One property id stands for houses at different places, so their sales are falsely paired.",
        "Map `property_id` to all the columns of the id, such as the county and the parcel.",
    ),
    warning(
        "deed_on_two_dates",
        Topic.DOUBTFUL_VALUES,
        "A house sold again within weeks at the very same price, which is probably one deed.",
        "Map `deed` to the document's number.",
    ),
    warning(
        "overlapping_files",
        Topic.DOUBTFUL_VALUES,
        "The same records are in more than one file, and each copy counts.",
        "Remove the overlap, or map the id by which copies are known.",
    ),
    warning(
        "repeated_choices",
        Topic.DOUBTFUL_VALUES,
        "Some purchases repeat another's household, market, level and gradient.",
        "Remove the copies.",
    ),
    warning(
        "look_alike_labels",
        Topic.DOUBTFUL_VALUES,
        "Some labels differ only in case, spacing or punctuation, and count as different.",
        "Spell each label one way.",
    ),
    warning(
        "prices_not_dollars",
        Topic.DOUBTFUL_VALUES,
        "The prices are too small to be dollars. They may be thousands, or logarithms.",
        "Give prices in dollars, or read every result in their unit.",
    ),
    warning(
        "one_sale_date",
        Topic.DOUBTFUL_VALUES,
        "Nearly all sales have one date, as a record's time of update would.",
        "Map `date` to the date of sale.",
    ),
    warning(
        "cpi_unlike_inflation",
        Topic.DOUBTFUL_VALUES,
        "The index does not move as consumer prices did in the US. It may be of house prices.",
        "Use CPI-U, unless the study is of another country.",
    ),
    warning(
        "unreadable_values",
        Topic.DOUBTFUL_VALUES,
        "Some values are not what their column holds, such as text among numbers.",
        "Mend them.",
    ),
    info("match_rate", "How many rows of one input find their partner in another."),
    warning(
        "few_matches",
        Topic.RECORDS_LEFT_OUT,
        "Under half the rows of one input find their partner in another.",
        "Check that both spell their ids alike, and cover the same years and area.",
    ),
]
