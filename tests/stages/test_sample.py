import datetime

import numpy as np
import pandas as pd
import pytest
from chispa import assert_df_equality

from hedonic_spark.errors import InputError
from hedonic_spark.stages.sample import stage
from tests.memory_context import MemoryContext
from tests.studies import sales_study

CPI = pd.DataFrame({"year": range(2000, 2008), "cpi": np.linspace(100, 135, 8)})
REAL = {"cpi": {"path": "cpi.csv"}, "base_year": 2000}


def sale(sale_id, house, year, price=100.0, month=1, **others):
    date = year and datetime.date(year, month, 1)
    row = {"region": "all", "latitude": 47.0, "longitude": -122.0, "date": date, "year": year, "price": price}
    return row | {"sale_id": sale_id, "property_id": house} | others


def sampled(spark, study, sales):
    sales = pd.DataFrame(sales)
    context = MemoryContext(spark, study, sales["region"].unique(), sales=sales, cpi=CPI)
    stage.run(context)
    return context


def test_minimal_drops_each_sale_by_its_first_rule(spark):
    sales = [
        sale("early", "a", 1999),
        sale("free", "a", 2001, 0.0),
        sale("undated", "a", None),
        sale("nowhere", "a", 2001, latitude=None),
        sale("copy 2", "a", 2001),
        sale("copy 1", "a", 2001),
        sale("flip 1", "b", 2002),
        sale("flip 2", "b", 2002, month=6),
        sale("flip 3", "b", 2004),
        sale("no house 1", None, 2007, 135.0),
        sale("no house 2", None, 2007, 270.0),
    ]
    markets = {"years": {"first": [2000, 2003]}}
    context = sampled(spark, sales_study(years=[2000, 2007], markets=markets, **REAL), sales)
    rules = {"early": "outside_years", "free": "no_price", "undated": "no_date", "nowhere": "no_coordinates"}
    rules |= {"copy 2": "duplicate"} | {f"flip {i}": "sold_twice_in_a_year" for i in (1, 2, 3)}
    expected = spark.createDataFrame(list(rules.items()), "sale_id string, rule string")
    assert_df_equality(context.table("dropped").drop("region"), expected, ignore_row_order=True)
    kept = context.small("sample").set_index("sale_id")
    assert kept["real_price"].to_dict() == pytest.approx(
        {"copy 1": 100 / 1.05, "no house 1": 100, "no house 2": 200}
    )
    assert set(kept["market"]) == {"first", "2007"}
    assert context.small("attrition")["remaining"].tolist() == [10, 9, 8, 7, 6, 3]


@pytest.mark.parametrize(
    ("sales", "message"),
    [
        ([sale("1", "a", 2001), sale("2", "b", 2011)], "no CPI for 2011"),
        ([sale("1", "a", 2001), sale("1", "b", 2002)], "same sale_id"),
    ],
)
def test_sales_that_would_give_wrong_numbers_stop_the_run(spark, sales, message):
    with pytest.raises(InputError, match=message):
        sampled(spark, sales_study(**REAL), sales)


def market(seed, region):
    random, rows = np.random.default_rng(seed), []
    boom = np.cumsum([0, 0.1, 0.15, 0.05, -0.1, -0.2, 0.02, 0.1])
    for house in range(500):
        value, beds = random.normal(12, 0.4), int(random.choice([3, 4, 6, 12], p=[0.6, 0.3, 0.07, 0.03]))
        own = {"year_built": random.choice([1800, 1950, 2003, None], p=[0.02, 0.88, 0.05, 0.05])}
        own |= {"attributes": {"beds": str(beds)}, "county": f"5303{house % 2}", "region": region}
        for year in random.choice(8, random.choice([1, 2, 2, 3, 4, 6]), replace=False):
            price = np.exp(value + boom[year] + random.normal(0, random.choice([0.05, 0.05, 0.05, 0.4])))
            rows.append(sale(f"{house}-{year}", str(house), 2000 + int(year), price, **own))
    return rows


