"""Notes on welfare."""

from hedonic_spark.notes.entry import Topic, info, warning

TITLE = "Welfare"

CODES = [
    info("welfare_income_groups", "Where the income groups are divided."),
    info("welfare_slope_trimmed", "Households whose slope the panel trims are not valued."),
    info("welfare_other_years", "Households that bought in other years than `purchase_year` are not valued."),
    warning(
        "welfare_few_households",
        Topic.DOUBTFUL_VALUES,
        "A handful of households decide the mean and the total.",
        "Use the median. Look at the largest rows of `household_welfare`; for a panel, set `trim_steepest`.",
    ),
    warning(
        "welfare_no_curve",
        Topic.HOUSEHOLDS_LEFT_OUT,
        "Households with no usable curve are not valued.",
        "Use a pooled demand method, which gives everyone a curve.",
    ),
    warning(
        "welfare_second_order",
        Topic.MISFIT,
        "Households whose curve rises are not valued.",
        "Compare with a pooled demand method.",
    ),
    warning(
        "welfare_no_level",
        Topic.HOUSEHOLDS_LEFT_OUT,
        "Households with no level before or after the change are not valued.",
        "Give the policy's levels for every house.",
    ),
    warning(
        "welfare_outside_range",
        Topic.EXTRAPOLATION,
        "The change takes some households beyond any level bought.",
        "Value a smaller change too.",
    ),
    warning(
        "welfare_below_zero",
        Topic.EXTRAPOLATION,
        "The change takes some levels below zero.",
        "Use `scale`, or a smaller `shift`.",
    ),
    warning(
        "welfare_wrong_sign",
        Topic.WRONG_SIGN,
        "For some households an improvement counts as a loss.",
        "Look at the price model's warnings.",
    ),
    warning(
        "welfare_unbounded",
        Topic.NO_FIGURE,
        "A slope bounded on one side puts no limit on some gains or losses.",
        "Add an assumption that bounds the other side.",
    ),
]
