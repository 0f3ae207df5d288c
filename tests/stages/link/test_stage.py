import datetime

import numpy as np
import pandas as pd
import pytest

from hedonic_spark.errors import InputError
from hedonic_spark.stages.link import large
from hedonic_spark.stages.link.stage import run
from hedonic_spark.study.schema import Study
from tests.memory_context import MemoryContext

KING, PIERCE = "53033000100", "53053000100"


def study(buyers=True, loans=True, **link):
    columns = {name: name for name in ("property_id", "date", "price", "latitude", "longitude")}
    columns |= {name: name for name in ("tract", "lender", "loan_amount")}
    if buyers:
        columns |= {"buyer": "buyer", "second_buyer": "second_buyer"}
    return Study(
        name="test",
        base_year=2015,
        cpi={"path": "cpi.csv"},
        sales={"path": "sales.csv", "columns": columns},
        mortgages={"path": "hmda.csv", "lenders": "lenders.csv"} if loans else None,
        link=link,
    )


def deed(sale_id, year, buyer, amount=None, region="north", tract=KING, **more):
    return {
        "region": region,
        "sale_id": sale_id,
        "property_id": f"{region}-{sale_id}",
        "date": datetime.date(year, 6, 1),
        "year": year,
        "price": 500_000.0,
        "tract": tract,
        "buyer": buyer,
        "lender": "ALDER BK NA",
        "loan_amount": amount,
    } | more


def loan(mortgage_id, year, amount, **more):
    row = {"mortgage_id": mortgage_id, "year": year, "tract": KING, "lender_id": "1-7", "loan_amount": amount}
    return row | {"action": 1, "purpose": 1, "lien": 1, "income": 80_000.0, "race": "asian"} | more


@pytest.fixture(scope="module")
def tables():
    sales = pd.DataFrame(
        [
            deed("1", 2012, "QUILL, ADA B", 200_400, second_buyer="QUILL, TOM"),
            deed("1", 2012, "QUILL, ADA B", 200_400, second_buyer="QUILL, TOM"),
            deed("2", 2015, "Ada B. and Tom Quill", 300_000),
            deed("3", 2015, "FERN HOLDINGS LLC", 310_000),
            deed("4", 2015, "MARSH, IVO", 320_000),
            deed("dropped", 2015, "REED, UNA", 320_000),
            deed("5", 2015, "OKAFOR, LENA", 330_000, property_id=None),
            deed("1", 2015, "VOSS, PIA", 330_000, region="south", property_id=None),
            deed("6", 2014, "QUILL ADA B+TOM", 340_000, tract=PIERCE),
            deed("7", 2015, "CURRENT OWNER", tract=None),
            deed("8", 2015, "LUND, OLE", 350_000, tract="53033000900"),
            deed("undated", 2015, None, date=None, price=None),
        ]
    )
    mortgages = [
        loan("a", 2012, 200_000),
        loan("b", 2015, 300_000),
        loan("refinanced", 2015, 300_000, purpose=3),
        loan("denied", 2015, 310_000, action=3),
        loan("c", 2015, 320_000),
        loan("d", 2015, 330_000),
        loan("e", 2015, 350_000),
    ]
    sample = sales[~sales["sale_id"].isin(["dropped", "undated"])].iloc[1:]
    return {
        "sales": sales,
        "sample": sample.fillna({"property_id": "sale " + sample["sale_id"]}),
        "mortgages": pd.DataFrame(mortgages),
        "lenders": pd.DataFrame([{"lender_id": "1-7", "name": "Alder Bank", "is_parent": False}]),
        "cpi": pd.DataFrame({"year": [2012, 2014, 2015], "cpi": [100.0, 105.0, 110.0]}),
        "crosswalk": pd.DataFrame({"from_tract": ["53033000900"], "to_tract": [KING]}),
    }


def linked(spark, tables, settings, units=("north",)):
    context = MemoryContext(spark, settings, units, **tables)
    count = run(context)
    purchases = context.table("purchases").toPandas().sort_values(["region", "sale_id"], ignore_index=True)
    assert count == len(purchases)
    return purchases, context


@pytest.fixture(scope="module")
def north(spark, tables):
    return linked(spark, tables, study(crosswalk={"path": "tracts.csv"}))


