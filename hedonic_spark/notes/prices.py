"""Notes on price models."""

from hedonic_spark.notes.entry import Topic, error, info, warning

TITLE = "Price models"

CODES = [
    info("price_form", "Whether prices were fitted in logs or in dollars."),
    info("price_pooling", "Whether the data tell the years' curves apart, and show a bend."),
    info("wild_prices", "Pairs of sales whose change of price is so far out that they count for little."),
    warning(
        "no_coordinates",
        Topic.INTERVALS,
        "Without coordinates, neighbourhoods' own trends pass for the amenity's effect.",
        "Give the sales `latitude` and `longitude`.",
    ),
    warning(
        "unplaced_sales",
        Topic.RECORDS_LEFT_OUT,
        "Sales with no coordinates play no part in the fit.",
        "Geocode them.",
    ),
    warning(
        "one_area",
        Topic.NO_FIGURE,
        "The sales lie too close together for any interval.",
        "Add sales from a wider area.",
    ),
    warning(
        "few_areas",
        Topic.WEAK,
        "Few independent areas carry the estimate, so its interval is widened.",
        "Add sales from a wider area, or a finer map of the amenity.",
    ),
    warning(
        "gradient_may_be_zero",
        Topic.WEAK,
        "The interval of the mean gradient holds zero.",
        "Add sites or years, or find an instrument.",
    ),
    warning(
        "depends_on_scale",
        Topic.ASSUMPTION,
        "The estimate changes when trends are removed over shorter distances.",
        "Compare values of `trend_km`, or find an instrument.",
    ),
    warning(
        "absorbed_control",
        Topic.SETTINGS,
        "A control does not change between a house's sales, except as the years do.",
        "Move it from `controls` to `attributes`.",
    ),
    warning(
        "missing_values",
        Topic.RECORDS_LEFT_OUT,
        "Sales that lack a value the model needs have no gradient.",
        "Fill the column, or take it out of the model.",
    ),
    warning(
        "wrong_sign",
        Topic.WRONG_SIGN,
        "At some sales a bad raises the price, or a good lowers it.",
        "Add controls, smooth more, or check the amenity's `kind`.",
    ),
    warning(
        "too_few_repeat_sales",
        Topic.HOUSEHOLDS_LEFT_OUT,
        "Years with very few repeat sales have no gradient.",
        "Use the default method, which pools years.",
    ),
    warning(
        "noisy_gradient",
        Topic.WEAK,
        "Some years' gradients cannot be told from zero.",
        "Use the default method, which pools years, or add sales.",
    ),
    error(
        "market_not_fitted",
        "One market's prices could not be fitted.",
        "Follow the message, or merge it with another market.",
    ),
]
