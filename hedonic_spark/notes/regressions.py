"""Notes on regressions."""

from hedonic_spark.notes.entry import Topic, warning

TITLE = "Regressions"

CODES = [
    warning(
        "term_undefined",
        Topic.RECORDS_LEFT_OUT,
        "A term, such as the log of zero, has no value at some sales.",
        "Change `transforms`.",
    ),
    warning(
        "no_standard_error",
        Topic.INTERVALS,
        "A standard error cannot be computed.",
        "Use smaller clusters, or another distance.",
    ),
    warning(
        "market_controls_unused",
        Topic.SETTINGS,
        "Controls are given for a market that the region does not have.",
        "Spell its name as `estimates` does.",
    ),
    warning(
        "weak_price_instruments",
        Topic.WEAK,
        "The instruments move the level too little for the usual estimate and error to be trusted.",
        "Read the Anderson-Rubin set. Pool years into one market, or find a stronger instrument.",
    ),
    warning(
        "not_separately_identified",
        Topic.WEAK,
        "The instruments move several amenities, or several terms of one, nearly in step.",
        "Add an instrument that moves one and not the others, or keep one amenity.",
    ),
    warning(
        "instruments_disagree",
        Topic.ASSUMPTION,
        "The test of overidentification rejects: the instruments give different answers.",
        "Fit with each instrument alone, and keep those that can be defended.",
    ),
]
