"""Which sales were kept, and how well they were matched to loans."""

import pandas as pd
from markupsafe import Markup

from hedonic_spark.report import wording
from hedonic_spark.report.charts.lines import Line, line_chart
from hedonic_spark.report.figures import count, dollars, percent
from hedonic_spark.report.markup import Blocks, aside, figure, folded, table
from hedonic_spark.report.results import Results

_RULES = {
    "outside_years": "Outside the study's years",
    "no_price": "No positive price",
    "duplicate": "Repeats another record",
    "sold_twice_in_a_year": "House sold twice in one year",
    "multi_parcel": "Deed covers several parcels",
    "year_built": "Year built is missing, or after the sale",
    "appreciation": "Price moved too far from the market's",
    "movement": "House moved too far in the ranking of prices",
    "price_tails": "Among the highest or lowest prices",
    "too_many_sales": "House sold too often",
    "too_few_sales": "House sold too seldom",
}
_UNMATCHED = {
    "no_loan": "No loan on the deed",
    "no_tract": "No census tract",
    "no_candidate": "No reported loan fits",
    "tie": "Several loans or deeds fit",
    "unreliable": "The match is no better than chance",
}
_RATES = {"share": "Of all sales", "share_of_financed": "Of sales with a loan on the deed"}
_TOTALS = ("all", "matched", "unmatched")
_MOST_COUNTIES = 40


def attrition(results: Results) -> Blocks:
    steps = results["attrition"].sort_values("step")
    if steps.empty:
        return
    read, kept = steps["dropped"].sum() + steps["remaining"].iloc[-1], steps["remaining"].iloc[-1]
    yield f"Of {count(read)} sales, {count(kept)} ({percent(kept / max(read, 1))}) were kept."
    rows = [(_rule(row.rule), count(row.dropped), count(row.remaining)) for row in steps.itertuples()]
    yield table(["Reason for dropping a sale, in order", "Dropped", "Left"], rows)


def totals(results: Results) -> pd.DataFrame:
    """The rows of `link_quality` for all counties and years, by outcome."""
    rows = results["link_quality"]
    return rows[rows["county"].isna() & rows["year"].isna()].set_index("outcome")


def matching(results: Results) -> Blocks:
    outcomes = totals(results)
    if "matched" in outcomes.index:
        yield _match_rate(outcomes.loc["matched"])
        yield from _outcomes(outcomes)
        yield from _by_year_and_county(results, outcomes)
    if "all" in outcomes.index and pd.notna(repeats := outcomes.loc["all", "repeat_share"]):
        said = f"{percent(repeats)} of purchases were by a household seen to buy before."
        if pd.notna(agreement := outcomes.loc["all", "race_agreement"]):
            said += f" As a check, the race on its successive loans agrees {percent(agreement)} of the time."
        yield said


def _rule(rule: str) -> str:
    if rule.startswith("limit:"):
        return f"Outside the limits on {wording.plain(rule.removeprefix('limit:'))}"
    return _RULES.get(rule, wording.capital(wording.plain(rule)))


def _match_rate(matched: pd.Series) -> str:
    said = f"Income and race come from loans. A loan was found for {percent(matched['share'])} of sales"
    if pd.notna(matched["share_of_financed"]):
        said += f", or {percent(matched['share_of_financed'])} of those whose deed shows one"
    if pd.notna(matched["false_match_rate"]):
        said += f". A placebo test puts {percent(matched['false_match_rate'])} of the matches down to chance"
    return f"{said}."


def _outcomes(outcomes: pd.DataFrame) -> Blocks:
    reasons = {name: f"\N{EM SPACE}{label}" for name, label in _UNMATCHED.items()}
    labels = {"matched": "Matched", "unmatched": "Not matched", **reasons}
    shown = outcomes.reindex(list(labels)).dropna(subset="sales")
    rows = [
        (labels[row.Index], count(row.sales), percent(row.share), dollars(row.mean_price))
        for row in shown.itertuples()
    ]
    yield table(["Outcome", "Sales", "Share", "Mean price"], rows)
    yield aside("If matched sales differ much from the rest, figures that use income or race may mislead.")


def _by_year_and_county(results: Results, outcomes: pd.DataFrame) -> Blocks:
    rates = results.rows("link_quality", outcome="matched")
    years = rates[rates["county"].isna() & rates["year"].notna()].sort_values("year")
    if len(years) > 1:
        year = years["year"].to_numpy()
        lines = [Line(label, year, 100 * years[name].to_numpy(), dots=True) for name, label in _RATES.items()]
        chart = line_chart(lines, "Year of sale", "Matched to a loan (%)", years=True, zero=True)
        yield figure("The match rate, by year", chart)
    counties = rates[rates["county"].notna() & rates["year"].isna()].nsmallest(_MOST_COUNTIES, "share")
    yield folded(
        "Matches by pass, and in the counties with the lowest rates",
        _rates("Pass", outcomes.drop([*_TOTALS, *_UNMATCHED], errors="ignore").reset_index(), "outcome"),
        _rates("County", counties, "county"),
    )


def _rates(title: str, rows: pd.DataFrame, key: str) -> Markup:
    cells = [
        (getattr(row, key), count(row.sales), percent(row.share), percent(row.false_match_rate))
        for row in rows.itertuples()
    ]
    return table([title, "Matched", "Share of sales", "Due to chance"], cells)
