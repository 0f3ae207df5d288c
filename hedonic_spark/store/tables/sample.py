"""Tables that sample and expose write."""

from hedonic_spark.store.tables.table import REGION, SALE_ID, Column, Table

_RULE = Column("rule", "string", "The sample rule.")
_AMENITY = Column("amenity", "string", "The amenity.")

SAMPLE = Table(
    "sample",
    "kept sale",
    (
        REGION,
        SALE_ID,
        Column("property_id", "string", "The house."),
        Column("date", "date", "The date of sale."),
        Column("year", "int", "The year of `date`."),
        Column("market", "string", "The year, or the group that `[markets]` names."),
        Column("price", "double", "Dollars as recorded."),
        Column("real_price", "double", "Base-year dollars."),
        Column("latitude", "double", "Degrees north."),
        Column("longitude", "double", "Degrees east."),
        Column("county", "string", "As in `sales`."),
        Column("tract", "string", "As in `sales`."),
        Column("year_built", "int", "As in `sales`."),
        Column("attributes", "map<string,string>", "As in `sales`."),
    ),
)

DROPPED = Table("dropped", "sale that a sample rule dropped", (REGION, SALE_ID, _RULE))

ATTRITION = Table(
    "attrition",
    "sample rule",
    (
        REGION,
        Column("step", "int", "The order in which rules apply."),
        _RULE,
        Column("dropped", "bigint", "Sales that this rule dropped."),
        Column("remaining", "bigint", "Sales left after it."),
    ),
    small=True,
)

EXPOSURES = Table(
    "exposures",
    "kept sale and amenity",
    (
        REGION,
        SALE_ID,
        _AMENITY,
        Column("level", "double", "The house's level in its year of sale; null when no site is in reach."),
        Column("nearest_km", "double", "The distance to the nearest site."),
        Column("other_years", "map<string,double>", "Its level in the years that policies name, by year."),
    ),
)

EXPOSURE_ERRORS = Table(
    "exposure_errors",
    "amenity and candidate exposure rule, scored by predicting each site from the others",
    (
        REGION,
        _AMENITY,
        Column("rule", "string", "The candidate, in the study's keys."),
        Column("chosen", "boolean", "Whether it is the study's own rule."),
        Column("site_years", "bigint", "How many site-years it could predict."),
        Column("rmse", "double", "The root mean squared error."),
        Column("bias", "double", "The mean of predicted less observed."),
    ),
    small=True,
)

EXPOSURE_YEARS = Table(
    "exposure_years",
    "amenity and year",
    (
        REGION,
        _AMENITY,
        Column("year", "int", "The year of sale."),
        Column("sales", "bigint", "Kept sales that have a level."),
        Column("mean", "double", "Their mean level."),
        Column("low", "double", "The 10th percentile, to three digits."),
        Column("high", "double", "The 90th percentile, to three digits."),
    ),
    small=True,
)

EXPOSURE_CELLS = Table(
    "exposure_cells",
    "amenity and cell of the report's map",
    (
        REGION,
        _AMENITY,
        Column("latitude", "double", "The cell's centre."),
        Column("longitude", "double", "The cell's centre."),
        Column("height", "double", "Degrees of latitude."),
        Column("width", "double", "Degrees of longitude."),
        Column("houses", "bigint", "Different houses sold in it."),
        Column("level", "double", "The mean level over their sales, less the region's drift over the years."),
    ),
    small=True,
    public=False,
)

EXPOSE_TABLES = (EXPOSURES, EXPOSURE_ERRORS, EXPOSURE_YEARS, EXPOSURE_CELLS)
TABLES = (SAMPLE, DROPPED, ATTRITION, *EXPOSE_TABLES)
