"""Tables that the bootstrap, sensitivity and placebo stages write."""

from hedonic_spark.store.tables.table import INTERVAL, MODEL, REGION, Column, Table

DRAWS = Table(
    "draws",
    "bootstrap draw",
    (
        REGION,
        Column("key", "string", "A hash of all that the draw depends on, besides its number."),
        Column("draw", "int", "Its number, from 1."),
        Column("values", "array<double>", "Every figure, in an order that `key` fixes."),
        Column("failures", "string", "JSON: the stage, model, policy and reason of each fit that failed."),
    ),
    public=False,
    lasting=True,
)

WELFARE_DIFFERENCES = Table(
    "welfare_differences",
    "policy, pair of demand models and statistic, in a study with a bootstrap",
    (
        REGION,
        Column("policy", "string", "The NAME of the study's `[policies.NAME]`."),
        MODEL,
        Column("other_model", "string", "The demand model whose welfare is subtracted."),
        Column("statistic", "string", "`mean` or `median`, over the households that each model values."),
        Column("estimate", "double", "Base-year dollars a household a year."),
        *INTERVAL,
    ),
    small=True,
)

SENSITIVITY = Table(
    "sensitivity",
    "changed setting, demand model and headline figure",
    (
        REGION,
        Column("setting", "string", "`bandwidth`, `trim`, `exposure` or `prices`."),
        Column("value", "string", "The multiple of the bandwidths, the trim, the rule or the price model."),
        MODEL,
        Column("policy", "string", "The policy, for welfare; null for the demand model's own terms."),
        Column(
            "term", "string", "`slope`, `mwtp_mean` or welfare's `mean`; for bounds `slope_low` and so on."
        ),
        Column("estimate", "double", "Under the changed setting."),
        Column("baseline", "double", "Under the study's own settings."),
        Column("reason", "string", "Why `estimate` is null."),
    ),
    small=True,
)

PLACEBO_DRAWS = Table("placebo_draws", "made-up map", DRAWS.columns, public=False, lasting=True)

PLACEBOS = Table(
    "placebos",
    "price model and made-up map",
    (
        REGION,
        MODEL,
        Column("draw", "int", "The map's number, from 1."),
        Column("estimate", "double", "Its mean gradient, in base-year dollars a year per unit."),
        Column("std_error", "double", "From the model's formula, if it has one."),
        Column(
            "statistic",
            "double",
            "`estimate` over `std_error`; with no formula, `estimate` times the map's relative spread.",
        ),
        Column("as_strong", "boolean", "Whether `statistic` is as far from zero as the real map's."),
        Column("likeness", "double", "The correlation with the real map, in the variation that is used."),
        Column("reason", "string", "Why `statistic` is null."),
    ),
    small=True,
)

TABLES = (DRAWS, WELFARE_DIFFERENCES, SENSITIVITY, PLACEBO_DRAWS, PLACEBOS)