def test_each_kept_sale_gets_its_loan_or_a_reason(spark, north):
    rows = north[0].set_index("sale_id")
    assert rows["mortgage_id"].dropna().to_dict() == {"1": "a", "2": "b", "8": "e"}
    assert rows["link_rule"].fillna(rows["unmatched_reason"]).to_dict() == {
        **{"1": "exact", "2": "exact", "3": "no_candidate", "6": "no_candidate", "7": "no_loan"},
        **{"4": "tie", "5": "tie"},  # with a dropped deed, and with another region's
        "8": "crosswalk",
    }
    assert rows.loc[["1", "2"], "income"].tolist() == pytest.approx([88_000, 80_000])


def test_households_carry_ids_and_no_names(spark, north):
    purchases, context = north
    rows = purchases.set_index("sale_id")
    assert rows.loc["1", "household_id"] == rows.loc["2", "household_id"] != rows.loc["6", "household_id"]
    assert rows.index[rows["household_id"].isna()].tolist() == ["3", "7"]
    assert rows.index[~rows["trusted"]].tolist() == ["3", "7"]
    assert (
        "QUILL" not in f"{purchases.to_csv()}{context.notes}{context.small('link_quality').to_csv()}".upper()
    )


def test_quality_and_warnings(spark, north):
    _, context = north
    quality = context.small("link_quality").fillna({"county": "", "year": 0})
    quality = quality.set_index(["county", "year", "outcome"])
    assert quality.loc[("", 0, "matched"), ["sales", "share", "race_agreement"]].tolist() == [3, 3 / 8, 1]
    assert quality.loc[("", 0, "matched"), "share_of_financed"] == pytest.approx(3 / 7)
    assert quality.loc[("53033", 2015, "tie"), "sales"] == 2
    assert quality.loc[("53053", 2014, "matched"), "share"] == 0
    warnings = [note.message for _, _, note in context.notes if note.code == "low_match_rate"]
    assert any("53053 in 2014" in said and "no purchase loans" in said for said in warnings)


def test_a_region_does_not_depend_on_the_others_in_the_run(spark, tables, north):
    backwards = {name: frame.iloc[::-1] for name, frame in tables.items()}
    both, _ = linked(spark, backwards, study(crosswalk={"path": "tracts.csv"}), ("north", "south"))
    pd.testing.assert_frame_equal(both[both["region"] == "north"], north[0])
    assert both["region"].tolist().count("south") == 1


def test_a_county_too_large_for_one_task_is_linked_in_pieces_beside_one_that_is_not(
    spark, tables, north, monkeypatch
):
    monkeypatch.setattr(large, "MOST_ROWS", 3)
    groups = pd.DataFrame({"county": ["53033", "53053"], "group": [0, 1]})
    sales, mortgages = (north[1].table(name) for name in ("sales", "mortgages"))
    assert large.count_pieces(groups, sales, mortgages).tolist() == [8, 1]
    purchases, context = linked(spark, tables, study(crosswalk={"path": "tracts.csv"}))
    pd.testing.assert_frame_equal(purchases, north[0])
    pd.testing.assert_frame_equal(context.small("link_quality"), north[1].small("link_quality"))


def test_tracts_that_overlap_within_a_county_are_one_area():
    pairs = 53033000000 + np.array([[1, 2], [3, 2], [4, 5], [4, 20_000_006], [3, 20_000_006]])
    areas = large.tract_areas(pairs) - 53033000000
    assert dict(areas.to_numpy().tolist()) == {1: 1, 2: 1, 3: 1, 4: 4, 5: 4}
    assert large.tract_areas(pairs[3:]).empty


def test_households_across_counties_without_loans(spark, tables):
    purchases, _ = linked(
        spark, tables | {"mortgages": pd.DataFrame()}, study(loans=False, across_counties=True)
    )
    assert purchases.set_index("sale_id").loc[["1", "2", "6"], "household_id"].nunique() == 1
    assert purchases[["mortgage_id", "link_rule", "unmatched_reason"]].isna().all(axis=None)


@pytest.mark.parametrize("loans", [False, True])
def test_without_buyers_each_sale_is_its_own_household(spark, tables, loans):
    purchases, _ = linked(spark, tables, study(buyers=False, loans=loans))
    assert purchases["household_id"].equals(purchases["sale_id"])
    assert not purchases["trusted"].any()
    assert purchases["mortgage_id"].count() == 2 * loans


def test_chains_need_sellers():
    with pytest.raises(InputError, match="no seller"):
        run(MemoryContext(None, study(households="chain")))
