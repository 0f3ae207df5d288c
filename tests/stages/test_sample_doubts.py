"""What the sample, link and ingest stages say about values that look wrong."""

import datetime

import numpy as np
import pandas as pd
import pytest

from hedonic_spark.estimators.extremes import MONEY, QUANTITY, extremes_among
from hedonic_spark.stages import screening
from hedonic_spark.stages.ingest import stage as ingest
from hedonic_spark.stages.ingest.sources import list_sources
from hedonic_spark.stages.link.incomes import screened_incomes
from hedonic_spark.study.load import parse
from hedonic_spark.study.schema import Study
from tests.memory_context import MemoryContext
from tests.readers.files import written
from tests.stages.test_sample import REAL, sale, sampled
from tests.studies import COLUMNS, sales_study


def town(count=60, **others):
    random = np.random.default_rng(0)
    return [
        sale(f"s{at}", f"h{at}", 2000, round(random.lognormal(12.5, 0.3)), **others)
        | {"attributes": {"sqft": str(random.integers(900, 3_000)), "side": "Elm Row"}}
        for at in range(count)
    ]


def mapped(columns, **keys):
    return parse(Study, {"name": "test", "sales": {"path": "sales.csv", "columns": columns}, **keys})


def warned(context):
    return sorted((note.code, note.count) for *_, note in context.notes if note.severity == "warning")


def listed(context):
    rows = context.small("suspect_rows").fillna({"column": ""})
    return sorted(zip(rows["reason"], rows["column"], rows["sale_id"], strict=True))


def test_wrong_values_are_counted_and_listed_and_stay(spark):
    sales = town()
    sales[0]["price"] *= 100
    sales[1]["longitude"] = 122.0
    sales[2]["attributes"]["sqft"] = "99999"
    sales[3]["attributes"]["side"] = "ELM ROW"
    sales[4]["attributes"]["sqft"] = "ask"
    sales.append(
        sales[5] | {"sale_id": "far", "latitude": 47.1, "date": datetime.date(2002, 1, 1), "year": 2002}
    )
    sales += [sale("signed", "twice", 2000, 3e5, month=12), sale("recorded", "twice", 2001, 3e5)]
    context = sampled(spark, sales_study(["sqft", "side"], **REAL), sales)
    assert len(context.small("sample")) == len(sales)
    assert warned(context) == [
        ("deed_on_two_dates", 1),
        *[("extreme_values", 1)] * 3,
        ("id_at_two_places", 2),
        ("look_alike_labels", 2),
        ("unreadable_values", 1),
    ]
    assert listed(context) == [
        ("deed_on_two_dates", "", "recorded"),
        ("extreme_values", "longitude", "s1"),
        ("extreme_values", "price", "s0"),
        ("extreme_values", "sqft", "s2"),
        ("id_at_two_places", "", "far"),
        ("id_at_two_places", "", "s5"),
    ]
    assert not any("s0" in note.message or "Elm" in note.message for *_, note in context.notes)


def test_drop_extremes_drops_what_it_names_within_each_region(spark):
    dear = [row | {"price": 40 * row["price"]} for row in town(region="dear")]
    sales = town(region="plain") + dear
    sales[0]["price"] *= 40
    sales[1]["attributes"] = {"sqft": "99999"}
    context = sampled(spark, sales_study(["sqft"], sample={"drop_extremes": ["price"]}, **REAL), sales)
    assert context.small("dropped").to_numpy().tolist() == [["plain", "s0", "extreme_values"]]
    assert warned(context) == [("extreme_values", 1)]
    assert listed(context) == [("extreme_values", "price", "s0"), ("extreme_values", "sqft", "s1")]


