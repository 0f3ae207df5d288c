import tomllib

import pytest

from hedonic_spark.errors import InputError
from hedonic_spark.readers.draft.globs import glob_of
from hedonic_spark.readers.draft.study import draft_study
from hedonic_spark.simulate.files import write_market
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.stages.ingest.preflight import inspect
from hedonic_spark.study.load import load_study
from tests.readers.amenities.epa_files import annual, saved
from tests.readers.files import written

SALES = "Parcel No,Sale Date,Sale Price,Lat,Long,Grantee,Beds\n" + "".join(
    f'{at % 4},{2018 + at % 3}-03-15,"${300 + at},000",37.6{at},-121.7{at},QUIMBY ZELDA,{at}\n'
    for at in range(9)
)


def drafted(folder, *files):
    """The study and its text, once the preflight has passed it."""
    text = draft_study(list(map(str, files)), folder)
    study = load_study(written(folder, text, "draft.toml"))
    assert not list(map(str, inspect(study).problems)), text
    return study, text


def test_sales_alone(tmp_path):
    study, text = drafted(tmp_path, written(tmp_path, SALES))
    assert study.sales.columns.model_dump(exclude_none=True) == {
        **{"property_id": "Parcel No", "date": "Sale Date", "price": "Sale Price"},
        **{"latitude": "Lat", "longitude": "Long", "buyer": "Grantee"},
    }
    assert 'price = "Sale Price"  # guess' in text and 'path = "sales.csv"' in text
    assert "TO ADD: an amenity" in text and "TO ADD: the CPI" in text
    assert "QUIMBY" not in text


def test_odd_names_stay_text(tmp_path):
    header = SALES.replace("Sale Price", '"Sale\\ ""Price""\n#\x7f"').replace("Beds", '"x\n[cpi]"')
    path = written(tmp_path / "data", header, 'it\'s "é" [1]\\.csv')
    (elsewhere := tmp_path / "elsewhere").mkdir()
    study, text = drafted(elsewhere, path)
    assert (tomllib.loads(text)["sales"]["path"], study.cpi) == (str(path), None)
    assert study.sales.columns.price == 'Sale\\ "Price"\n#\x7f'


def test_a_file_with_no_header_is_not_quoted(tmp_path):
    with pytest.raises(InputError, match="not a table with a header row") as raised:
        draft_study([str(written(tmp_path, SALES.split("\n", 1)[1]))], tmp_path)
    assert "QUIMBY" not in str(raised.value)


def test_missing_files_are_reported_together(tmp_path):
    with pytest.raises(InputError, match="2 problems"):
        draft_study([str(tmp_path / "a.csv"), str(tmp_path / "b.csv")], tmp_path)


def test_an_epa_series_is_chosen_and_the_years_narrowed(tmp_path):
    newer = {"Pollutant Standard": "Ozone 8-hour 2015"}
    rows = [
        annual(0.04),
        annual(0.03, **newer),
        annual(9, **{"Parameter Code": 88101, "Parameter Name": "PM2.5"}),
    ]
    study, _ = drafted(tmp_path, written(tmp_path, SALES), saved(tmp_path, rows))
    ozone = study.amenities["ozone"]
    assert (ozone.readings.pollutant, ozone.readings.standard, ozone.unit) == (
        "ozone",
        "Ozone 8-hour 2015",
        "ppb",
    )
    assert (study.years, study.prices["cross_section"].controls) == ((2019, 2019), ["Beds"])


def test_wide_readings_and_a_file_of_houses(tmp_path):
    files = {
        "sales.csv": "apn,sold,price\n1,2018-01-20,100000\n2,2019-01-20,200000\n",
        "houses.csv": "apn,latitude,longitude,bedrooms\n1,37.1,-121.1,2\n2,37.2,-121.2,3\n",
        "noise.csv": "station,lat,lon,db2018,db2019\na,37,-121,50,55\n",
    }
    study, _ = drafted(tmp_path, *(written(tmp_path, text, name) for name, text in files.items()))
    assert study.sales.houses.columns.latitude == "latitude"
    assert study.amenities["noise"].readings.columns.value == "db{year}"


def test_a_glob_names_only_the_files_given(tmp_path):
    paths = [str(written(tmp_path, "x", f"sales-{year}.csv")) for year in (2011, 2012, 2013)]
    assert glob_of(paths) == f"{tmp_path}/sales-*.csv"
    assert glob_of(paths[:2]) == f"{tmp_path}/sales-201[12].csv"


def test_a_simulated_market(tmp_path):
    own = load_study(write_market(tmp_path / "market", Simulation(sales=6_000, years=(2016, 2019))))
    study, _ = drafted(tmp_path, tmp_path / "market")
    assert (study.sales.path, study.sales.columns) == (
        own.sales.path.replace("*", "all-*"),
        own.sales.columns,
    )
    assert study.mortgages.lenders == own.mortgages.lenders
    (amenity,) = study.amenities.values()
    assert amenity.readings.columns == own.amenities["ozone"].readings.columns
    assert study.prices["repeat_sales"].needs_repeat_sales()


def test_king_county_with_crime(shared, tmp_path):
    files = [
        "king-county",
        "cpi/CPIAUCNS.csv",
        "fbi/table8-washington-*.xls",
        "census/gazetteer-places-2010.zip",
    ]
    study, _ = drafted(tmp_path, *(shared / "data" / file for file in files))
    assert (study.sales.columns.property_id, study.years, study.base_year) == ("id", None, 2015)
    assert study.prices["cross_section"].fixed_effects == ["zipcode"]


def test_seattle(shared, tmp_path):
    files = ["seattle/sales.csv", "seattle/crime-by-beat.csv", "seattle/beat-centres.csv", "cpi/CPIAUCNS.csv"]
    study, _ = drafted(tmp_path, *(shared / "data" / file for file in files))
    own = load_study(shared / "studies/seattle.toml")
    assert (study.years, study.sales.columns) == (own.years, own.sales.columns)
    crime, known = study.amenities["crime"], own.amenities["violent_crime"]
    assert (crime.annual, crime.readings.columns, crime.sites) == (
        known.annual,
        known.readings.columns,
        known.sites,
    )
