"""The table that describe writes."""

from hedonic_spark.store.tables.table import REGION, Column, Table

SUMMARY_STATISTICS = Table(
    "summary_statistics",
    "part of the sample, and variable or category",
    (
        REGION,
        Column(
            "part",
            "string",
            "`all` kept sales; `repeat_sales`, of houses sold more than once; `prices:NAME`, those with a "
            "gradient; or `demand:NAME`, the latest usable purchase of each of the model's households.",
        ),
        Column("subject", "string", "`house`, `amenity` or `buyer`."),
        Column("variable", "string", "`real_price`, `year`, `income`, an attribute, an amenity and so on."),
        Column("category", "string", "For `race` and `sex`, the group; otherwise null."),
        Column("sales", "bigint", "The part's sales that have a value, or that are in the category."),
        Column("mean", "double", "Money is in base-year dollars. For a category, its share of those known."),
        Column("std_dev", "double", "The standard deviation."),
        Column("lower_quartile", "double", "The 25th percentile, to four digits."),
        Column("median", "double", "To four digits."),
        Column("upper_quartile", "double", "The 75th percentile, to four digits."),
    ),
    small=True,
)

TABLES = (SUMMARY_STATISTICS,)
