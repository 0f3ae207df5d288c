"""Every line is accounted for, and Spark reads what the driver reads."""

import gzip
import random
import re

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hedonic_spark.errors import InputError
from hedonic_spark.readers import text
from hedonic_spark.readers.distributed import read_distributed
from hedonic_spark.readers.files import find_files
from hedonic_spark.readers.layout import Layout
from hedonic_spark.readers.local import read_local
from hedonic_spark.readers.row import BROKEN_WIDTH, SKIPPED_WIDTH
from hedonic_spark.readers.spark_cells import cut_lines
from tests.readers.files import CLEAN, assert_routes_agree, read, reader_of, written
from tests.readers.spellings import TYPED, saved

HEADER = CLEAN.splitlines(True)[0]
CELLS = (
    ("1", "007", "8.0", "A-1", "", "1.2E+11", '"9"', "it's ${x}\\"),
    ("2013-01-31", "1/31/2013", "2/3/13 4:05", "5 Mar 2014", "41305", "2013", "", "NA", "2013-02-30", "soon"),
    ("5", "5.25", '"$1,234.50"', "(7)", "1e3", " 8 ", "", "-999", "five", "1d", "Infinity", ".5", "6.0"),
    ("47.5", "0", "", "95", "\u00a047"),
    ("-122.25", "0", "", "(122.5)", "-190", "\u2212122"),
    ("LEE AL", '"LEE, AL"', '"AL ""BIG"" LEE"', 'AL 6" LEE', ' " PEÑA " ', "", "skip", "SKIP", "a\tb", '""'),
    ("1", "01.50", "TRUE", "None", "", "two", '"1,000"'),
)
rows = st.tuples(*map(st.sampled_from, CELLS)).map(",".join)
other_lines = st.sampled_from(["1,2", "a remark here", "Total,,5,,,,", "1,2,3,4,5,6,7,8"])
blanks = st.sampled_from(["", "  ", ",,,,,,", HEADER.strip()])
READER = reader_of(drop={"buyer": ["skip"]})


@given(st.lists(st.tuples(st.just(1), rows | other_lines) | st.tuples(st.just(0), blanks), max_size=30))
def test_lines_read_are_kept_filtered_or_rejected(tmp_path_factory, lines):
    path = written(tmp_path_factory.getbasetemp(), HEADER + "\n".join(line for _, line in lines))
    reading = read_local(READER, READER.describe(find_files(str(path), "")[0]))
    tally, located = reading.tally, [*reading.rows["line"].to_pylist(), *reading.rejects["line"].to_pylist()]
    assert tally.kept + tally.filtered + tally.rejected == sum(counts for counts, _ in lines)
    assert (tally.kept, tally.rejected) == (len(reading.rows), len(reading.rejects))
    assert len(set(located)) == len(located)
    assert all(lines[line - 2][0] for line in located)


@given(st.lists(st.lists(st.sampled_from([*'"" ,,a1\té', "\u00a0"]), max_size=14).map("".join), min_size=1))
def test_lines_are_cut_on_executors_as_on_the_driver(lines):
    cells, layout = (2, 0, 3), Layout("text", (), ",")
    cut = cut_lines(pa.array(["x", *lines], pa.binary())[1:], layout, cells, ["a,1"])
    for line, row in zip(lines, pa.table(cut).to_pylist(), strict=True):
        fields = text.fields_of(line, ",")
        skipped = re.match(text.BLANK, line) or line == "a,1"
        width = SKIPPED_WIDTH if skipped else BROKEN_WIDTH if text.is_open(line, ",") else len(fields)
        assert list(row.values()) == [width, *(text.clean([*fields, "", "", ""][at]) for at in cells)]


def messy(seed, count):
    choose = random.Random(seed).choice
    odd = ["", ",,,,,,", "1,2", "a remark here", "\x1f1,2,3,4,5,6,7", HEADER.strip()]
    lines = [choose(odd) if at % 17 == 16 else ",".join(map(choose, CELLS)) for at in range(count)]
    return "Sales of houses\n" + HEADER + "\n".join(lines) + "\nSource: the county\n"


def test_spark_reads_what_the_driver_reads(spark, tmp_path):
    plain = HEADER + "1,01/02/2013,5,47,-122,LEE AL,1\n" * 400
    written(tmp_path, "\ufeff" + messy(1, 3000), "a [b] c+%20é.csv")
    written(tmp_path, gzip.compress(messy(2, 500).replace("\n", "\r\n").encode()), "b.csv.gz")
    written(tmp_path, CLEAN.encode("cp1252"), "windows.csv")
    written(tmp_path, messy(3, 500).encode("utf-16"), "utf16.csv")
    written(tmp_path, plain + "1,13/02/2013,5,47,-122,LEE AL,1\n", "late-day-first.csv")
    written(tmp_path, plain + '1,2013-01-01,5,47,-122,"LEE\nAL",1\n', "late-line-break.csv")
    for name in ("dates.parquet", "sales.xlsx"):
        saved(tmp_path, name)
    spark.conf.set("spark.sql.files.maxPartitionBytes", 60_000)  # so that one file is several blocks
    try:
        tallies = {each.source: each for each in assert_routes_agree(spark, READER, tmp_path)}
    finally:
        spark.conf.unset("spark.sql.files.maxPartitionBytes")
    assert tallies["late-day-first.csv"].unusual == {("day_first", "sold")}
    assert tallies["late-line-break.csv"].kept == 401
    assert tallies["a [b] c+%20é.csv"].described.native
    assert min(tallies["b.csv.gz"].kept, tallies["b.csv.gz"].rejected, tallies["b.csv.gz"].footnotes) > 0


def test_spark_reads_delta_tables_and_parquet_folders(spark, tmp_path):
    folders = [find_files(str(saved(tmp_path, name)), "")[0] for name in TYPED if "." not in name]
    files = [(each.name, READER.describe(each)) for each in folders]
    rows = read_distributed(spark, lambda frame: frame.localCheckpoint(), READER, files).rows
    clean = read(READER, written(tmp_path, CLEAN)).rows.drop_columns(["file", "line", "source"])
    actual = rows.select(*clean.column_names).toArrow().to_pylist()
    assert sorted(actual, key=str) == sorted(clean.to_pylist() * 2, key=str)


@pytest.mark.parametrize("name", ["native.csv.gz", "streamed.csv"])
def test_a_file_cut_short_past_its_head_is_named(spark, tmp_path, name):
    path = written(tmp_path, gzip.compress(messy(4, 40_000).encode())[:-999], name)
    files = [("", READER.describe(find_files(str(path), "")[0]))]
    with pytest.raises(InputError, match=f"{name}: is cut short"):
        read_distributed(spark, lambda frame: frame.localCheckpoint(), READER, files)
