import pandas as pd
import pytest

from hedonic_spark.errors import InputError
from hedonic_spark.stages.ingest import loading
from tests.readers.amenities.epa_files import SUMMER, annual, daily, hourly, saved
from tests.readers.amenities.ingested import ingested, problems

OTHER_SITE = {"Site Num": "0011"}
FINE = {"Parameter Code": 88101, "Parameter Name": "PM2.5 - Local Conditions"}


def hours():
    """Two days are over 90 ppb. One is exactly at it, and on one the two instruments' mean is under it."""
    peaks = dict(zip(SUMMER, [0.091, 0.12, 0.09, 0.095], strict=False))
    rows = [
        hourly(day, hour, peaks.get(day, 0.05) if hour else 0.01) for day in SUMMER for hour in (0, 14, 15)
    ]
    return [*rows, hourly(SUMMER[3], 14, 0.08, POC=2)]


@pytest.mark.parametrize("threshold", ["90 ppb", "0.09ppm", "90 parts per billion"])
def test_days_over_from_hours(tmp_path, threshold):
    found = ingested(saved(tmp_path, hours()), days_over=threshold)
    assert found.level.to_dict() == {("06-001-0007", 2019): 2}
    assert "part_year" not in found.notes


@pytest.mark.parametrize(
    "respelt", [{"Parameter Name": "OZONE"}, {"Pollutant Standard": "ozone 1-Hour 1979"}]
)
def test_a_day_counts_once_however_its_instruments_are_labelled(tmp_path, respelt):
    saved(tmp_path, [daily(day, 0.1) for day in SUMMER], "a.csv")
    saved(tmp_path, [daily(day, 0.12, POC=2, **respelt) for day in SUMMER], "b.csv")
    assert ingested(tmp_path / "*.csv", days_over="90 ppb").level.item() == len(SUMMER)


def test_a_day_in_a_daily_and_an_hourly_file_counts_once(tmp_path):
    saved(tmp_path, [daily(day, 0.1) for day in SUMMER], "a.csv")
    saved(tmp_path, [hourly(day, 14, 0.1) for day in SUMMER], "b.csv")
    assert ingested(tmp_path / "*.csv", days_over="90 ppb").level.item() == len(SUMMER)


def test_days_over_take_each_days_highest_value_in_its_own_unit(tmp_path):
    rows = [daily(day, 0.1 if day < "2019-05-04" else 0.05) for day in SUMMER]
    rows += [daily(day, 95, **OTHER_SITE, **{"Units of Measure": "Parts per billion"}) for day in SUMMER]
    path = saved(tmp_path, rows)
    assert ingested(path, days_over="90 ppb").level.tolist() == [3, 153]
    assert "mixes units" in problems(path)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"days_over": 90}, "is in ppm, and `amenities.air.days_over` names no unit"),
        ({"days_over": "35 ug/m3"}, "is in ppm, which cannot be put in ug/m3"),
        ({"unit": "µg/m³"}, "is in ppm, which cannot be put in ug/m3"),
        ({"readings": {"events": "excluded"}}, "has no column `Event Type`"),
        ({"readings": {"standard": "Ozone 8-hour 2015"}}, "It names none"),
    ],
)
def test_what_hours_cannot_give(tmp_path, settings, said):
    assert said in problems(saved(tmp_path, hours()), **settings)


def test_annual_values_give_no_days(tmp_path):
    assert "has a value a year" in problems(saved(tmp_path, [annual(0.04)]), days_over="90 ppb")


def test_instruments_are_averaged_after_the_coverage_rule(tmp_path):
    rows = [annual(0.04), annual(0.05, 60, POC=2), annual(0.5, 59, POC=3), annual(0.03, 10, **OTHER_SITE)]
    found = ingested(saved(tmp_path, rows))
    assert found.level.to_dict() == {("06-001-0007", 2019): pytest.approx(0.045)}
    assert found.notes["low_coverage"].count == 2


def test_annual_events(tmp_path):
    rows = [annual(4, event="Events Included"), annual(2, event="Events Excluded")]
    rows += [annual(3, event="Concurred Events Excluded"), annual(7, event="Events Included", **OTHER_SITE)]
    path = saved(tmp_path, rows)
    assert ingested(path).level.tolist() == [4, 7]
    without = ingested(path, {"events": "excluded"})
    assert without.level.tolist() == [2, 7]
    assert without.notes["events_kept"].count == 1


def test_daily_events(tmp_path):
    rows = [daily(day, 0.05) for day in SUMMER[2:]]
    rows += [
        daily(SUMMER[0], 0.2, "Included"),
        daily(SUMMER[0], 0.06, "Excluded"),
        daily(SUMMER[1], 0.2, "Included"),
    ]
    path = saved(tmp_path, rows)
    levels = [
        ingested(path, {"events": each}, days_over="90 ppb").level.item() for each in ("included", "excluded")
    ]
    assert levels == [2, 0]


@pytest.mark.parametrize(
    ("readings", "said"),
    [
        ({}, "holds 2 pollutants: 44201 Ozone; 88101 PM2.5 - Local Conditions."),
        ({"pollutant": "o3"}, "holds 2 standards: Ozone 1-hour 1979; Ozone 8-Hour 2008."),
        ({"pollutant": "ozon"}, "has no pollutant 'ozon'.\n  It has: 44201 Ozone; 88101"),
        ({"pollutant": "ozone", "standard": "8-hour"}, "It has: Ozone 1-hour 1979; Ozone 8-Hour 2008."),
        ({"pollutant": "ozone", "statistic": "1st max"}, "Did you mean `1st Max Value`?"),
    ],
)
def test_a_choice_left_open_lists_what_is_there(tmp_path, readings, said):
    rows = [annual(0.04), annual(0.03, **{"Pollutant Standard": "Ozone 8-Hour 2008"}), annual(9, **FINE)]
    path = saved(tmp_path, rows)
    assert said in problems(path, readings)
    with pytest.raises(InputError, match=said.split(".")[0]):
        ingested(path, readings)


def test_codes_that_lost_their_zeros_name_the_same_site(tmp_path):
    saved(tmp_path, [annual(1)], "a.csv")
    saved(
        tmp_path, [annual(2, **{"Year": 2018, "State Code": "6.0", "County Code": 1, "Site Num": 7})], "b.csv"
    )
    assert ingested(tmp_path / "*.csv").level["06-001-0007"].to_dict() == {2018: 2, 2019: 1}


def test_annual_and_daily_files_do_not_mix(tmp_path):
    saved(tmp_path, [annual(1)], "a.csv")
    saved(tmp_path, [daily("2018-06-01", 1)], "b.csv")
    assert "is an EPA daily file, but a.csv is an EPA annual file" in problems(tmp_path / "*.csv")


def test_spark_gives_the_drivers_levels(spark, tmp_path, monkeypatch):
    respelt = hourly(SUMMER[0], 16, 0.2, **{"Parameter Name": "OZONE"})
    path = saved(tmp_path, [*hours(), respelt, hourly("2019-06-01", 1, 0.2, **OTHER_SITE)])
    here = ingested(path, days_over="90 ppb")
    monkeypatch.setattr(loading, "DRIVER_BYTES", 0)
    there = ingested(path, days_over="90 ppb", spark=spark)
    pd.testing.assert_frame_equal(there.site_levels, here.site_levels)
    assert there.notes == here.notes
    assert len(there.readings) == len(here.readings)
