import pytest

from tests.readers.amenities.ingested import ingested, problems
from tests.readers.files import written

TABLE = """Table 8,,,,,
"by State by City, 2016",,,,,
State,City,Population,"Violent
crime",Rape (revised definition)1,Rape (legacy definition)2
OHIO4,Springfield3,"50,000",100,5,
,Oakwood,1000,1,,1
,St. Clair,2000,0,0,
,Centerville,4000,,1,
OREGON,Springfield,10000,30,2,
,Far Regional,1000,1,0,
3 The figures are not comparable to previous years' data.,,,,,
"""
PLACES = """USPS\tGEOID\tNAME\tINTPTLAT\tINTPTLONG
OH\t3901\tSpringfield city\t39.9\t-83.8
OH\t3902\tSpringfield CDP\t41\t-81
OH\t3903\tOakwood city\t39.7\t-84.2
OH\t3904\tOakwood village\t41.4\t-81.5
OH\t3905\tSaint Clair village\t40\t-81
OH\t3906\tCenterville city\t39.6\t-84.1
OR\t4101\tSpringfield city\t44.1\t-123
"""


@pytest.fixture
def sites(tmp_path):
    return {"path": str(written(tmp_path, PLACES, "places.txt"))}


def test_rates_and_places(tmp_path, sites):
    found = ingested(written(tmp_path, TABLE), sites=sites)
    assert found.level[:, 2016].to_dict() == {
        "Springfield, OH": 200,
        "Springfield, OR": 300,
        "St. Clair, OH": 0,
    }
    assert found.site_levels["latitude"].tolist() == [39.9, 44.1, 40]
    assert found.notes["unplaced_readings"].message.endswith("Far Regional, OR; Oakwood, OH.")
    assert found.notes["blank_readings"].count == found.notes["footnoted_cities"].count == 1


def test_the_year_is_the_titles_and_not_the_downloads(tmp_path, sites):
    path = written(tmp_path, "Downloaded 2024-03-01,,,,,\n" + TABLE, "saved-2023.csv")
    assert set(ingested(path, sites=sites).readings["year"]) == {2016}


@pytest.mark.parametrize("places", [PLACES.upper(), PLACES.replace(" ", "\u00a0")])
def test_a_resaved_gazetteer(tmp_path, places):
    found = ingested(written(tmp_path, TABLE), sites={"path": str(written(tmp_path, places, "places.txt"))})
    assert {"Springfield, OR", "St. Clair, OH"} <= set(found.site_levels["site"])


def test_rape_has_two_columns(tmp_path, sites):
    found = ingested(written(tmp_path, TABLE), {"statistic": "rape"}, sites=sites)
    assert found.readings["value"].tolist() == [10, 100, 0, 25, 20, 0]


def test_a_state_outlives_its_first_city(tmp_path, sites):
    found = ingested(written(tmp_path, TABLE), {"drop": {"Population": 10000}}, sites=sites)
    assert found.readings["site"].iloc[-1] == "Far Regional, OR"


@pytest.mark.parametrize(
    ("text", "readings", "said"),
    [
        (TABLE.replace(", 2016", ""), {}, "does not say its year"),
        (TABLE.replace("OHIO4", ""), {}, "has a city in no known state"),
        (TABLE, {"keep": {"State": "OHIO"}}, "cannot be filtered by state"),
        (TABLE, {"statistic": "violent"}, "Did you mean `Violent crime`?"),
        ("a,b\n1,2\n", {}, "is neither an EPA monitor file nor the FBI's Table 8"),
    ],
)
def test_refusals(tmp_path, sites, text, readings, said):
    assert said in problems(written(tmp_path, text), readings, sites=sites)


def test_cities_need_a_gazetteer(tmp_path):
    assert "Add [amenities.air.sites]" in problems(written(tmp_path, TABLE))
