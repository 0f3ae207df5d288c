"""Tables that demand and welfare write."""

from hedonic_spark.store.tables.table import INTERVAL, MODEL, REGION, Column, Table

_HOUSEHOLD = (
    Column("household_id", "string", "The household."),
    Column("sale_id", "string", "Its latest usable purchase."),
)
_POLICY = Column("policy", "string", "The NAME of the study's `[policies.NAME]`.")
_STATISTIC = (
    Column(
        "statistic", "string", "`mean`, `median`, `total`, `share_losers`; for bounds `mean_low` and so on."
    ),
    Column("estimate", "double", "Base-year dollars a year, or a share. Positive is a gain."),
    Column("households", "bigint", "How many households it summarises."),
    *INTERVAL,
)

DEMANDS = Table(
    "demands",
    "household and demand model",
    (
        REGION,
        MODEL,
        *_HOUSEHOLD,
        Column("market", "string", "The market of that purchase."),
        Column("year", "int", "Its year."),
        Column("level", "double", "The level that the household bought."),
        Column("mwtp", "double", "Its MWTP at that level, in base-year dollars a year."),
        Column("income", "double", "Its income, where known."),
        Column("race", "string", "Its race, where known."),
        Column("weight", "double", "1, unless `[choices]` has an attribute `weight`, read as a frequency."),
        Column("status", "string", "`fine`, `second_order_violated`, `levels_too_close` or `slope_trimmed`."),
        Column("form", "string", "The curve: `linear`, `quadratic`, `power`, `ceiling` or `bounds`."),
        Column("intercept", "double", "A linear curve's MWTP at a level of zero."),
        Column("slope", "double", "d(MWTP)/d(level) at `level`."),
        Column("intercept_std_error", "double", "For `panel`, where the gradients' variances are given."),
        Column("slope_std_error", "double", "Likewise."),
        Column("shape", "double", "The coefficient on the squared change of level, or the exponent."),
        Column("ceiling", "double", "For the `ceiling` form, the level at which none of the good is left."),
        Column("slope_low", "double", "For bounds, the least slope; it may be minus infinity."),
        Column("slope_high", "double", "For bounds, the greatest slope."),
        Column(
            "income_elasticity", "double", "The % change of `mwtp` for 1% more income, where it is modelled."
        ),
    ),
)

WELFARE = Table(
    "welfare", "policy, demand model and statistic", (REGION, MODEL, _POLICY, *_STATISTIC), small=True
)

GROUP_WELFARE = Table(
    "group_welfare",
    "policy, demand model, group of households and statistic",
    (
        REGION,
        MODEL,
        _POLICY,
        Column("group", "string", "`race:NAME`, or `income:q1` (the poorest quarter) to `income:q4`."),
        *_STATISTIC,
    ),
    small=True,
)

HOUSEHOLD_WELFARE = Table(
    "household_welfare",
    "valued household, policy and demand model",
    (
        REGION,
        MODEL,
        _POLICY,
        *_HOUSEHOLD,
        Column("level", "double", "The level before the change."),
        Column("new_level", "double", "The level after it."),
        Column("welfare", "double", "Base-year dollars a year; positive is a gain. Null for bounds."),
        Column("welfare_low", "double", "For bounds, the least welfare; it may be minus infinity."),
        Column("welfare_high", "double", "For bounds, the greatest welfare; it may be infinity."),
        Column("outside_range", "boolean", "The change leaves the range of levels that households bought."),
    ),
)

TABLES = (DEMANDS, WELFARE, GROUP_WELFARE, HOUSEHOLD_WELFARE)
