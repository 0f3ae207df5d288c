"""A frame is read and checked as a file is."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hedonic_spark as hs
from hedonic_spark._api.frames import read_choices, read_migration, read_sales
from hedonic_spark.readers.frames import FrameReader, in_natural_order
from hedonic_spark.study.load import parse
from hedonic_spark.study.schema import AnyPrices
from tests.readers.files import read, reader_of, written

REPEATS = parse(AnyPrices, {"method": "first_difference", "amenity": "noise"})
LINEAR = {"method": "linear", "amenity": "noise"}


@pytest.fixture
def sales():
    random = np.random.default_rng(0)
    house = np.arange(200) // 2
    rows = {"property_id": house, "date": np.tile(["2011-03-15", "2012-07-04"], 100)}
    rows |= {"latitude": 47 + house / 1e3, "longitude": -122.0, "noise": random.normal(50, 8, 200)}
    return pd.DataFrame(rows).assign(
        real_price=lambda rows: 4e5 - 2e3 * rows["noise"] + random.normal(0, 99, 200)
    )


def said(notes):
    return [(note.code, note.count) for note in notes]


def test_text_is_read_as_in_a_file(tmp_path):
    content = (
        "parcel,sold,price,lat,lon,buyer,baths\n"
        '0012,31/01/2013,"$289,000",47.5,-122.3,,TRUE\n'
        "12.0,6 Feb 2014,1.2E+06,47.5,-122.3,,2.50\n"
        "N/A,20151103,-999,0,0,,NA\n"
    )
    filed = read(reader_of(), written(tmp_path, content)).rows.to_pandas(date_as_object=False)
    names = ["property_id", "date", "real_price", "latitude", "longitude", "buyer", "noise"]
    frame = pd.read_csv(io.StringIO(content), dtype=str, na_filter=False, header=0, names=names)
    rows = read_sales(frame, REPEATS).rows
    assert list(rows["date"]) == list(filed["date"])
    assert list(pd.factorize(rows["property_id"])[0]) == [0, 0, 1]
    np.testing.assert_array_equal(rows[["real_price", "latitude"]], filed[["price", "latitude"]])
    np.testing.assert_array_equal(rows["noise"], [1, 2.5, np.nan])


@given(st.lists(st.text("07aA-.N", max_size=3), min_size=1, max_size=4))
def test_plain_labels_are_read_as_any_others(labels):
    quick = FrameReader().labels(pd.Series(labels))
    thorough = FrameReader().labels(pd.Series([*labels, "not plain"]))
    assert list(quick) == list(thorough[:-1])


def test_local_times_keep_their_day_and_order():
    local = pd.Series(pd.to_datetime(["2012-12-31 20:00", "2012-07-01 23:30"]))
    zoned = local.dt.tz_localize("America/Los_Angeles")
    arrow = zoned.astype(pd.ArrowDtype(pa.timestamp("us", "America/Los_Angeles")))
    for dates in (
        zoned,
        zoned.astype(str),
        zoned.astype(object),
        arrow,
        zoned.astype(str).astype("category"),
    ):
        assert list(FrameReader().dates(dates)) == list(local)


@pytest.mark.parametrize("placeholder", ["9999-12-31", pd.Timestamp.max])
def test_a_placeholder_date_is_left_out_and_placed(sales, placeholder):
    dates = sales["date"] if isinstance(placeholder, str) else pd.to_datetime(sales["date"])
    _, reason, notes = read_sales(sales.assign(date=dates.mask(sales.index == 7, placeholder)), REPEATS)
    assert reason.dropna().to_dict() == {7: "no year"}
    assert said(notes) == [("unreadable_values", 1)] and "position 7" in notes[0].message


@pytest.mark.parametrize(("start", "kind"), [(2**53, float), (2**24, "float32"), (2**53, "Float64")])
def test_ids_that_floats_have_rounded_are_refused_where_they_matter(sales, start, kind):
    rounded = sales.assign(property_id=(sales["property_id"] + start).astype(kind))
    with pytest.raises(hs.InputError, match="lost digits"):
        read_sales(rounded, REPEATS)
    assert read_sales(rounded, parse(AnyPrices, LINEAR)).notes == []
    with pytest.raises(hs.InputError, match="lost digits"):
        read_choices(pd.DataFrame({"level": 1, "gradient": 1, "household_id": rounded["property_id"]}), [])


@pytest.mark.parametrize(
    "ids", [[9, 25, 100], [9.0, 25.0, 100.0], ["S9", "S25", "S100"], ["009", "025", "100"]]
)
def test_sale_ids_sort_by_their_numbers(ids):
    assert in_natural_order(pd.Series(ids)).is_monotonic_increasing


def test_a_price_with_two_extra_zeros_is_named_and_can_be_left_out(sales):
    assert read_sales(sales, REPEATS).notes == []
    sales.loc[17, "real_price"] *= 100
    (note,) = (note for note in hs.fit_prices(sales, **LINEAR).notes if note.code == "extreme_values")
    assert note.count == 1 and "position 17" in note.message and "drop_extremes" in note.message
    mended = hs.fit_prices(sales, drop_extremes=True, **LINEAR)
    assert mended.gradients["reason"].dropna().to_dict() == {17: "an extreme value"}
    assert mended.gradients["gradient"].mean() == pytest.approx(-100, rel=0.01)


def test_coordinates_may_be_missing_but_not_wrong_in_silence(sales):
    sales.loc[0, "latitude"] = np.nan
    sales.loc[2, ["latitude", "longitude"]] = 0
    rows, reason, notes = read_sales(sales, REPEATS)
    assert (list(np.flatnonzero(rows["longitude"].isna())), reason.count(), notes) == ([0, 2], 0, [])
    sales.loc[5, "latitude"] += 0.5
    assert said(read_sales(sales, REPEATS).notes) == [("id_at_two_places", 2)]
    (note,) = read_sales(sales.assign(latitude=220_000, longitude=1_270_000), REPEATS).notes
    assert "feet or metres" in note.message
    counties = sales.drop(columns=["latitude", "longitude"]).assign(county=["King", "Pierce"] * 100)
    assert said(read_sales(counties, REPEATS).notes) == [("id_at_two_places", 200)]


def test_choices_flags_labels_and_incomes():
    choices = pd.DataFrame({"level": np.arange(40.0, 60), "gradient": -999.0, "trusted": ["False", "y"] * 10})
    choices["market"] = ["Elm Row", "Elm\u00a0Row", "ELM ROW", "Oak"] * 5
    choices["income"] = ["9,999,000", *(f"{50 + at},000" for at in range(19))]
    rows, notes = read_choices(choices, ["income"], ["income"])
    assert said(notes) == [("look_alike_labels", 2), ("extremes_dropped", 1)]
    assert (len(rows), rows["trusted"].sum(), rows["market"].nunique()) == (19, 10, 3)
    assert (rows["income"][0], rows["gradient"][0]) == (50_000, -999)


def test_migration_frames_spell_places_as_the_place_table_does():
    people = pd.DataFrame({"person": range(12), "place": [6, 53] * 6, "period": 2000, "age": 30})
    people["income"] = [9_999_999, *range(30_000, 41_000, 1_000)]
    places = pd.DataFrame({"place": ["06", "53"], "period": 2000})
    assert said(read_migration(people, places, None, [])) == [("extreme_values", 1)]
    assert set(people["place"]) == {"06", "53"}


def test_a_first_row_taken_for_the_header_is_not_quoted():
    frame = pd.read_csv(io.StringIO('QUIMBY ZELDA,"March 4, 2011"\nLEE AL,"May 7, 2012"\n'))
    with pytest.raises(hs.InputError, match="header") as raised:
        hs.fit_prices(frame, **LINEAR)
    assert "QUIMBY" not in str(raised.value)
