import pandas as pd
import pytest

from hedonic_spark.stages.ingest import loading
from tests.maps.drawn import geojson, square, table
from tests.readers.amenities.ingested import ingested, problems

COLUMNS = {"site": "site", "date": "day", "value": "n", "latitude": "lat", "longitude": "lon"}
MAPPED = {"columns": COLUMNS}


def readings(folder, *lines, name="r.csv", header="site,day,n,lat,lon"):
    return table(folder / name, header, *lines)


def months(site, value, first="2015-01", last="2015-12"):
    return [f"{site},{month:%F},{value},40,-100" for month in pd.date_range(first, last, freq="MS")]


def test_an_extreme_reading_is_listed_and_can_be_dropped(tmp_path):
    path = readings(tmp_path, *months("a", 10), *months("b", 12, last="2015-11"), "b,2015-12-01,9999,40,-100")
    found = ingested(path, MAPPED)
    assert "amenities.air.readings.drop_extremes = true" in found.notes["extreme_values"].message
    assert found.suspect_rows[["site", "line", "value"]].to_numpy().tolist() == [["b", 25, 9999]]
    assert ingested(path, MAPPED | {"drop_extremes": True}).level.tolist() == [10, 12]


def test_a_lost_minus_sign_is_named_but_a_far_site_is_not(tmp_path):
    path = readings(
        tmp_path,
        "a,2015,1,40,-100",
        "b,2015,1,40.2,-100",
        "lost,2015,1,40.1,100.2",
        "guam,2015,1,13.4,144.8",
        "c,2015,1,41,-99",
    )
    assert ingested(path, MAPPED).notes["site_sign"].message.endswith(": lost.")


def test_a_name_used_twice(tmp_path):
    lines = ["Main St,2015,1,40,-100,x", "Main St,2015,9,41,-100,y"]
    path = readings(tmp_path, *lines, header="site,day,n,lat,lon,county")
    assert "'Main St' in places 111 km apart" in problems(path, MAPPED)
    for site in (["county", "site"], None):
        assert ingested(path, {"columns": COLUMNS | {"site": site}}).level.tolist() == [1, 9]
    near = readings(
        tmp_path, "a,2015,1,40,-100", "a,2015,9,40.05,-100", "moved,2015,1,40,-100", "moved,2016,1,40.1,-100"
    )
    assert ingested(near, MAPPED).notes["site_in_two_places"].count == 1


def test_a_year_on_few_sites(tmp_path):
    counts = {2014: 8, 2015: 2, 2016: 7}
    path = readings(
        tmp_path, *(f"s{at},{year},5,40.{at},-100" for year, count in counts.items() for at in range(count))
    )
    assert ingested(path, MAPPED).notes["few_sites_in_year"].message.endswith(": 2015 rests on 2 of 8 sites.")


def overlapping(folder, second):
    readings(folder, *months("a", 7, last="2015-09"), name="r1.csv")
    readings(folder, *months("a", second, first="2015-07"), name="r2.csv")
    return folder / "r*.csv"


@pytest.mark.parametrize(("second", "level", "code"), [(7, 84, "repeated_readings"), (1, 69, "files_added")])
def test_files_that_share_days(tmp_path, second, level, code):
    found = ingested(overlapping(tmp_path, second), MAPPED, annual="sum")
    assert (found.level.tolist(), found.notes[code].count) == ([level], 3)


def test_spark_screens_and_sums_alike(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "DRIVER_BYTES", 0)
    readings(tmp_path, "a,2015-01-02,70000,40,-100", name="r3.csv")
    found = ingested(overlapping(tmp_path, 7), MAPPED | {"drop_extremes": True}, annual="sum", spark=spark)
    assert (found.level.tolist(), found.suspect_rows["value"].tolist()) == ([84], [70000])


@pytest.mark.parametrize("date", ["day", ["day", "month"]])
def test_a_year_and_a_month_show_a_part_year(tmp_path, date):
    lines = [
        f"a,{month.year},3,40,-100,{month.month}" for month in pd.date_range("2014-01", "2015-05", freq="MS")
    ]
    path = readings(tmp_path, *lines, header="site,day,n,lat,lon,month")
    found = ingested(path, {"columns": COLUMNS | {"date": date}}, annual="sum")
    assert found.level.to_dict() == {("a", 2014): 36} and "part_year" in found.notes


