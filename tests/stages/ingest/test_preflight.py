import os
import shutil
import subprocess
import sys

import pytest

from hedonic_spark.stages.ingest import checking
from hedonic_spark.stages.ingest.preflight import inspect
from hedonic_spark.stages.ingest.sources import list_sources
from hedonic_spark.study.load import parse
from hedonic_spark.study.schema import Study
from tests.readers.files import CLEAN, sales_settings, written
from tests.readers.hmda_records import LOANS

CPI = "year,cpi\n2013,100\n2014,101\n2015,102\n"
READINGS = "site,day,crimes\n01,2013-01-01,1\n01,2014-01-01,2\n01,2015-01-01,3\n"
SITES = "site,lat,lon\n1,47.6,-122.3\n"


def study_in(folder, sales=CLEAN, cpi=CPI, readings=READINGS, sites=SITES, **settings):
    for name, content in {"sales/a": sales, "cpi": cpi, "readings": readings, "sites": sites}.items():
        if content is not None:
            written(folder, content, f"{name}.csv")
    crime = {
        "kind": "bad",
        "readings": {"path": "readings.csv", "columns": {"site": "site", "date": "day", "value": "crimes"}},
        "sites": {"path": "sites.csv", "columns": {"site": "site", "latitude": "lat", "longitude": "lon"}},
    }
    whole = {
        "name": "test",
        "base_year": 2013,
        "sales": sales_settings("sales/*.csv"),
        "cpi": {"path": "cpi.csv"},
    }
    return parse(Study, {**whole, "amenities": {"crime": crime}, **settings}, folder=folder)


def fingerprints(study):
    return {each.label: (each.id, each.fingerprint) for each in list_sources(study)}


def test_a_sound_study_has_no_problems(tmp_path):
    found = inspect(study_in(tmp_path, years=[2000, 2030]))
    assert found.problems == []
    assert found.detected["sales: a.csv"][:2] == [
        "comma-separated text, UTF-8",
        "3 rows: 3 kept, 0 filtered, 0 rejected",
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cpi": CPI.replace("2015", "2016")}, "no CPI for 2015"),
        ({"base_year": 1990}, "no CPI for base_year 1990"),
        ({"readings": READINGS.replace("2014", "2013")}, "no readings of crime for 2014"),
        ({"readings": READINGS.replace("01,", "02,")}, "No site of the readings has coordinates"),
        ({"sites": SITES + "1,48,-122\n"}, "two places"),
        ({"sites": SITES.replace("-122", "122")}, "lost their sign"),
        ({"sales": CLEAN.replace("75000", "much")}, "line 4: `price` is not a number"),
        ({"sales": CLEAN.splitlines()[0]}, "gives no rows"),
        ({"prices": {"repeat": {"method": "first_difference", "amenity": "crime"}}}, "no repeat sales"),
        ({"years": [1990, 1991]}, "no sale in"),
    ],
)
def test_a_problem_is_found_with_no_jvm(tmp_path, change, message):
    (problem,) = inspect(study_in(tmp_path, **change)).problems
    assert message in str(problem)


def test_a_run_samples_the_heads_of_one_layout_and_check_reads_all(tmp_path, monkeypatch):
    monkeypatch.setattr(checking, "WHOLE_BYTES", 0)
    monkeypatch.setattr(checking, "HEADS_A_LAYOUT", 1)
    written(tmp_path, CLEAN.replace(",20", ",x20"), "sales/b.csv")
    study = study_in(tmp_path)
    every = [each.id for each in list_sources(study)]
    assert inspect(study, only=every).problems == []
    assert ["b.csv" in str(each) for each in inspect(study).problems] == [True]
    written(tmp_path, CLEAN.replace("sold,price", "sold,paid"), "sales/c.csv")
    assert "`price`" in str(inspect(study, only=[each.id for each in list_sources(study)]).problems[0])


def test_all_problems_come_at_once(tmp_path):
    study = study_in(tmp_path, sales=CLEAN.replace("sold,price", "when,paid"), cpi=None, sites="")
    said = "\n".join(map(str, inspect(study).problems))
    assert all(words in said for words in ("`sold`", "`price`", "does not exist", "is empty"))


def test_years_are_checked_when_no_file_is_new(tmp_path):
    assert inspect(study_in(tmp_path, years=[2000, 2030]), only=[]).problems == []
    (problem,) = inspect(study_in(tmp_path, years=[2000, 2030], cpi=CPI[:-9]), only=[]).problems
    assert "no CPI for 2015" in str(problem)


def test_a_column_that_only_some_files_have_is_noted(tmp_path):
    written(tmp_path, CLEAN.replace("baths", "rooms"), "sales/b.csv")
    found = inspect(study_in(tmp_path))
    assert found.problems == []
    assert "no `baths`" in found.detected["sales"][0]


def test_fingerprints_follow_content_and_settings_not_place(tmp_path):
    first = fingerprints(study_in(tmp_path / "one"))
    shutil.copytree(tmp_path / "one", tmp_path / "two")
    assert fingerprints(study_in(tmp_path / "two")) == first
    written(tmp_path, CLEAN, "two/sales/b.csv")
    second = fingerprints(study_in(tmp_path / "two", sites=SITES.replace("47.6", "47.7")))
    assert {label for label in second if second[label] != first.get(label)} == {"b.csv", "crime"}


def test_a_new_edition_makes_only_its_rival_out_of_date(tmp_path):
    loans = LOANS[2021]
    for name, content in {"ca": loans, "wa": loans.replace("06001", "53033"), "2015": LOANS[2015]}.items():
        os.utime(written(tmp_path, content, f"hmda/{name}.txt"), (0, 0))
    study = study_in(tmp_path, mortgages={"path": "hmda"})
    before = fingerprints(study)
    written(tmp_path, loans, "hmda/ca-again.txt")
    assert [label for label, each in before.items() if fingerprints(study)[label] != each] == ["ca.txt"]


def test_the_preflight_does_not_import_spark():
    code = "import sys, hedonic_spark.stages.ingest.preflight; sys.exit('pyspark' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
