import numpy as np
import pandas as pd
import pytest
from hedonic_udfs.distance import interpolate

from hedonic_spark.stages import demand, welfare
from hedonic_spark.stages.expose import stage as expose
from tests.memory_context import MemoryContext
from tests.studies import sales_study


def test_observed_changes_and_files_of_levels_are_valued_with_buyers_from_the_sales_file(spark):
    houses = pd.DataFrame({"latitude": np.linspace(47, 47.2, 20), "longitude": -122.0, "year": 2001})
    houses = houses.assign(region="all", sale_id=list("abcdefghijklmnopqrst"), price=200.0, real_price=100.0)
    houses = houses.assign(property_id=houses["sale_id"].str.upper(), market="2001")
    sites = pd.DataFrame(
        {"site": ["s", "n"] * 2, "year": [2000, 2000, 2001, 2001], "level": [9.0, 5.0, 4.0, 3.0]}
    )
    sites = sites.assign(amenity="ozone", latitude=[46.9, 47.3] * 2, longitude=-122.0)
    readings = {
        "path": "r.csv",
        "columns": {key: key for key in ("site", "date", "value", "latitude", "longitude")},
    }
    study = sales_study(
        ["income", "race"],
        amenities={"ozone": {"kind": "bad", "readings": readings}},
        prices={"main": {"amenity": "ozone"}},
        demand={"flat": {"method": "flat"}},
        policies={
            "seen": {"observed": [2000, 2001]},
            "that_year": {"shift": -1, "purchase_year": 2001},
            "plan": {"levels": {"path": "l.csv", "columns": {"property_id": "id", "level": "level"}}},
        },
    )
    buyers = [{"income": "refused", "race": "3"}] + [{"income": "80000", "race": "5"}] * 19
    keys = houses[["region", "sale_id"]]
    context = MemoryContext(
        spark,
        study,
        sample=houses.assign(attributes=buyers),
        site_levels=sites,
        purchases=keys.assign(household_id=keys["sale_id"], trusted=False),
        gradients=keys.assign(model="main", market="2001", gradient=-10.0, curvature=1.0),
        new_levels=pd.DataFrame({"policy": "plan", "key": ["A", "B"], "level": 1.0}),
    )
    for stage in (expose, demand, welfare):
        stage.run(context)

    before, after = (
        interpolate(houses["latitude"], houses["longitude"], own["latitude"], own["longitude"], own["level"])[
            0
        ]
        for _, own in sites.groupby("year")
    )
    means = context.small("welfare").query("statistic == 'mean'").set_index("policy")["estimate"]
    assert means.to_dict() == pytest.approx(
        {"that_year": 10, "seen": 10 * (before - after).mean(), "plan": 10 * (after[:2] - 1).mean()}
    )
    percentiles = context.small("curves").query("curve == 'welfare_quantiles' and series == 'seen'")
    assert percentiles["estimate"].to_numpy() == pytest.approx(
        np.quantile(10 * (before - after), percentiles["x"])
    )
    assert len(percentiles) == 99
    demands = context.small("demands").sort_values("sale_id")
    np.testing.assert_array_equal(demands["income"], [np.nan] + [40_000] * 19)
    assert set(demands["race"]) == {"3", "5"}
