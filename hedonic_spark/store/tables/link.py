"""Tables that link writes."""

from hedonic_spark.store.tables.table import REGION, SALE_ID, Column, Table

PURCHASES = Table(
    "purchases",
    "kept sale. It holds no names, but is still personal data",
    (
        REGION,
        SALE_ID,
        Column("household_id", "string", "The buyer; null for a firm, bank, estate or missing name."),
        Column("trusted", "boolean", "Whether the household's purchases may be read as one panel."),
        Column("household_status", "string", "`trusted`, or why not; null when the study has no buyers."),
        Column("mortgage_id", "string", "Null if unmatched."),
        Column("link_rule", "string", "The pass that matched the loan."),
        Column(
            "link_score", "double", "From 0 to 1: the lender names' likeness times the pass's reliability."
        ),
        Column("unmatched_reason", "string", "Why there is no loan; null when the study has no mortgages."),
        Column("income", "double", "The buyer's income in base-year dollars."),
        Column("race", "string", "As in `mortgages`."),
        Column("sex", "string", "As in `mortgages`."),
    ),
)

LINK_QUALITY = Table(
    "link_quality",
    "county, year and outcome of linking, with totals",
    (
        REGION,
        Column("county", "string", "Null for all counties."),
        Column("year", "int", "Null for all years."),
        Column("outcome", "string", "A `link_rule`, an `unmatched_reason`, `matched`, `unmatched` or `all`."),
        Column("sales", "bigint", "Kept sales."),
        Column("share", "double", "Their share of the sales there and then; for `matched`, the match rate."),
        Column("share_of_financed", "double", "Their share of those whose deed shows a loan."),
        Column(
            "false_match_rate", "double", "The share of their links that the placebo puts down to chance."
        ),
        Column("mean_price", "double", "Base-year dollars."),
        Column(
            "mean_loan_amount", "double", "On the deed, in base-year dollars; a cash sale counts as zero."
        ),
        Column("mean_income", "double", "Base-year dollars."),
        Column("repeat_share", "double", "The share made by a household seen to buy before."),
        Column("race_pairs", "bigint", "Trusted repeat purchases with a race on this loan and the last."),
        Column("race_agreement", "double", "The share of those where the two agree."),
    ),
    small=True,
)

TABLES = (PURCHASES, LINK_QUALITY)
