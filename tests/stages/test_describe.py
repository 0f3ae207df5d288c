import numpy as np
import pandas as pd
import pytest

from hedonic_spark.stages import describe
from tests.memory_context import MemoryContext
from tests.studies import sales_study

SALES = 400


@pytest.fixture(scope="module")
def sales():
    random = np.random.default_rng(0)
    price = random.lognormal(12.8, 0.5, SALES)
    return pd.DataFrame(
        {
            "region": random.choice(["north", "south"], SALES),
            "sale_id": [f"s{number}" for number in range(SALES)],
            "property_id": np.where(
                np.arange(SALES) < 20, None, random.integers(200, size=SALES).astype(str)
            ),
            "year": random.integers(2001, 2009, SALES),
            "price": 2 * price,
            "real_price": price,
            "level": np.where(random.random(SALES) < 0.1, np.nan, random.normal(0, 3, SALES).round(1)),
            "floor `area`": 1e9 + random.normal(size=SALES),
            "income": np.where(random.random(SALES) < 0.3, np.nan, random.lognormal(11, 0.5, SALES)),
            "race": random.choice(np.array(["1", "2", None]), SALES),
            "bought_twice": random.random(SALES) < 0.2,
        }
    )


@pytest.fixture(scope="module")
def table(spark, sales):
    study = sales_study(
        ["floor `area`", "street", "income", "race", "days"],
        amenities={"ozone": {"kind": "bad", "column": "days"}},
        prices={"main": {"amenity": "ozone"}},
        demand={"movers": {"method": "panel"}, "failed": {"method": "likelihood"}},
    )
    attributes = [
        {
            "floor `area`": repr(sale["floor `area`"]),
            "street": "Infinity" if sale["bought_twice"] else "Elm",
            "income": repr(2 * sale["income"]),
            "race": sale["race"],
            "days": "1",
        }
        for sale in sales.to_dict("records")
    ]
    keys = sales[["region", "sale_id"]]
    context = MemoryContext(
        spark,
        study,
        units=["north", "south"],
        sample=sales.assign(attributes=attributes),
        exposures=keys.assign(amenity="ozone", level=sales["level"]),
        purchases=keys.assign(household_id=sales["sale_id"]),
        gradients=keys.assign(model="main", gradient=-sales["level"]),
        demands=keys[sales["bought_twice"]].assign(model="movers"),
    )
    assert describe.run(context) == len(context.small("summary_statistics"))
    return context.small("summary_statistics")


def parts_of(sales):
    return {
        "all": sales,
        "repeat_sales": sales[sales.groupby("property_id")["year"].transform("size") > 1],
        "prices:main": sales.dropna(subset="level"),
        "demand:movers": sales[sales["bought_twice"]],
    }


def test_every_figure_is_what_pandas_gives_for_that_part(table, sales):
    numbers = table[table["category"].isna()]
    assert len(numbers) == 2 * 4 * 5
    for row in numbers.itertuples():
        part = parts_of(sales[sales["region"] == row.region])[row.part]
        values = part["level" if row.variable == "ozone" else row.variable]
        assert row.sales == values.count()
        assert row.mean == pytest.approx(values.mean(), rel=1e-10)
        assert row.std_dev == pytest.approx(values.std(), rel=1e-6)
        quartiles = [row.lower_quartile, row.median, row.upper_quartile]
        assert quartiles == pytest.approx(values.quantile([0.25, 0.5, 0.75]).tolist(), rel=5e-4)


def test_labels_become_shares_of_those_known(table, sales):
    shares = table.query("region == 'north' and part == 'demand:movers' and variable == 'race'")
    movers = sales.query("region == 'north' and bought_twice")["race"]
    assert dict(zip(shares["category"], shares["mean"], strict=True)) == pytest.approx(
        movers.value_counts(normalize=True).to_dict()
    )


def test_text_and_an_amenitys_own_column_have_no_rows(table):
    assert table.groupby("subject")["variable"].agg(set).to_dict() == {
        "amenity": {"ozone"},
        "buyer": {"income", "race"},
        "house": {"real_price", "year", "floor `area`"},
    }
