"""Rows are out of date when the code, or an input or key that nobody has listed, changes."""

import zipfile

import pandas as pd

from hedonic_spark.runner import freshness
from hedonic_spark.runner.code import hash_of
from hedonic_spark.stages.flow import STAGES
from hedonic_spark.stages.ingest.sources import SourceUnit
from hedonic_spark.store.frames import to_arrow, to_pandas
from hedonic_spark.store.tables import TABLES
from tests.studies import sales_study

OZONE = {"ozone": {"kind": "bad", "unit": "days", "column": "days"}}


def wanted(role="sales", content="a", layers=None, **keys):
    tables = {
        "digests": [{"table": "sales", "region": "all", "year": 2020, "rows": 1, "digest": "1"}],
        "map_layers": [
            {"amenity": "ozone", "year": year, "digest": each} for year, each in (layers or {}).items()
        ],
    }

    def small(name):
        return to_pandas(to_arrow(pd.DataFrame(tables.get(name, [])), TABLES[name]))

    sources = [SourceUnit(f"{role}-0123", "ozone", 0, content)]
    return freshness.fingerprints(sales_study(["days"], amenities=OZONE, **keys), sources, small)


def changed(before, after):
    return [stage for stage in before if before[stage] != after[stage]]


def test_the_hash_follows_every_file_and_not_the_packaging(tmp_path):
    package = tmp_path / "package"
    (package / "stages/__pycache__").mkdir(parents=True)
    (package / "stages/new.py").write_bytes(b"x = 1\n")
    first = hash_of(package)
    (package / "stages/__pycache__/new.pyc").touch()
    assert hash_of(package) == first
    with zipfile.ZipFile(tmp_path / "package.whl", "w") as wheel:
        wheel.writestr("package/stages/new.py", b"x = 1\r\n")
    assert hash_of(zipfile.Path(tmp_path / "package.whl", "package/")) == first
    (package / "stages/new.py").write_bytes(b"x = 2\n")
    assert hash_of(package) != first


def test_other_code_puts_every_stage_out_of_date(monkeypatch):
    before = wanted()
    monkeypatch.setattr(freshness, "code_version", lambda: "the same version+other code")
    assert changed(before, wanted()) == ["ingest", "sample", "link", "expose"]


def test_an_input_of_a_new_kind_puts_expose_out_of_date():
    assert changed(wanted("new kind", "a"), wanted("new kind", "b")) == ["ingest", "expose"]


def test_a_map_counts_only_in_the_years_that_are_used():
    before = wanted(layers={2020: "a"})
    assert changed(before, wanted(layers={2020: "a", 2030: "b"})) == []
    assert changed(before, wanted(layers={2020: "b"})) == ["expose"]
    assert changed(before, wanted(layers={2020: "a", None: "b"})) == ["expose"]


def test_a_key_that_no_stage_claims_counts_for_all(monkeypatch):
    assert changed(wanted(), wanted(rent_rate=0.07)) == []
    monkeypatch.setattr(freshness, "STAGES", [each for each in STAGES if "rent_rate" not in each.settings])
    assert changed(wanted(), wanted(rent_rate=0.07)) == ["sample", "link", "expose"]
