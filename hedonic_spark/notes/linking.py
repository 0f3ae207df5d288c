"""Notes on linking."""

from hedonic_spark.notes.entry import Topic, info, warning

TITLE = "Linking"

CODES = [
    info("loans_matched", "How many sales have a loan."),
    info("repeat_purchases", "How many purchases are by households seen before."),
    info("unmatched_*", "How many sales match no loan, for the reason that the code names."),
    warning(
        "false_match_rate",
        Topic.POOR_LINKS,
        "The share of loan matches that chance alone would give.",
        "Add lender names, or check the tracts.",
    ),
    warning(
        "low_match_rate",
        Topic.POOR_LINKS,
        "Few sales of a county and year match a loan.",
        "Check the likely cause that the message names.",
    ),
    warning(
        "no_placebo",
        Topic.POOR_LINKS,
        "With loans in one tract, false matches cannot be counted.",
        "Give the loans of the whole county.",
    ),
    warning(
        "race_agreement",
        Topic.POOR_LINKS,
        "How often race agrees between a household's loans, which checks both links.",
        "Check the buyers' names and the loan matches.",
    ),
    warning(
        "no_income",
        Topic.RECORDS_LEFT_OUT,
        "Some loans, or rows of a migration panel, report no income.",
        "Check the income column and its unit.",
    ),
    warning(
        "not_a_person",
        Topic.POOR_LINKS,
        "Firms, banks, trusts and estates have no household.",
        "If most buyers are such, check `buyer` in `[sales.columns]`.",
    ),
    warning(
        "no_name",
        Topic.POOR_LINKS,
        "Blank and placeholder buyers have no household.",
        "If most buyers are such, check `buyer` in `[sales.columns]`.",
    ),
    info("own_transfer", "Purchases from oneself join no panel."),
    info("common_name", "Names too common to tell households apart join no panel."),
    info("twice_in_a_year", "Households that bought twice in a year are not trusted."),
    info("too_many_purchases", "Households with over `link.max_purchases` are not trusted."),
]