def test_one_document_is_one_sale(spark):
    sales = [
        sale("signed", "a", 2001, 3e5, month=3, document="71"),
        sale("recorded", "a", 2001, 3e5, month=4, document="71"),
        sale("december", "b", 2001, 4e5, month=12, document="72"),
        sale("january", "b", 2002, 4e5, document="72"),
        sale("number reused", "b", 2006, 4e5, document="72"),
        sale("other parcel", "c", 2002, 4e5, document="72"),
    ]
    context = sampled(spark, mapped(COLUMNS | {"deed": "deed"}, **REAL), sales)
    assert sorted(context.small("dropped").to_numpy().tolist()) == [
        ["all", "january", "same_deed"],
        ["all", "recorded", "same_deed"],
    ]
    assert warned(context) == []


def test_downloads_that_overlap_are_seen_without_a_property_id(spark):
    first = [row | {"property_id": None, "source": "a"} for row in town(10)]
    second = [row | {"sale_id": row["sale_id"] + "b", "source": "b"} for row in first[:3]]
    columns = {ours: theirs for ours, theirs in COLUMNS.items() if ours != "property_id"}
    assert warned(sampled(spark, mapped(columns, **REAL), first + second)) == [("overlapping_files", 3)]


def test_spark_finds_the_fences_of_numpy_and_lists_only_the_worst(spark, monkeypatch):
    monkeypatch.setattr(screening, "MOST_LISTED", 2)
    random = np.random.default_rng(1)
    columns = {"price": random.lognormal(12, 0.5, 400), "change": random.normal(0, 1, 400)}
    columns |= {"gradient": -random.lognormal(5, 0.2, 400), "count": random.poisson(1, 400).astype(float)}
    rows = pd.DataFrame(columns).assign(region="all", sale_id=np.arange(400).astype(str))
    for name in columns:
        rows.loc[:4, name] = [1e9, 2e9, 3e9, np.inf, np.nan]
    frame = spark.createDataFrame(rows).repartition(3)
    found = screening.screen(frame, {name: frame[name] for name in columns})
    for name in columns:
        marked, fences = extremes_among(rows[name], MONEY if name == "price" else QUANTITY)
        assert found.fences["all", name] == pytest.approx(fences)
        assert found.counts["all", name] == marked.sum() == 3
    assert sorted(found.listed["sale_id"]) == ["1"] * 4 + ["2"] * 4


def test_a_matched_loans_extreme_income_can_be_left_blank(spark):
    incomes = pd.DataFrame({"income": [9_999_000.0, *np.linspace(4e4, 2e5, 30)], "region": "all"})
    context = MemoryContext(spark, sales_study(sample={"drop_extremes": True}))
    purchases = spark.createDataFrame(incomes.assign(sale_id=incomes.index.astype(str)))
    blank = screened_incomes(context, purchases).where("income IS NULL").collect()
    assert [row["sale_id"] for row in blank] == list(context.small("suspect_rows")["sale_id"]) == ["0"]


def test_choices_are_screened_as_they_are_read(spark, tmp_path):
    lines = [f"{at},Elm Row,{40 + at % 9},-{100 + at},{50_000 + 900 * at}" for at in range(40)]
    lines += [lines[0], "41,ELM ROW,4400,-100,60000", "42,Elm\u00a0Row,41,-100,99999999"]
    written(tmp_path, "\n".join(["who,market,level,gradient,income", *lines]), "choices.csv")
    columns = {"household_id": "who", "market": "market", "level": "level", "gradient": "gradient"}
    choices = {
        "path": "choices.csv",
        "columns": columns,
        "attributes": ["income"],
        "drop_extremes": ["income"],
    }
    study = parse(Study, {"name": "test", "choices": choices}, folder=tmp_path)
    context = MemoryContext(spark, study, [each.id for each in list_sources(study)])
    ingest.run(context)
    assert warned(context) == [("extreme_values", 1), ("look_alike_labels", 2), ("repeated_choices", 1)]
    assert context.small("choices")["market"].value_counts().to_dict() == {"Elm Row": 41, "ELM ROW": 1}
    suspects = context.small("suspect_rows")
    assert dict(zip(suspects["column"], suspects["line"], strict=True)) == {"level": 43, "income": 44}
