"""Notes on migration."""

from hedonic_spark.notes.entry import Topic, info, warning

TITLE = "Migration"

CODES = [
    info("formula_errors", "The two-step estimator's formula errors leave out its choice probabilities."),
    warning(
        "two_step_bias",
        Topic.ASSUMPTION,
        "The two-step estimator's approximate choice probabilities bias its figures in dollars.",
        'Set `estimator = "full_solution"`, or merge places until there are at most 40.',
    ),
    warning(
        "large_swings",
        Topic.ASSUMPTION,
        "Places change so much over time that the solved model is only a rough approximation.",
        'Compare `estimator = "two_step"`.',
    ),
    warning(
        "near_last_age",
        Topic.ASSUMPTION,
        "Many choices are made near the end of the horizon that the model assumes.",
        "Raise `last_age`, and compare.",
    ),
    warning(
        "few_moves", Topic.WEAK, "Few people move, so every estimate is rough.", "Add people or periods."
    ),
    warning(
        "no_attributes",
        Topic.NO_FIGURE,
        "No attribute of places changes over time.",
        "Add one to the place table.",
    ),
    warning(
        "uncertain_persistence",
        Topic.WEAK,
        "The attributes' persistence is uncertain, and WTP moves with it.",
        "Give the place table a longer history.",
    ),
    warning(
        "explosive_forecast",
        Topic.ASSUMPTION,
        "An attribute's forecasts do not settle down.",
        "Give the place table a longer history.",
    ),
    warning(
        "no_dollar_values",
        Topic.NO_FIGURE,
        "Income's coefficient is not clearly positive, so there are no dollar values.",
        "Add people, or a wage survey.",
    ),
    warning(
        "place_table_incomplete",
        Topic.RECORDS_LEFT_OUT,
        "Rows of the place table lack a place or a period.",
        "Fill them in.",
    ),
    warning(
        "wage_survey_incomplete",
        Topic.RECORDS_LEFT_OUT,
        "Records of the wage survey lack a needed value.",
        "Fill them in.",
    ),
    warning(
        "baseline_fit",
        Topic.MISFIT,
        "How often people move in the solved model, against the panel.",
        "Compare counterfactuals with `baseline`, not with the panel.",
    ),
    info("certainty_equivalence", "Counterfactuals take attributes to follow their expected path."),
    info("no_birthplaces", "With no birthplaces there are no birth ties."),
    warning(
        "counterfactual_not_identified",
        Topic.NO_FIGURE,
        "A counterfactual needs a coefficient that is not identified.",
        "Change another attribute, or add data.",
    ),
    warning(
        "noisy_mean_incomes",
        Topic.WEAK,
        "Much of the variation in places' incomes is sampling noise.",
        "Add a larger wage survey.",
    ),
    warning(
        "no_match_values",
        Topic.NO_FIGURE,
        "Match values cannot be estimated, and are left out.",
        "Give incomes before and after moves.",
    ),
    warning(
        "negative_variance",
        Topic.WEAK,
        "A variance of income came out negative, and is taken as zero.",
        "Add people or periods.",
    ),
    warning(
        "income_cells_filled",
        Topic.RECORDS_LEFT_OUT,
        "Some places have no incomes in some periods.",
        "Add a larger wage survey.",
    ),
    warning(
        "unchosen_places",
        Topic.RECORDS_LEFT_OUT,
        "Places that nobody chooses are left out.",
        "Merge small places.",
    ),
    warning(
        "no_score", Topic.RECORDS_LEFT_OUT, "People with no test score take the mean.", "Fill in the scores."
    ),
    warning(
        "no_birthplace",
        Topic.RECORDS_LEFT_OUT,
        "People born outside the places have no birth ties.",
        "Check that birthplaces and places are spelt alike.",
    ),
    warning(
        "panel_*",
        Topic.RECORDS_LEFT_OUT,
        "Rows of the panel are left out, for the reason that the code names.",
        "Mend those rows.",
    ),
    info("panel_outside_years", "Rows outside the study's `years` are left out."),
    info("panel_gap", "A gap ends a person's spell."),
    info("panel_after_gap", "Rows after a gap are left out."),
    warning(
        "fixed_attribute_missing",
        Topic.RECORDS_LEFT_OUT,
        "Some places are left out of the regression on fixed attributes.",
        "Fill in the attribute.",
    ),
]
