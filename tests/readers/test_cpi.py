import pytest

from hedonic_spark.errors import InputError
from hedonic_spark.readers.cpi import annual_cpi, cpi_reader
from hedonic_spark.study.sources import Cpi
from tests.readers.files import read, written

MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
INDEX = [f"{300 + month}.5" for month in range(1, 13)]


def annual(path, series=None):
    reading = read(cpi_reader(Cpi(path=str(path), series=series)), path)
    assert reading.tally.rejected == 0
    years, notes = annual_cpi(reading.rows.to_pandas(), str(path))
    return years.set_index("year"), notes


@pytest.mark.parametrize(
    ("name", "months", "of_2000"),
    [
        ("CPIAUCNS.csv", 1347, 172.2),
        ("CPIAUCSL-resaved.csv", 915, 172.191667),
        ("bls-wide.xlsx", 888, 172.2),
        ("cpiai.txt", 1211, 172.2),
    ],
)
def test_published_files(shared, name, months, of_2000):
    years, notes = annual(shared / "data/cpi" / name)
    assert (years["months"].sum(), notes) == (months, [])
    assert years.loc[2000, "cpi"] == pytest.approx(of_2000, abs=1e-6)


def layouts(index):
    flat = "".join(
        f"{series}  \t2025\tM{at:02}\t  {value}\t\n"
        for series in ("CUUR0000SA0", "CUUR0000AA0")
        for at, value in enumerate([*index, "999"], 1)
    )
    return [
        "DATE,CPIAUCNS\n" + "".join(f"2025-{at:02}-01,{value}\n" for at, value in enumerate(index, 1)),
        "DATE,CPIAUCNS\n" + "".join(f"1/{at}/2025,{value}\n" for at, value in enumerate(index, 1) if value),
        f"CPI for All Urban Consumers\nSeries Id:,CUUR0000SA0\n\n"
        f"Year,{','.join(MONTHS)},Annual\n2025,{','.join(index)},9\n",
        f"All items\n\n Year{''.join(f'{name:>8}' for name in MONTHS)}    Avg.\n"
        f" 2025{''.join(f'{value:>8}' for value in index)}   999.9\n",
        "series_id\tyear\tperiod\tvalue\tfootnote_codes\n" + flat,
    ]


@pytest.mark.parametrize("gap", ["", ".", "-", "-(X)"])
def test_one_missing_month_is_filled_openly(tmp_path, gap):
    for content in layouts([*INDEX[:9], gap, *INDEX[10:]]):
        years, notes = annual(written(tmp_path, content))
        assert years.loc[2025].tolist() == pytest.approx([307, 12], abs=1e-3)
        assert "2025-10" in notes[0].message


def test_a_longer_gap_leaves_a_part_year(tmp_path):
    years, notes = annual(written(tmp_path, layouts([*INDEX[:8], "", "", *INDEX[10:]])[0]))
    assert (years.loc[2025, "months"], notes) == (10, [])


@pytest.mark.parametrize(
    "content", ["year,cpi\n2000,172.2\n2001,177.1\n", "DATE,X\n2000-01-01,172.2\n2001-01-01,177.1\n"]
)
def test_an_annual_series_covers_whole_years(tmp_path, content):
    assert annual(written(tmp_path, content))[0].to_numpy().tolist() == [[172.2, 12], [177.1, 12]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("DATE,A,B\n2000-01-01,1,2\n", "cpi.series"),
        ("DATE,A\n2000-01-01,-0.2\n", "no index levels"),
        ("DATE,A\n2000-01-01,1\n2000-01-01,2\n", "two different values"),
        ("name,value\nx,1\n", "not a price index"),
    ],
)
def test_what_is_not_one_index(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        annual(written(tmp_path, content))