def slow_preset(sales, preset):
    """Each paper's rules, written straight in pandas. Returns the kept ids of one region."""
    rows = sales.sort_values(["property_id", "year"]).assign(beds=sales["attributes"].str["beds"].astype(int))
    rows = rows[rows["year_built"] <= rows["year"]]
    if preset.startswith("bishop_timmins"):
        rows = rows[(rows["year_built"] >= 1850) & (rows["beds"] <= 10)]
    if preset == "bajari_2012":
        rows = rows[rows["beds"] <= 5]

    def without(bad):
        return rows[~rows["property_id"].isin(rows.loc[bad, "property_id"])]

    before = rows.groupby("property_id")[["year", "price"]].shift()
    gap = rows["year"] - before["year"]
    rate = (rows["price"] / before["price"]) ** (1 / gap) - 1
    dummies = pd.get_dummies(rows[["year", "property_id"]].astype(str)).iloc[:, 1:].to_numpy(float)
    index = pd.Series(
        [0, *np.linalg.lstsq(dummies, np.log(rows["price"]), rcond=None)[0][:7]], range(2000, 2008)
    )
    travelled = index.diff().abs().fillna(0).cumsum()
    average, size = (
        np.expm1((rows["year"].map(s) - before["year"].map(s)) / gap) for s in (index, travelled)
    )
    if preset == "bishop_timmins_2018":
        rows = without(rate.abs() > 4 * size)
    elif preset == "bishop_2008":
        boom = (average >= 0) & ((rate > 5 * size) | (rate < average - 0.6))
        rows = without(boom | ((average < 0) & ((rate < -4 * size) | (rate > average + 0.6))))
    elif preset == "bishop_timmins_2019":
        means = rows.groupby(["county", "year"])["price"].mean()
        now, then = (
            means.reindex(zip(rows["county"], y, strict=True)).to_numpy()
            for y in (rows["year"], before["year"])
        )
        rows = without((rate - ((now / then) ** (1 / gap) - 1)).abs() > 0.5)
    else:
        excess = rate - rate.groupby([before["year"], rows["year"]]).transform("mean")
        rows = without((excess < excess.quantile(0.1)) | (excess > excess.quantile(0.9)))
    if preset in ("bishop_2008", "bishop_timmins_2019"):
        prices = rows.groupby(["year"] if preset == "bishop_2008" else ["county", "year"])["price"]
        place = (prices.rank() - 1) / (prices.transform("size") - 1)
        rows = without(
            place.groupby(rows["property_id"]).diff().abs() > (0.3 if preset == "bishop_2008" else 0.4)
        )
    if preset != "bajari_2012":
        real = rows["price"] / rows["year"].map(CPI.set_index("year")["cpi"])
        rows = rows[real.between(*real.quantile([0.01, 0.99]))]
    limits = {"bishop_timmins_2019": (1, 3), "bajari_2012": (2, 2)}.get(preset, (2, 5))
    return set(rows.loc[rows.groupby("property_id")["year"].transform("size").between(*limits), "sale_id"])


@pytest.mark.parametrize(
    "preset", ["bishop_timmins_2018", "bishop_timmins_2019", "bishop_2008", "bajari_2012"]
)
def test_presets_equal_a_slow_version_in_each_region(spark, preset):
    sales = pd.DataFrame(market(0, "east") + market(1, "west")).astype({"year_built": float})
    study = sales_study(["beds"], sample={"preset": preset, "columns": {"bedrooms": "beds"}}, **REAL)
    context = sampled(spark, study, sales)
    kept, attrition = context.small("sample"), context.small("attrition")
    for region, own in sales.groupby("region"):
        assert set(kept.loc[kept["region"] == region, "sale_id"]) == slow_preset(own, preset)
    assert attrition["dropped"].sum() + len(kept) == len(sales)
    assert attrition.query("rule == 'appreciation'")["dropped"].min() > 0
    assert any(note.code == "rule_skipped" for *_, note in context.notes) == (preset != "bishop_2008")


def test_an_index_that_does_not_connect_fails_only_its_region(spark):
    apart = [sale("1", "a", 2000), sale("2", "a", 2001), sale("3", "b", 2003), sale("4", "b", 2004)]
    joined = [row | {"region": "other"} for row in [*apart, sale("5", "a", 2003)]]
    context = sampled(spark, sales_study(sample={"appreciation": {"points": 0.5}}, **REAL), apart + joined)
    assert context.small("sample")["region"].tolist() == ["other"] * 5
    region, _, note = context.notes[0]
    assert (region, note.severity) == ("all", "error")
    assert "links 2003, 2004 to 2000" in note.message
