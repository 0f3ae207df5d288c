import pandas as pd
import pytest
import shapely

from tests.maps.drawn import close, geojson, houses, levels, notes, refusal, square, table

LONG = {"area": "id", "date": "year", "value": "n"}
SALES = pd.DataFrame({"zone": ["1", "2"], "year": 2010})


def matched(tmp_path, *lines, columns=LONG, **keys):
    return {"path": table(tmp_path / "areas.csv", *lines), "columns": columns, "match": "zone", **keys}


def test_ids_match_whatever_their_zeros_case_or_prefix(tmp_path):
    areas = matched(
        tmp_path, "id,year,n", "00501,2010,1", "1400000US06001400100,2010,2", "k1,2010,3", "7,2010,"
    )
    frame = pd.DataFrame({"zone": [501.0, "06001400100", " K1", 7, 8, None], "year": 2010})
    assert levels(frame, areas=areas) == close(1, 2, 3, None, None, None)
    assert notes(frame, areas=areas)["no_level"].count == 3
    assert "gives no sale a level" in refusal(SALES, areas=areas)
    assert "for 2011" in refusal(frame.assign(year=2011), areas=areas)


def test_a_column_a_year_becomes_rates(tmp_path):
    columns = {"area": "id", "value": "n.{yy}", "population": "pop{year}"}
    areas = matched(
        tmp_path, "id,n.09,n.10,pop2009,pop2010", "1,10,30,1000,2000", "2,5,5,500,0", columns=columns
    )
    assert levels(SALES, areas=areas, per=1000) == close(15, None)
    assert levels(SALES, areas=areas, window=2) == close(1250, 1000)
    assert notes(SALES, areas=areas)["no_population"].count == 1


def test_a_table_with_no_years_serves_all(tmp_path):
    areas = matched(
        tmp_path,
        "id,n,people",
        "1,4,2",
        "2,6,2",
        columns={"area": "id", "value": "n", "population": "people"},
    )
    assert levels(SALES.drop(columns="year"), areas=areas, per=1) == [2, 3]


def test_a_file_a_year(tmp_path):
    for year in (2009, 2010):
        table(tmp_path / f"acs{year}.csv", "id,n", f"1,{year}", "2,5")
    areas = {"path": tmp_path / "acs{year}.csv", "columns": {"area": "id", "value": "n"}, "match": "zone"}
    assert levels(SALES, areas=areas, window=2) == [2009.5, 5]


def test_all_other_offences_are_no_total(tmp_path):
    areas = matched(tmp_path, "id,year,what,n", "1,2010,Arson,2", "1,2010,All other,30", "2,2010,Arson,1")
    assert levels(SALES, areas=areas, annual="sum") == [32, 1]


def test_an_area_listed_twice(tmp_path):
    same = matched(tmp_path, "id,year,n", "1,2010,4", "01,2010,4", "2,2010,6")
    assert levels(SALES, areas=same) == levels(SALES, areas=same, annual="sum") == [4, 6]
    other = matched(tmp_path, "id,year,n", "1,2010,4", "01,2010,5", "2,2010,6")
    for annual in ("mean", "sum"):
        assert "lists area '1' more than once for 2010" in refusal(SALES, areas=other, annual=annual)


@pytest.mark.parametrize("total", ["TOTAL", "Index"])
@pytest.mark.parametrize("annual", ["mean", "sum"])
def test_a_printed_table_counts_no_total_twice(tmp_path, total, annual):
    lines = [
        "id,offence,2009,2010",
        "1,theft,1,2",
        ",fraud,3,4",
        f",{total},4,6",
        "2,theft,5,6",
        ",fraud,7,8",
        f",{total},12,14",
    ]
    areas = matched(tmp_path, *lines, columns={"area": "id", "value": "{year}"})
    assert levels(SALES, areas=areas, annual=annual) == [6, 14]
    assert levels(SALES, areas=areas | {"keep": {"offence": "fraud"}}, annual=annual) == [4, 8]
    assert levels(SALES, areas=areas | {"drop": {"offence": total}}, annual="sum") == [6, 14]


def test_a_series_named_total_is_not_taken_for_the_sum_of_others(tmp_path):
    areas = matched(tmp_path, "id,year,what,n", "1,2010,Total particles,50", "1,2010,Ozone,30")
    assert "choose one series" in refusal(SALES, areas=areas)


