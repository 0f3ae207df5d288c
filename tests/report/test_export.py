import csv
import datetime

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from hedonic_spark.errors import InputError
from hedonic_spark.report import stata
from hedonic_spark.report.export import export_table
from hedonic_spark.store import folder
from hedonic_spark.store.delta import Store
from hedonic_spark.store.snapshot import Snapshot
from hedonic_spark.store.tables import TABLES
from tests.report.stores import snapshot_of
from tests.studies import hedonic

FORMULAS = ["=1+1", "+1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", "  =1", "\n=1", "＝1", "-1\n=2"]
HARMLESS = ["-5", "-1.5e-3", "a=b", "007", 'say "hi", twice\nover', "Núñez 北京", "x" * 3000, "", None]
LONG_KEY = "a very long name that Stata cannot hold "

SALES = pd.DataFrame({"buyer": FORMULAS + HARMLESS}).assign(
    source=lambda rows: np.where(rows.index < 5, "a", "b"),
    sale_id=lambda rows: [f"{n:02d}" for n in rows.index],
    longitude=-122.123456789012,
    date=lambda rows: [datetime.date(1950, 2, 3), *[None] * (len(rows) - 1)],
    year=lambda rows: [1950, *[None] * (len(rows) - 1)],
    multi_parcel=lambda rows: [True, False, *[None] * (len(rows) - 2)],
    attributes=lambda rows: [
        {"=beds": "=3"},
        *[None] * (len(rows) - 2),
        {f"{LONG_KEY}1": "-1", f"{LONG_KEY}2": "é"},
    ],
)
ESTIMATES = pd.DataFrame(
    {
        "region": "all",
        "model": ["[a]_b|c", "bounds", "bounds"],
        "term": ["50% & $x^2$ <b>\\", "slope_low", "slope_high"],
        "estimate": [-1234.5678, -np.inf, None],
        "ci_high": [0.000123456, np.inf, 1.0],
        "formula_ci_low": 5.0,
    }
)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("store")
    snapshot_of(path, {"name": "test"}, {"sales": SALES, "estimates": ESTIMATES})
    return path


@pytest.fixture
def export(store, tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "BATCH_ROWS", 4)
    snapshot = Snapshot(folder.FolderStore(str(store), lambda: None))

    def write(table, ending):
        path = tmp_path / f"{table}{ending}"
        assert export_table(snapshot, table, path) == len(snapshot.to_arrow(table))
        return path

    return write


def test_csv_keeps_formulas_as_text_and_numbers_as_numbers(export):
    with export("sales", ".csv").open(newline="", encoding="utf-8") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["sale_id"])
    assert [row["buyer"] for row in rows] == [f"'{each}" for each in FORMULAS] + [
        each or "" for each in HARMLESS
    ]
    first = {name: rows[0][name] for name in ("longitude", "date", "year", "attributes.=beds")}
    assert list(first.values()) == ["-122.123456789012", "1950-02-03", "1950", "'=3"]
    assert rows[-1][f"attributes.{LONG_KEY}1"] == "-1"
    np.testing.assert_array_equal(pd.read_csv(export("estimates", ".CSV"))["estimate"], ESTIMATES["estimate"])


def test_parquet_is_exact(export):
    rows = pq.read_table(export("sales", ".parquet")).sort_by("sale_id")
    assert rows.schema.equals(TABLES["sales"].arrow)
    assert rows["buyer"].to_pylist() == FORMULAS + HARMLESS
    assert rows["source"].to_pylist() == SALES["source"].tolist()
    assert rows["attributes"].to_pylist()[:2] == [[("=beds", "=3")], None]


def test_stata_keeps_text_dates_and_maps(export):
    rows = pd.read_stata(export("sales", ".dta")).sort_values("sale_id", ignore_index=True)
    assert rows["buyer"].tolist() == [each or "" for each in FORMULAS + HARMLESS]
    assert rows.loc[0, ["date", "year", "longitude"]].tolist() == [
        pd.Timestamp("1950-02-03"),
        1950,
        -122.123456789012,
    ]
    assert rows.loc[1, ["date", "year", "price"]].isna().all()
    np.testing.assert_array_equal(rows["multi_parcel"][:3], [1, 0, np.nan])
    assert rows.iloc[-1, -2:].to_dict() == {
        "attributes_a_very_long_name_that": "-1",
        "attributes_a_very_long_name_th_2": "é",
    }


def test_stata_tells_an_infinity_from_a_missing_value(export):
    rows = pd.read_stata(export("estimates", ".dta"))
    np.testing.assert_array_equal(rows["estimate"], [-1234.5678, np.nan, np.nan])
    assert (rows["estimate_infinite"].tolist(), rows["ci_high_infinite"].tolist()) == ([0, -1, 0], [0, 1, 0])


def test_latex_and_markdown_keep_names_as_text(export):
    assert export("estimates", ".md").read_text("utf-8").splitlines() == [
        "| model | term | estimate | ci_high |",
        "| --- | --- | ---: | ---: |",
        r"| \[a\]\_b\|c | 50% &amp; \$x^2\$ &lt;b&gt;\\ | -1,235 | 0.0001235 |",
        "| bounds | slope_low | -∞ | ∞ |",
        "| bounds | slope_high |  | 1 |",
    ]
    latex = export("estimates", ".tex").read_text("ascii")
    assert r"\begin{longtable}{llrr}" in latex
    assert r"{[}a{]}\_b\textbar{}c & 50\% \& \$x\textasciicircum{}2\$ \textless{}b" in latex
    assert r"bounds & slope\_low & $-$$\infty$ & $\infty$ \\" in latex


@pytest.mark.filterwarnings("error")
def test_every_table_has_every_format_that_suits_it(export):
    for name, table in TABLES.items():
        for ending in (".csv", ".parquet", ".dta", *(".tex", ".md") * table.small) * table.public:
            assert export(name, ending).stat().st_size


@pytest.mark.parametrize(
    ("table", "file", "said"),
    [
        ("estimate", "out.csv", "Did you mean `estimates`"),
        ("tunings", "out.csv", "There is no table"),
        ("estimates", "out.xlsx", "Use one of: .csv"),
        ("sales", "out.tex", "grows with the data"),
        ("sales", "out.dta", "too many to build a Stata file"),
    ],
)
def test_a_refusal_says_why_and_spares_the_old_file(store, tmp_path, capsys, monkeypatch, table, file, said):
    monkeypatch.setattr(stata, "MOST_CELLS", 200)
    (tmp_path / file).write_text("old")
    status, events = hedonic(capsys, "export", table, "--store", store, "--to", tmp_path / file)
    assert (status, said in events[-1]["message"]) == (2, True)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_file_is_no_folder(store, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        export_table(
            Snapshot(folder.FolderStore(str(store), lambda: None)), "sales", tmp_path / "file/out.csv"
        )


def test_a_store_that_only_spark_reads_gives_the_same_file(spark, store, export, tmp_path):
    export_table(Snapshot(Store(store.as_uri(), lambda: spark)), "sales", tmp_path / "spark.parquet")
    found, expected = (
        pq.read_table(path).sort_by("sale_id")
        for path in (tmp_path / "spark.parquet", export("sales", ".parquet"))
    )
    assert found.equals(expected)