def test_incidents_are_counted_and_their_numbers_never_summed(tmp_path):
    lines = [
        f"{'ab'[at % 3 > 0]},{day:%F},{5000 + at},40,-100"
        for at, day in enumerate(pd.date_range("2015-01-04", periods=36, freq="10D"))
    ]
    path = readings(tmp_path, *lines, header="site,day,Case Number,lat,lon")
    assert 'annual = "count"' in problems(path, {"columns": COLUMNS | {"value": "Case Number"}}, annual="sum")
    assert ingested(path, {"columns": COLUMNS | {"value": None}}, annual="count").level.tolist() == [12, 24]


@pytest.mark.parametrize(
    ("label", "stated", "level", "doubted"),
    [
        ("ppb, 8-hour mean", "Parts per million", 40, False),
        ("ozone (ppm)", "ppm", 0.04, False),
        ("10 ppb", "ppm", 0.04, True),
        ("ppb", None, 0.04, True),
    ],
)
def test_a_label_converts_or_is_doubted(tmp_path, label, stated, level, doubted):
    path = readings(tmp_path, "a,2015,0.04,40,-100", header="site,day,ozone,lat,lon")
    found = ingested(path, {"columns": COLUMNS | {"value": "ozone"}, "unit": stated}, unit=label)
    assert (found.level.tolist(), "unit_label" in found.notes) == ([pytest.approx(level)], doubted)


def test_a_column_of_units_is_heeded(tmp_path):
    path = readings(
        tmp_path, "a,2015,0.04,40,-100,ppm", "b,2015,50,41,-100,ppb", header="site,day,n,lat,lon,Units"
    )
    assert ingested(path, MAPPED, unit="ppb").level.tolist() == pytest.approx([40, 50])


def test_epas_newer_names(tmp_path):
    header = "site_id,latitude,longitude,statistic,val2020,val2021,parameter_name"
    trends = readings(tmp_path, "06-001-0007,37.7,-121.8,MAX4V,0.07,,Ozone", header=header)
    assert ingested(trends, unit="ppb").level.to_dict() == pytest.approx({("06-001-0007", 2020): 70})
    header = (
        "state_code,county_code,site_number,latitude,longitude,date_local,units_of_measure,arithmetic_mean"
    )
    days = [f"6,1,7,37.7,-121.8,2020-06-0{day},ppb,{30 + 45 * (day == 1)}" for day in range(1, 6)]
    means = ingested(readings(tmp_path, *days, header=header), days_over="70 ppb", min_coverage=0)
    assert means.level.tolist() == [1] and "days_over_of_means" in means.notes
    highest = readings(tmp_path, *(f"{day},80" for day in days), header=f"{header},first_max_value")
    assert ingested(highest, days_over="70 ppb", min_coverage=0).level.tolist() == [5]


def test_sites_in_a_projection_or_a_gis_file(tmp_path):
    path = table(tmp_path / "r.csv", "site,day,n", "a,2015,1")
    mapped = {"columns": {"site": "site", "date": "day", "value": "n"}}
    metres = table(tmp_path / "s.csv", "site,x,y", "a,-11126383.1,4873210.8")
    for sites in (
        {"path": str(metres), "columns": {"site": "site", "x": "x", "y": "y"}, "crs": 3857},
        {"path": str(geojson(tmp_path / "s.geojson", [square(0)], site=["A"])), "columns": {"site": "site"}},
    ):
        placed = ingested(path, mapped, sites=sites).site_levels.iloc[0]
        assert placed[["latitude", "longitude"]].tolist() == pytest.approx([40.05, -99.95], abs=1e-3)


def test_the_2024_trends_file_is_recognised_and_read_whole(shared):
    path = shared / "data/epa/pm25-trends-2024.csv"
    cells = (
        pd.read_csv(path, index_col="site_id")
        .dropna(subset="latitude")
        .filter(regex=r"^val\d+$")
        .stack()
        .dropna()
    )
    found = ingested(path)
    assert found.level.to_dict() == pytest.approx(
        {(site, int(name[3:])): value for (site, name), value in cells.items()}
    )
    assert set(found.notes) == {"series", "unplaced_readings"}
