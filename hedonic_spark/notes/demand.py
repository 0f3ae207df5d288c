"""Notes on demand."""

from hedonic_spark.notes.entry import Topic, info, warning

TITLE = "Demand"

CODES = [
    info("missing_*", "Purchases that lack the named value are left out."),
    info("regression_*", "Households left out of the regression on attributes."),
    info("unfit", "Purchases that the assumed curve cannot pass through are left out."),
    info(
        "insignificant_markets", "What was done with markets whose implicit price cannot be told from zero."
    ),
    info("market_rank_built", "The instrument `market_rank` was built from the markets' mean levels."),
    info("bounds", "The set of slopes, with the assumption behind it."),
    warning(
        "empty_set",
        Topic.NO_FIGURE,
        "No slope meets all the assumptions.",
        "Change `sorting`, or drop an instrument.",
    ),
    warning(
        "irrelevant_instrument",
        Topic.WEAK,
        "An instrument is too weak to tell which side it bounds.",
        "Use another instrument.",
    ),
    warning(
        "weak_instrument",
        Topic.WEAK,
        "An instrument says little about the level.",
        "Rely on the Anderson-Rubin set, or find a stronger instrument.",
    ),
    warning(
        "bounds_take_gradients_as_known",
        Topic.INTERVALS,
        "The bounds' intervals leave out the error of the gradients, which the price model does not give.",
        "Add `[bootstrap]`, or give the choices a column `gradient_error`.",
    ),
    info("ceiling_unused", "`ceiling` plays no part for a good."),
    warning(
        "tastes_drift",
        Topic.ASSUMPTION,
        "Households' tastes change between their purchases, which flattens their own slopes.",
        "Set `correct_drift = true`, and check how buyers are linked.",
    ),
    info("drift_unchecked", "The data cannot show whether tastes change between purchases."),
    info("slope_trimmed", "Households with extreme slopes are left out of the curves and of welfare."),
    info("too_few_purchases", "Households with too few purchases are left out of the panel."),
    warning(
        "levels_too_close",
        Topic.WEAK,
        "Some households bought levels too close together to fix a curve.",
        "Use a pooled method for those households.",
    ),
    warning(
        "one_market",
        Topic.WEAK,
        "Households that bought in one market only say nothing about the slope.",
        "Define markets by year.",
    ),
    warning(
        "second_order_violated",
        Topic.MISFIT,
        "For some buyers the level bought is not the best one under the fitted curve.",
        "Smooth the gradients more, or try another form.",
    ),
    warning(
        "second_order_unchecked",
        Topic.ASSUMPTION,
        "With no curvature, the second-order condition cannot be checked.",
        "Give `curvature`.",
    ),
    warning(
        "no_regression",
        Topic.NO_FIGURE,
        "The households' curves cannot be regressed on their attributes.",
        "Use fewer `covariates`.",
    ),
    info("no_pseudo_r_squared", "The pseudo R-squared is undefined for this fit."),
    warning(
        "gradients_not_straight",
        Topic.ASSUMPTION,
        "The method needs straight gradients, and they bend.",
        'Use `method = "likelihood"`.',
    ),
    info("exactly_identified", "There are no spare moments, so there is no J test."),
    warning(
        "j_test_rejects",
        Topic.ASSUMPTION,
        "The moments disagree with each other.",
        "Allow covariates or intercepts to differ by market.",
    ),
    info("gradients_taken_as_known", "Formula errors leave out the error of the gradients."),
    info("gradient_error_carried", "Formula errors include the error of the gradients."),
    info("spread_assumed", "How far the slope would move if tastes were not equally spread everywhere."),
    warning(
        "spread_differs",
        Topic.ASSUMPTION,
        "The fitted tastes are more spread in some markets than in others, which the method rules out.",
        'Compare with `panel`, or with `intercepts = "common"`, which leans less on the spread.',
    ),
    warning(
        "slopes_disagree",
        Topic.ASSUMPTION,
        "The spread of levels within markets and their means between markets give different slopes.",
        "Report both, or compare with `panel`, which assumes nothing of how tastes are distributed.",
    ),
    info("value_no_instrument", "Why the house's value is not used as an instrument."),
    info("value_controlled", "The fit lets taste vary with the house's value."),
    warning(
        "value_as_instrument",
        Topic.ASSUMPTION,
        "The slope assumes that buyers of dear and of cheap houses have the same unobserved tastes.",
        'Set `house_value = "control"`, or compare with `panel`.',
    ),
    info("no_buyers", "A coefficient has no estimate because no buyer has its attribute."),
    warning(
        "comparison_only",
        Topic.ASSUMPTION,
        "The method is known to be biased, and is there for comparison.",
        "Use another method for any finding.",
    ),
    warning(
        "trimming_uncorrected",
        Topic.ASSUMPTION,
        "Trimming on the level biases a fit that does not allow for it.",
        "Set `trim = 0`.",
    ),
    warning(
        "few_purchases_decide",
        Topic.DOUBTFUL_VALUES,
        "A handful of purchases decide the slope.",
        "Mend or drop wild prices, levels and incomes, or raise `trim`.",
    ),
    info("trimmed", "Buyers at the ends of their market's levels are left out of the fit."),
    info("trim_raised", "More buyers are left out of the fit, because the tails' curvatures are noisy."),
    info("wild_curvature", "Buyers where the fitted curvature is wild are left out of the fit."),
    warning(
        "not_identified",
        Topic.NO_FIGURE,
        "The data cannot give this figure.",
        "Follow the message: more markets, more years or a simpler model usually help.",
    ),
]
