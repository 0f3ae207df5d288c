import numpy as np
import pandas as pd

from hedonic_spark.estimators.prices.methods import fit_prices
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.stages import prices
from tests.memory_context import MemoryContext
from tests.studies import sales_study

SIZE = "size `in` sq.ft"
MODELS = {
    "kernel": {"method": "first_difference"},
    "regression": {"method": "log_linear", "controls": [SIZE]},
    "partial": {"method": "robinson", "controls": [SIZE], "bandwidth": {"level": 1.0}},
}


def test_partitioned_fits_equal_the_fit_on_a_frame_and_a_failed_region_stops_alone(spark):
    sales = sales_frame(Simulation(sales=6000, years=(2012, 2015))).assign(region="large")
    sales[SIZE] = np.random.default_rng(0).normal(1500, 300, len(sales)).round()
    sales.loc[:9, "ozone"] = np.nan
    once = sales.drop_duplicates("property_id").head(2500).assign(region="no repeats")
    both = pd.concat([sales, once], ignore_index=True)
    study = sales_study(
        [SIZE, "o3"],
        amenities={"ozone": {"kind": "bad", "column": "o3"}},
        prices={name: {"amenity": "ozone", **model} for name, model in MODELS.items()},
    )
    columns = ["region", "sale_id", "property_id", "year", "market", "real_price"]
    context = MemoryContext(
        spark,
        study,
        ["large", "no repeats"],
        sample=both[columns].assign(attributes=[{SIZE: str(size)} for size in both[SIZE]]),
        exposures=both[["region", "sale_id"]].assign(amenity="ozone", level=both["ozone"]),
        attrition=both.groupby("region").size().rename("remaining").reset_index(),
    )
    rows = prices.run(context, part_sales=2000)

    gradients = context.small("gradients").set_index(["region", "model", "sale_id"]).sort_index()
    assert rows == len(gradients) == 3 * len(sales) + 2 * len(once)
    for name, model in study.prices.items():
        expected = fit_prices(sales, model, prices.terms_of(study)).gradients
        found = gradients.loc["large", name].loc[sales["sale_id"]]
        for column in ("gradient", "curvature"):
            np.testing.assert_allclose(found[column], expected[column], rtol=1e-9, atol=1e-9)
        mean = context.small("estimates").query(
            "region == 'large' and model == @name and term == 'mean_gradient'"
        )
        np.testing.assert_allclose(mean["estimate"].item(), expected["gradient"].mean(), rtol=1e-9)
        assert found["reason"].head(10).tolist() == ["no ozone"] * 10
    assert [(region, model) for region, model, note in context.notes if note.severity == "error"] == [
        ("no repeats", "kernel")
    ]
    missing = [
        note.count
        for region, model, note in context.notes
        if (region, model, note.code) == ("large", "kernel", "missing_values")
    ]
    assert missing == [10]
