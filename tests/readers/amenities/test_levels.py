import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.exposure import sites_by_year
from tests.readers.amenities.ingested import ingested, problems, study_of
from tests.readers.files import written

PLACED = {"site": "site", "latitude": "lat", "longitude": "lon"}
MAPPED = {"columns": {**PLACED, "date": "date", "value": "value"}}


def series(folder, **sites):
    frames = (pd.DataFrame({"date": dates, "site": site}) for site, dates in sites.items())
    path = folder / "readings.csv"
    pd.concat(frames).assign(value=2, lat=47.5, lon=-122.3).to_csv(path, index=False)
    return path


def days(last="2019-12-31", step="D"):
    return pd.date_range("2019-01-01", last, freq=step)


def test_coverage_follows_each_monitors_schedule(tmp_path):
    path = series(
        tmp_path, daily=days(), sixth=days(step="6D"), autumn=days("2019-08-20"), half=days("2019-06-30")
    )
    assert list(ingested(path, MAPPED).site_levels["site"]) == ["autumn", "daily", "sixth"]
    assert list(ingested(path, MAPPED, days_over=1).site_levels["site"]) == ["autumn", "daily"]
    assert len(ingested(path, MAPPED, coverage_months=(11, 4)).level) == 4


@pytest.mark.parametrize(
    ("dates", "total"),
    [(days("2019-08-31", "MS"), 24), (days(step="QE"), 8), (["2019-12-31"], 2), (["2019"], 2), (days(), 730)],
)
def test_totals_are_scaled_by_the_periods_reported(tmp_path, dates, total):
    assert ingested(series(tmp_path, a=dates), MAPPED, annual="sum").level.item() == total


@pytest.mark.parametrize("stated", [(60, 59), (0.6, 0.59)])
def test_a_coverage_column(tmp_path, stated):
    text = "site,date,value,lat,lon,share\na,2019,1,47,-122,{}\nb,2019,1,47,-122,{}\n".format(*stated)
    found = ingested(written(tmp_path, text), {"columns": {**MAPPED["columns"], "coverage": "share"}})
    assert list(found.site_levels["site"]) == ["a"]


@pytest.mark.parametrize(("header", "value"), [("2018,2019", "{year}"), ("PM 2018,pm_2019", "pm{year}")])
def test_a_column_a_year(tmp_path, header, value):
    path = written(tmp_path, f"site,lat,lon,{header}\na,47,-122,1,\nb,48,-122,0,4\n")
    found = ingested(path, {"columns": {**PLACED, "value": value}})
    assert found.level.to_dict() == {("a", 2018): 1, ("b", 2018): 0, ("b", 2019): 4}
    assert "has no column like `x{year}`" in problems(path, {"columns": {**PLACED, "value": "x{year}"}})


def test_a_window_needs_its_years(tmp_path):
    path = series(tmp_path, a=["2010", "2011", "2012"])
    assert not problems(path, MAPPED, (2011, 2012), window=2)
    assert "for 2009, which its `window` of 3 years needs" in problems(path, MAPPED, (2011, 2012), window=3)
    assert "for 2013," in problems(path, MAPPED, (2011, 2012), window=3, centred=True)


def test_a_threshold_with_a_unit_needs_the_files_unit(tmp_path):
    path = series(tmp_path, a=days())
    assert "Set `amenities.air.readings.unit`" in problems(path, MAPPED, days_over="90 ppb")
    assert ingested(path, {**MAPPED, "unit": "ppm"}, days_over="90 ppb").level.item() == 365


@pytest.mark.parametrize(
    "wrong", [{"days_over": "ninety"}, {"days_over": "90 furlongs"}, {"days_over": 1, "annual": "sum"}]
)
def test_a_threshold_is_checked(wrong):
    with pytest.raises(InputError, match="days_over"):
        study_of("unused", **wrong)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from(["mean", "max"]))
def test_levels_equal_a_direct_computation(tmp_path_factory, seed, annual):
    random = np.random.default_rng(seed)
    rows = pd.DataFrame({"date": random.choice(days(step="20D"), 150), "value": random.normal(size=150)})
    rows = rows.assign(site=random.choice(["a", "b"], 150), poc=random.integers(1, 3, 150), lat=47, lon=-122)
    rows.to_csv(path := tmp_path_factory.mktemp("levels") / "readings.csv", index=False)
    mapped = {"columns": {**MAPPED["columns"], "instrument": "poc"}}
    direct = rows.groupby(["site", "date", "poc"])["value"].agg(annual).groupby(["site", "date"]).mean()
    found = ingested(path, mapped, annual=annual, min_coverage=0)
    assert found.level.tolist() == pytest.approx(direct.groupby("site").agg(annual).tolist())


def test_a_site_respelt_in_another_year_is_one_site_in_a_window(tmp_path):
    text = "site,date,value,lat,lon\n0012,2010,10,47,-122\n12,2011,30,47,-122\n"
    path = written(tmp_path, text, "readings.csv")
    amenity = study_of(path, MAPPED, window=2).amenities["air"]
    sites = sites_by_year("air", amenity, ingested(path, MAPPED).site_levels, {2011})
    assert list(sites[2011]["level"]) == [20]
