import pandas as pd
import pytest

from hedonic_spark.readers.amenities.readings import readings_reader, tidied
from hedonic_spark.readers.amenities.sites import sites_reader
from hedonic_spark.stages.ingest import loading
from hedonic_spark.study.readings import Sites
from tests.readers.amenities.ingested import facts, ingested, problems, study_of
from tests.readers.files import read

OZONE = {"pollutant": "ozone", "standard": "ozone 8-HOUR 2015"}
GAZETTEER = "census/gazetteer-places-2010.zip"


def close(value):
    return pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("year", [2023, 2024])
def test_annual_files(shared, monkeypatch, year):
    monkeypatch.setattr(loading, "DRIVER_BYTES", 10**9)
    lines, sites, fourth_highest, mean = facts(shared, file := f"epa/annual_conc_by_monitor_{year}.zip")
    found = ingested(shared / "data" / file, {**OZONE, "statistic": "4th Max Value"})
    assert found.files[["lines", "rejected"]].to_numpy().tolist() == [[lines, 0]]
    assert found.readings["value"].mean() == close(fourth_highest)
    assert ("part_year" in found.notes) == (year == 2023)
    published = pd.read_csv(shared / "data" / file, encoding="latin-1", usecols=[0, 1, 2, 10, 15, 17])
    own = published[published["Pollutant Standard"].eq("Ozone 8-hour 2015")]
    own = own[own["Observation Percent"].ge(60) & ~own["Event Type"].str.contains("Excluded")]
    assert len(found.level) == len(own.iloc[:, :3].drop_duplicates())

    amenity = study_of(file, {"pollutant": 44201}).amenities["air"]
    rows = read(readings_reader("air", amenity), shared / "data" / file).rows.to_pandas()
    assert rows["site"].nunique() == sites
    beacon_hill = rows.query(
        "site == '53-033-0080' and instrument == '1' and standard == 'Ozone 8-hour 2015'"
    )
    assert beacon_hill["value"].item() == close(mean)


def test_an_annual_file_lists_its_pollutants(shared):
    said = problems(shared / "data/epa/annual_conc_by_monitor_2023.zip")
    assert "44201 Ozone" in said and "88101 PM2.5" in said and "Name one with `pollutant`" in said


def test_the_daily_download(shared):
    lines, sites, mean, one_site = facts(shared, file := "epa/airdata-pm10-california-2019.csv")
    found = ingested(shared / "data" / file, min_coverage=0)
    assert (len(found.readings), len(found.level)) == (lines, sites)
    assert found.readings["value"].mean() == close(mean)
    assert found.level["06-013-1004", 2019] == close(one_site)
    assert "January to October" in found.notes["part_year"].message


def test_the_trends_file(shared):
    lines, cells, mean, one_site = facts(shared, file := "epa/ozone-trends-1990-2016.csv")
    found = ingested(shared / "data" / file, unit="ppb")
    assert (found.files["kept"].item(), len(found.level)) == (lines, cells)
    assert found.level[:, 2010].mean() / 1000 == close(mean)
    assert found.level["53-033-0080", 2015] / 1000 == close(one_site)


def test_an_extract(shared):
    lines, monitors, mean, one_site = facts(shared, file := "epa/pm25-annual-extract.csv")
    found = ingested(shared / "data" / file, {"pollutant": "PM2.5"})
    assert (len(found.readings), found.readings["site"].nunique()) == (lines, monitors)
    assert found.readings["value"].mean() == close(mean)
    assert found.level["53-033-0080", 2010] == close(one_site)


def test_the_gazetteer(shared):
    lines, people, longitude, name = facts(shared, GAZETTEER)
    places = read(sites_reader("air", Sites(path="unused")), shared / "data" / GAZETTEER).rows.to_pandas()
    places = places.set_index("geoid")
    assert len(places) == lines
    assert places.loc["5363000", "longitude"] == longitude
    assert places.loc["811810", "site"] == f"{name}, CO"
    columns = {"site": "GEOID", "date": "ALAND", "value": "POP10"}
    reader = readings_reader(
        "air", study_of("unused", {"columns": columns}, sites={"path": "x"}).amenities["air"]
    )
    counting = type(reader)(reader.key, lambda row: {"people": row.number("POP10")}, reader.wanted)
    assert sum(read(counting, shared / "data" / GAZETTEER).rows["people"].to_pylist()) == people


def cities(shared, file):
    amenity = study_of(file, sites={"path": "unused"}).amenities["air"]
    reading = read(readings_reader("air", amenity), shared / "data" / file)
    assert not reading.tally.rejected
    return tidied(reading.rows.to_pandas(), amenity.readings, [reading.tally.described])[0].set_index("site")


def test_the_national_table(shared):
    rows = cities(shared, file := "fbi/table8-national-2014.xls")
    georgia, louisville = rows.index.str.endswith("GA").sum(), rows.loc["Louisville Metro, KY", "offences"]
    assert [len(rows), rows["offences"].sum(), georgia, louisville] == facts(shared, file)
    assert rows["offences"].isna().sum() == 4
    assert rows.loc[rows["offences"].isna() | rows["population"].isna(), "value"].isna().all()


@pytest.mark.parametrize(("year", "city"), [(2014, "Seattle, WA"), (2015, "Bellevue, WA")])
def test_state_tables(shared, year, city):
    rows = cities(shared, file := f"fbi/table8-washington-{year}.xls")
    found = [
        len(rows),
        rows["offences"].sum(),
        rows.loc[city, "offences"],
        rows.loc["Seattle, WA", "population"],
    ]
    assert found == facts(shared, file)
    assert set(rows["year"]) == {year}


def test_cities_are_placed_as_rates(shared):
    found = ingested(shared / "data/fbi/*.xls", sites={"path": str(shared / "data" / GAZETTEER)})
    assert found.level["Seattle, WA", 2014] == pytest.approx(4001 / 663410 * 100_000)
    placed = found.site_levels.drop_duplicates("site").set_index("site")
    assert placed.loc["Seattle, WA", "longitude"] == -122.350876
    odd = ["Boise, ID", "Nashville, TN", "Louisville Metro, KY", "Ventura, CA", "Hempstead Village, NY"]
    assert set(odd) | {"Canon City, CO", "Charlotte-Mecklenburg, NC"} <= set(placed.index)
    assert "Hamburg Town, NY" not in placed.index  # Hamburg village has its own police
    with_rate = found.readings.dropna(subset="value")["site"].nunique()
    assert found.notes["unplaced_readings"].count == with_rate - len(placed)


def test_seattles_four_months_are_named(shared):
    readings = {"columns": {"site": "Police Beat", "date": "REPORT_DATE", "value": "STAT_VALUE"}}
    readings["keep"] = {"CRIME_TYPE": ["Homicide", "Rape", "Robbery", "Assault"]}
    columns = {"site": "Name", "latitude": "Latitude", "longitude": "Longitude"}
    settings = {
        "annual": "sum",
        "sites": {"path": str(shared / "data/seattle/beat-centres.csv"), "columns": columns},
    }
    found = ingested(path := shared / "data/seattle/crime-by-beat.csv", readings, **settings)
    assert found.level[:, 2012].sum() == facts(shared, "seattle/crime-by-beat.csv")[2]
    assert found.level.groupby("year").size().to_dict() == dict.fromkeys(range(2008, 2014), 51)
    assert "2014 is a part year: no site covers over 33%" in problems(
        path, readings, (2010, 2014), **settings
    )
