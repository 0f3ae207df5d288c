"""Small studies and files for the readers' tests."""

from hedonic_spark.errors import raise_all
from hedonic_spark.readers.distributed import read_distributed
from hedonic_spark.readers.files import find_files, members
from hedonic_spark.readers.local import read_local
from hedonic_spark.readers.sales import sales_reader
from hedonic_spark.readers.tally import problems_of
from hedonic_spark.study.sources import Sales

COLUMNS = {"property_id": "parcel", "date": "sold", "price": "price", "buyer": "buyer"}
COLUMNS |= {"latitude": "lat", "longitude": "lon"}
CLEAN = (
    "parcel,sold,price,lat,lon,buyer,baths\n"
    '0012,2013-01-31,289000,47.56,-122.31,"PEÑA, JOSÉ",2.5\n'
    "0345,2014-02-06,1356000.5,47.5,-122.3,O’HARA ANN,1\n"
    "6789,2015-11-03,75000,47.612,-122.25,LI BO,1.75\n"
)


def sales_settings(path="", **settings):
    return {"path": str(path) or "unused", "columns": COLUMNS, "attributes": ["baths"], **settings}


def reader_of(**settings):
    return sales_reader(Sales(**sales_settings(**settings)), (), lambda _: False)


def read(reader, path):
    (file,) = (part for each in find_files(str(path), "path") for part in members(each))
    reading = read_local(reader, reader.describe(file))
    raise_all(problems_of(reader, reading.tally))
    return reading


def written(folder, content, name="sales.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def typed(reading):
    return reading.rows.drop_columns(["file", "line", "source"]).to_pylist()


def assert_routes_agree(spark, reader, folder):
    found = [part for file in find_files(str(folder), "") for part in members(file)]
    files = [(file.name, reader.describe(file)) for file in found]
    on_spark = read_distributed(spark, lambda frame: frame.localCheckpoint(), reader, files)
    here = [read_local(reader, described, source) for source, described in files]
    for name in ("rows", "rejects"):
        expected = [row for each in here for row in getattr(each, name).to_pylist()]
        actual = getattr(on_spark, name).toArrow().to_pylist()
        assert sorted(map(sorted, map(dict.items, actual)), key=str) == sorted(
            map(sorted, map(dict.items, expected)), key=str
        )
    for one, other in zip(on_spark.tallies, here, strict=True):
        assert {**vars(one), "described": 0} == {**vars(other.tally), "described": 0}
    return on_spark.tallies
