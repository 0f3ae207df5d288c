"""Tables of results."""

from hedonic_spark.store.tables.table import INTERVAL, MODEL, REGION, SALE_ID, SOURCE, STAGE, Column, Table

_ESTIMATE = Column("estimate", "double", "Null when the data cannot give it; `notes` says why.")

GRADIENTS = Table(
    "gradients",
    "kept sale and price model",
    (
        REGION,
        MODEL,
        SALE_ID,
        Column("market", "string", "What has one gradient curve under this model."),
        Column("gradient", "double", "d(annual rent)/d(level), in base-year dollars a year."),
        Column("curvature", "double", "d(gradient)/d(level) along the fitted curve."),
        Column("reason", "string", "Why `gradient` is null."),
        Column("partials", "map<string,double>", "With several amenities: `gradient:A` and `curvature:A:B`."),
        Column("fitted_price", "double", "In the default model's log form: the house's expected real price."),
        Column("base_price", "double", "`fitted_price` if the house had the region's mean level."),
        Column(
            "value_error", "double", "The standard deviation of the house's log value about the fitted one."
        ),
        Column(
            "gradient_error", "double", "In the default model: the standard error of the curve at this sale."
        ),
        Column("curvature_error", "double", "Likewise."),
        Column("own_error_share", "double", "The share of the curvature's variance that its year alone has."),
    ),
)

ESTIMATES = Table(
    "estimates",
    "parameter",
    (
        REGION,
        STAGE,
        MODEL,
        Column("market", "string", "Null for a parameter that markets share."),
        Column("term", "string", "`slope`, `sigma`, `slope_low`, `slope_high`, a covariate and so on."),
        _ESTIMATE,
        *INTERVAL,
        Column(
            "formula_std_error", "double", "From the method's formula, whether or not there is a bootstrap."
        ),
        Column("formula_ci_low", "double", "Likewise."),
        Column("formula_ci_high", "double", "Likewise."),
    ),
    small=True,
)

CURVES = Table(
    "curves",
    "point of a curve",
    (
        REGION,
        STAGE,
        MODEL,
        Column("curve", "string", "`gradient`, `curvature`, `mwtp`, `profile` and so on."),
        Column("series", "string", "The market or group."),
        Column("x", "double", "The level, or for a profile the slope."),
        _ESTIMATE,
        *INTERVAL,
        Column("band_low", "double", "The simultaneous band's lower edge."),
        Column("band_high", "double", "Its upper edge."),
    ),
    small=True,
)

NOTES = Table(
    "notes",
    "count, warning or failure",
    (
        REGION,
        STAGE,
        SOURCE,
        MODEL,
        Column("severity", "string", "`info`, `warning`, or `error` for a region and model that failed."),
        Column("code", "string", "A stable name for the kind of note."),
        Column("count", "bigint", "How many rows it concerns."),
        Column("message", "string", "The note in words."),
    ),
    small=True,
)

TUNINGS = Table(
    "tunings",
    "fitted model",
    (REGION, STAGE, MODEL, Column("tuning", "string", "JSON: what a bootstrap draw holds fixed.")),
    small=True,
    public=False,
)

TABLES = (GRADIENTS, ESTIMATES, CURVES, NOTES, TUNINGS)
