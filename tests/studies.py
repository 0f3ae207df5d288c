"""Studies and runs for tests."""

import json

import pandas as pd
from deltalake import DeltaTable

from hedonic_spark.cli import main
from hedonic_spark.store.tables import TABLES
from hedonic_spark.study.load import parse
from hedonic_spark.study.schema import Study

COLUMNS = {
    name: name for name in ("sale_id", "property_id", "date", "price", "latitude", "longitude", "year_built")
}


def sales_study(attributes=(), **keys):
    sales = {"path": "sales.csv", "columns": COLUMNS, "attributes": list(attributes)}
    return parse(Study, {"name": "test", "sales": sales, **keys})


def hedonic(capsys, *arguments):
    """Run a command in this process. Returns its status and its events."""
    capsys.readouterr()
    status = main([*map(str, arguments), "--log-format", "json"])
    return status, [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def read(store, name):
    return DeltaTable(store / name).to_pandas(engine="datafusion")


def versions(store):
    return {log.parent.name: DeltaTable(log.parent).version() for log in store.glob("*/_delta_log")}


def contents(store, leave_out=("runs",)):
    """Every public table's latest rows as delta-rs reads them, in a fixed order."""
    names = [name for name in versions(store) if TABLES[name].public and name not in leave_out]
    return {name: in_order(read(store, name)) for name in names}


def in_order(rows):
    maps = [name for name in rows if rows[name].map(lambda value: isinstance(value, list | dict)).any()]
    rows = rows.assign(**{name: rows[name].map(lambda value: str(value and dict(value))) for name in maps})
    exact = [name for name in rows if rows[name].dtype != float]
    return rows.sort_values([*exact, *rows.columns.difference(exact)], ignore_index=True)


def assert_same_tables(first, second):
    assert {name for name, rows in first.items() if len(rows)} == {
        name for name, rows in second.items() if len(rows)
    }
    for name in first.keys() & second.keys():
        pd.testing.assert_frame_equal(first[name], second[name], rtol=1e-9, atol=1e-9, obj=name)
