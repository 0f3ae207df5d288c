"""An event study around dated sites, and a model with an instrument, as whole studies."""

import numpy as np
import pytest

import hedonic_spark as hs
from hedonic_spark.errors import InputError
from hedonic_spark.study.load import load_study
from tests.estimators.prices.test_event_study import city
from tests.price_checks import by_term

STUDY = """
name = "plants"
markets = { pool_years = true }
bootstrap = { draws = 20 }

[sales]
path = "sales.csv"
attributes = ["village", "level", "condition"]
columns = { property_id = "property_id", date = "date", price = "price", latitude = "y", longitude = "x" }

[amenities.plant]
kind = "bad"
radius_km = 1
zones = { path = "plants.csv", columns = { latitude = "y", longitude = "x" }, start = "opened" }

[amenities.since]
kind = "bad"
measure = "start"
radius_km = 1
zones = { path = "plants.csv", columns = { latitude = "y", longitude = "x" }, start = "opened" }

[amenities.km]
kind = "good"
measure = "distance"
zones = { path = "plants.csv", columns = { latitude = "y", longitude = "x" } }

[amenities.soot]
kind = "bad"
column = "level"

[prices.opening]
method = "event_study"
amenity = "plant"
start = "since"
distance = "km"
outer_km = 6
controls = ["condition"]

[prices.weak]
method = "log_linear"
amenity = "soot"
instruments = ["plant"]
fixed_effects = ["village", "year"]
cluster = "village"

[demand.line]
method = "flat"
prices = "opening"

[policies.closure]
amenity = "plant"
scale = 0
"""


def study_in(folder, demand="flat"):
    (folder / "study.toml").write_text(STUDY.replace("flat", demand), encoding="utf-8")
    return folder / "study.toml"


def test_only_flat_demand_follows_an_event_study(tmp_path):
    with pytest.raises(InputError, match="cannot follow 'event_study'"):
        load_study(study_in(tmp_path, "rosen"))
    fit = hs.fit_prices(city(houses=300), method="event_study", amenity="treated", start="opened")
    with pytest.raises(InputError, match="flat"):
        hs.fit_demand(fit.choices, method="rosen")
    flat = hs.fit_demand(fit.choices, method="flat", kind="bad")
    assert not [note for note in flat.notes if note.severity == "warning"]
    gains = hs.value_policy(flat, scale=0).to_frame().query("group == 'all'").set_index("statistic")
    expected = -(fit.choices["gradient"] * fit.choices["treated"]).mean()
    assert gains.loc["mean", "estimate"] == pytest.approx(expected)


def test_a_study_of_rings_gives_what_a_frame_does_and_reports_it(spark, tmp_path):
    sales = city()
    sales = sales[~sales["property_id"].isin(sales["property_id"][sales.duplicated(["property_id", "year"])])]
    sales = sales.assign(date=sales["year"].astype(str) + "-06-15", price=sales["real_price"])
    sales["level"] = np.random.default_rng(0).normal(10, 1, len(sales))
    sales = sales.assign(x=sales["longitude"] + 20, y=sales["latitude"] + 5)
    sales.drop(columns=["since", "year", "real_price"]).to_csv(tmp_path / "sales.csv", index=False)
    plants = sales.dropna().groupby("village")[["x", "y", "opened"]].mean()
    plants.astype({"opened": int}).to_csv(tmp_path / "plants.csv", index=False)
    results = hs.run(study_in(tmp_path), tmp_path / "store", report=tmp_path / "report.html", quiet=True)

    estimates = results.to_pandas("estimates").query("model == 'opening'").set_index("term")
    priced = results.to_pandas("gradients").query("model == 'opening'")
    assert priced["gradient"].notna().mean() > 0.9
    frame = hs.fit_prices(
        sales, method="event_study", amenity="treated", start="opened", controls=["condition"]
    )
    effect = estimates.loc["effect"]
    assert effect["estimate"] == pytest.approx(by_term(frame).loc["effect", "estimate"], abs=0.005)
    assert effect["ci_low"] < effect["estimate"] < effect["ci_high"] < 0
    gain = results.to_pandas("welfare").set_index("statistic").loc["mean"]
    treated_share = sales["treated"].mean()
    assert gain["estimate"] == pytest.approx(
        -estimates.loc["effect_dollars", "estimate"] * treated_share, rel=0.15
    )
    assert not (results.to_pandas("notes")["severity"] == "error").any()
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for said in ("The effect by year since the start", "The effect by distance", "Anderson-Rubin set"):
        assert said in page