def test_months_become_years(tmp_path):
    lines = [
        f"{area},{year},{month},{area}"
        for area in (1, 2)
        for year in (2010, 2011)
        for month in range(1, 13 if year == 2010 else 4)
    ]
    areas = matched(tmp_path, "id,year,month,n", *lines)
    assert levels(SALES, areas=areas, annual="sum") == [12, 24]
    assert "2011 is a part year" in notes(SALES, areas=areas, annual="sum")["part_year"].message


def test_incidents_are_counted_in_their_area(tmp_path):
    days = pd.date_range("2009-01-03", "2010-12-30", freq="4D")
    lines = [f"{at},1,{day:%F}" for at, day in enumerate(days)] + [
        "900,2,2009-03-01",
        "900,2,2009-03-01",
        "901,,2009-03-02",
    ]
    lines += [f"{1000 + at},3,{day:%F}" for at, day in enumerate(days) if day.year == 2010]
    areas = matched(tmp_path, "key,id,day", *lines, columns={"area": "id", "date": "day", "event": "key"})
    frame = pd.DataFrame({"zone": [1, 2, 2, 3], "year": [2010, 2009, 2010, 2009]})
    assert levels(frame, areas=areas, annual="count") == close((days.year == 2010).sum(), 1, 0, None)
    said = notes(frame, areas=areas, annual="count")
    assert "3 appears in 2010" in said["areas_change"].message and said["rows_without_area"].count == 1


def placed(tmp_path, boundaries):
    path = table(tmp_path / "areas.csv", "id,year,n", "1,2009,1", "2,2009,2", "1,2010,10", "2,2010,20")
    return {"path": path, "columns": LONG, "boundaries": boundaries}


def test_borders_overlaps_and_invalid_polygons_follow_stated_rules(tmp_path):
    bow_tie = shapely.Polygon([(-99.5, 40), (-99.4, 40.1), (-99.4, 40), (-99.5, 40.1)])
    shapes = [square(1), square(0), square(0, 1), square(0, 1), bow_tie, None]
    path = geojson(tmp_path / "a.geojson", shapes, ID=["02", "01", "2", "1", "2", "3"])
    areas = placed(tmp_path, {"path": path, "id": "id"})
    frame = houses((40.05, -99.85), (40.05, -99.9), (40.15, -99.95), (40.05, -99.41), (40.5, -99), year=2010)
    assert levels(frame, areas=areas) == close(20, 10, 10, 20, None)
    counts = {code: note.count for code, note in notes(frame, areas=areas).items()}
    assert counts == {"repaired_polygons": 1, "shapeless_features": 1, "overlapping_areas": 1, "no_level": 1}


def test_boundaries_by_period(tmp_path):
    old = geojson(tmp_path / "b2000.geojson", [square(0), square(1)], id=[1, 2])
    new = geojson(tmp_path / "b2010.geojson", [square(0), square(1)], id=[2, 1])
    frame = houses((40.05, -99.95), (40.05, -99.95), year=[2009, 2010])
    listed = [
        {"path": old, "id": "id", "years": [2000, 2009]},
        {"path": new, "id": "id", "years": [2010, 2019]},
    ]
    for boundaries in (listed, {"path": tmp_path / "b{year}.geojson", "id": "id"}):
        assert levels(frame, areas=placed(tmp_path, boundaries)) == [1, 20]
    assert "several `boundaries` for one year" in refusal(
        frame, areas=placed(tmp_path, [listed[0], {"path": new, "id": "id"}])
    )
    assert "has no property `idd`" in refusal(frame, areas=placed(tmp_path, {"path": old, "id": "idd"}))
    other = geojson(tmp_path / "c.geojson", [square(0)], id=["x"])
    assert "shares no id" in refusal(frame, areas=placed(tmp_path, {"path": other, "id": "id"}))


def test_an_extreme_value_is_named_and_can_be_dropped(tmp_path):
    areas = matched(
        tmp_path, "id,year,n", "1,2010,9999", *(f"{at},2010,{8 + at / 10}" for at in range(2, 20))
    )
    assert "areas.drop_extremes = true" in notes(SALES, areas=areas)["extreme_values"].message
    assert levels(SALES, areas=areas | {"drop_extremes": True}) == close(None, 8.2)
