"""Notes on price models."""

from hedonic_spark.notes.entry import Topic, error, warning

TITLE = "Price models"

CODES = [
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
