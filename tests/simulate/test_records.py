import numpy as np
import pandas as pd
import pytest

from hedonic_spark.simulate.frames import link_frames
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.store.frames import to_arrow
from hedonic_spark.store.tables import TABLES


@pytest.fixture(scope="module")
def frames():
    return link_frames(Simulation(seed=1, sales=20_000))


@pytest.fixture(scope="module")
def linked(frames):
    sales = frames.sales.merge(frames.links[["sale_id", "mortgage_id"]].dropna(), on="sale_id")
    return sales.merge(frames.mortgages, on="mortgage_id", suffixes=("", "_filed"), validate="1:1")


@pytest.mark.parametrize("name", ["sales", "mortgages", "lenders"])
def test_frames_fit_the_tables(frames, name):
    frame = getattr(frames, name)
    assert set(frame) <= set(TABLES[name].names)
    assert to_arrow(frame, TABLES[name]).num_rows == len(frame)


def test_exactly_the_reported_loans_have_a_record(frames, linked):
    links, has_loan = frames.links, frames.sales["loan_amount"].notna()
    assert (links["mortgage_id"].notna() == (links["financing"] == "reported")).all()
    assert (has_loan == (links["financing"] != "cash")).all()
    assert (links["financing"] == "unreported").mean() > 0.03
    assert (linked[["action", "purpose", "lien"]] == 1).all(axis=None)
    assert len(frames.mortgages) / len(links) == pytest.approx(2, abs=0.1)


def test_amounts_are_rounded_by_the_rule_of_the_loans_year(linked):
    amount = linked["loan_amount"]
    rounded = np.where(
        linked["year_filed"] >= 2018, amount // 10_000 * 10_000 + 5_000, (amount + 500) // 1_000 * 1_000
    )
    assert 0.985 < (rounded == linked["loan_amount_filed"]).mean() < 1
    assert 0.99 < (linked["tract"] == linked["tract_filed"]).mean() < 1
    assert linked.loc[linked["year_filed"] < 2018, "property_value"].isna().all()


def test_december_loans_are_recorded_in_january(linked):
    late = linked[linked["year"] != linked["year_filed"]]
    assert len(late) > 50
    assert (late["year"] == late["year_filed"] + 1).all()
    assert {date.month for date in late["date"]} == {1}


def test_other_records_are_mixed_in(frames):
    kinds = set(frames.mortgages[["action", "purpose", "lien"]].itertuples(index=False, name=None))
    assert {(3, 1, 1), (6, 1, 4), (6, 1, 1), (1, 3, 1), (1, 31, 1), (1, 1, 2), (1, 2, 1)} <= kinds
    assert set(frames.mortgages["lender_id"]) <= set(frames.lenders["lender_id"])


@pytest.mark.parametrize(
    "form",
    [
        r"^\w+, \w+ \w$",
        r"^\w+ \w+ \w\+\w+$",
        r"^\w+ and \w+ \w+$",
        "ET UX$",
        r"\bJR\b",
        "TRUSTEE$",
        "Í",
        "LLC$",
        "^CURRENT OWNER$",
    ],
)
def test_buyers_come_in_every_form(frames, form):
    assert frames.sales["buyer"].str.contains(form).any()


def test_names_are_skewed_enough_for_namesakes(frames):
    people = frames.sales.assign(household=frames.links["household_id"]).drop_duplicates("household")
    parts = people["buyer"].str.extract(r"^([\w' -]+), (\w+)").dropna()
    assert 0.004 < parts[0].value_counts(normalize=True).iloc[0] < 0.02
    assert parts.duplicated().sum() > 20


def test_most_lender_names_are_not_as_filed(frames, linked):
    filed = frames.lenders.query("not is_parent and year == 2018").set_index("lender_id")["name"].str.upper()
    recent = linked[linked["year_filed"] >= 2018]
    assert 0.25 < (recent["lender"] == recent["lender_id"].map(filed)).mean() < 0.6
    assert recent["lender"].isin(frames.lenders.query("is_parent")["name"]).any()


@pytest.mark.parametrize("years", [(2007, 2040), (2017, 2018)])
@pytest.mark.parametrize("movers", [0, 1])
def test_the_smallest_region_is_whole(years, movers):
    frames = link_frames(Simulation(sales=200, years=years, movers=movers))
    assert frames.sales["sale_id"].nunique() == len(frames.links) == 200
    assert (pd.to_datetime(frames.sales["date"]).dt.year == frames.sales["year"]).all()
    assert frames.sales["price"].gt(0).all()
