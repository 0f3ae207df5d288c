"""Notes on kernels and rational expectations."""

from hedonic_spark.notes.entry import Topic, info, warning

TITLE = "Kernels and rational expectations"

CODES = [
    warning(
        "too_few_neighbours",
        Topic.HOUSEHOLDS_LEFT_OUT,
        "Too few sales lie near some sales' level and year to give a gradient.",
        "Widen the bandwidths.",
    ),
    warning(
        "level_does_not_vary_nearby",
        Topic.HOUSEHOLDS_LEFT_OUT,
        "Levels near some sales vary too little to give a gradient.",
        "Widen the bandwidths, or set `degree = 1`.",
    ),
    info("sold_once", "Houses sold once enter only the cross-section comparison."),
    info("same_period", "Pairs of sales within one period are left out."),
    info("no_third_sale", "Pairs with no sale before them, which the model needs, are left out."),
    warning(
        "small_period_pair",
        Topic.RECORDS_LEFT_OUT,
        "Too few pairs share their two periods.",
        "Group years with `periods`.",
    ),
    warning(
        "weak_instruments",
        Topic.WEAK,
        "The first stage is weak, so the estimate is biased and intervals may miss.",
        "Use fewer, longer `periods`, or fewer amenities.",
    ),
    warning(
        "several_solutions",
        Topic.WEAK,
        "Other coefficients fit as well as those reported, and the data cannot choose among them.",
        "Compare the terms `rival:K:...`. Set `root` only if you know which fades more slowly.",
    ),
    info("rejected_solutions", "The moment equations have other minima, which the data reject."),
    warning(
        "price_noise_untested",
        Topic.ASSUMPTION,
        "Noise in prices would bias the estimate, and too few houses sell three times to test for it.",
        "Compare the terms `price_noise:...`, or keep houses with more sales.",
    ),
    warning(
        "trimmed_appreciation",
        Topic.ASSUMPTION,
        "Extreme gains seem to be cut from the sample, which selects on the outcome.",
        "Set `appreciation = false` in [sample], and compare.",
    ),
    warning(
        "trend_as_instrument",
        Topic.ASSUMPTION,
        "With years as instruments, a trend in prices is credited to a trend in levels.",
        'Set `year_effects = "controls"`.',
    ),
    warning(
        "noisy_prices",
        Topic.ASSUMPTION,
        "Prices seem to hold noise, which the model takes for a lasting quality.",
        'Set `measurement_error = "price"`.',
    ),
    info("no_efficiency_test", "The efficient-market test could not be run."),
    warning(
        "no_cross_section",
        Topic.NO_FIGURE,
        "A period has no cross-section comparison.",
        "Group years with `periods`.",
    ),
]
