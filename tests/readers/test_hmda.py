import pandas as pd
import pytest

from hedonic_spark.errors import InputError
from hedonic_spark.readers.hmda.lenders import LENDERS, lender_names
from hedonic_spark.readers.hmda.loans import LOANS
from hedonic_spark.readers.tally import notes_of
from tests.readers import hmda_records
from tests.readers.files import assert_routes_agree, read, typed, written


@pytest.mark.parametrize(
    ("name", "rows", "dollars", "purchases", "tract"),
    [
        ("lar-2011-explorer.csv", 100, 14_634_000, 21, "02020000201"),
        ("lar-2013-ffiec-mock.csv", 10, 1_917_000, None, "02222002812"),
        ("lar-2014-2017-wa-bay-area-sample.csv", 4216, 1_653_742_000, None, "53033005600"),
        ("lar-2017-labels-resaved.csv", 1000, 225_809_000, 217, "42101017300"),
        ("lar-2024-data-browser.csv", 1442, 246_400_000, 91, "06001423700"),
    ],
)
def test_published_loan_files(shared, name, rows, dollars, purchases, tract):
    reading = read(LOANS, shared / "data/hmda" / name)
    loans = reading.rows.to_pandas()
    assert (len(loans), loans["loan_amount"].sum(), loans["tract"][0]) == (rows, dollars, tract)
    assert notes_of(LOANS, [reading.tally]) == []
    bought = loans.query("action == 1 and purpose == 1")
    assert purchases in (None, len(bought))
    if "mock" in name:
        assert loans["action"].eq(1).sum() == 4
    if "sample" in name:
        assert bought["county"].eq("53033").sum() == 156
    if "2024" in name:
        assert loans["income"].mean() == pytest.approx(142_925.107, abs=1e-3)


def test_labels_give_what_their_codes_give(shared, tmp_path):
    path = shared / "data/hmda/lar-2017-labels-resaved.csv"
    both = pd.read_csv(path, dtype=str)
    codes = [
        name.replace("_name", "") for name in both if "_name" in name and name[:5] not in ("state", "count")
    ]
    both.drop(columns=codes, errors="ignore").to_csv(tmp_path / "labels.csv", index=False)
    assert typed(read(LOANS, tmp_path / "labels.csv")) == typed(read(LOANS, path))


def test_a_public_file_without_its_header(shared, tmp_path):
    path = shared / "data/hmda/lar-2024-data-browser.csv"
    bare = written(tmp_path, path.read_text().split("\n", 1)[1].replace(",", "|"))
    assert typed(read(LOANS, bare)) == typed(read(LOANS, path))


@pytest.mark.parametrize("era", hmda_records.LOANS)
def test_each_layout_gives_one_coding(tmp_path, era):
    year = int(str(era)[:4])
    loans = typed(read(LOANS, written(tmp_path, hmda_records.LOANS[era] * 2, "lar_2018.txt")))
    expected = {
        "year": year,
        "county": "06001",
        "tract": "06001423701",
        "action": 1,
        "purpose": 1,
        "occupancy": 2,
    }
    expected |= {
        "lender_id": hmda_records.LEI if year > 2017 else "9-0000504713",
        "lien": 1 if year > 2003 else None,
    }
    expected |= {"loan_amount": 205_000, "property_value": None, "income": 1_111_000}
    assert loans == [expected | {"race": "hispanic", "ethnicity": "hispanic", "sex": "female"}] * 2


def test_race_four_is_pacific_from_2004_and_a_stray_letter_is_counted(tmp_path):
    record = hmda_records.LOANS[2005]
    reading = read(
        LOANS, written(tmp_path, record[:54] + "254" + record[57:] + record[:41] + "X" + record[42:])
    )
    assert [(each["race"], each["sex"]) for each in typed(reading)] == [
        ("pacific", "female"),
        ("hispanic", None),
    ]
    assert [(note.code, note.count) for note in notes_of(LOANS, [reading.tally])] == [("unknown_code", 1)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (hmda_records.LOANS[2018], "does not say its year"),
        (hmda_records.LOANS[2015].replace(",205,", ",205000,"), "must be in thousands"),
        (hmda_records.LENDERS["sheet 2016"], "not an HMDA loan file"),
    ],
)
def test_what_cannot_be_loans(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(LOANS, written(tmp_path, content))


@pytest.mark.parametrize("layout", hmda_records.LENDERS)
def test_each_lender_layout(tmp_path, layout):
    names = lender_names(read(LENDERS, written(tmp_path, hmda_records.LENDERS[layout])).rows.to_pandas())
    assert names.to_numpy().tolist()[-2:] == [
        ["9-0000504713", 2016, "BIG CORP", True],
        ["9-0000504713", 2016, "FIRST BANK, N.A.", False],
    ]


@pytest.mark.parametrize(
    ("name", "rows", "lender", "year", "spelling"),
    [
        ("lenders-2012-2014.csv", 469, "1-0000022769", 2012, "PRIME PACIFIC BANK, N.A."),
        ("lenders-2019.csv", 198, "549300P2GEYNMH5OQA71", 2019, "WASHINGTON TRUST BANK"),
        ("lenders-2019.csv", 198, "3-0000001281", 2019, "WASHINGTON TR BK"),
        ("transmittal-2020.csv", 4472, "549300UVFLI1W4O27J10", 2020, "Cooperativa de A\\C Lares"),
    ],
)
def test_published_lender_files(shared, name, rows, lender, year, spelling):
    reading = read(LENDERS, shared / "data/hmda" / name)
    assert (reading.tally.kept, reading.tally.lines) == (rows, rows)
    assert [lender, year, spelling, False] in lender_names(reading.rows.to_pandas()).to_numpy().tolist()


def test_spark_reads_fixed_width_and_delimited_loans_alike(spark, tmp_path):
    for era in (1999, 2021):
        written(tmp_path, hmda_records.LOANS[era] * 3 + hmda_records.LOANS[era][:30], f"{era}.txt")
    assert [(each.kept, each.rejected) for each in assert_routes_agree(spark, LOANS, tmp_path)] == [
        (3, 1)
    ] * 2
