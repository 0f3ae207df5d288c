import pickle

import numpy as np
import pandas as pd
import pytest

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.migration.model import fit_migration
from hedonic_spark.simulate.migration.country import SETTINGS
from hedonic_spark.simulate.migration.files import migration_frames
from hedonic_spark.stages.ingest import stage as ingest
from hedonic_spark.stages.ingest.preflight import inspect
from hedonic_spark.stages.ingest.sources import list_sources
from hedonic_spark.stages.migration import panel, stage
from hedonic_spark.stages.migration.inputs import Inputs, migration_inputs
from hedonic_spark.study.load import parse
from hedonic_spark.study.migration import CRIME_COLUMNS, HOUSE_PRICE_COLUMNS, Migration
from hedonic_spark.study.schema import Study
from tests.memory_context import MemoryContext


def same(*names):
    return {name: name for name in names}


def indicator_study(path, **people):
    columns = same("person", "period", "income") | {"age": ["school", "work"]}
    mapping = {"place_indicators": same("north", "south"), "other_place": "west", "log_income": True}
    return parse(
        Study,
        {"name": "t", "migration": {"people": {"path": str(path), "columns": columns} | mapping | people}},
    )


def ingested(spark, study):
    context = MemoryContext(spark, study, [each.id for each in list_sources(study)])
    ingest.run(context)
    context.units = ("all",)
    return context


@pytest.mark.parametrize(
    ("row", "words"),
    [("1,1,1.5", "marks a second place"), ("2,0,1.5", "is not 0 or 1"), ("1,0,30000", "logarithm")],
)
def test_rows_that_do_not_fit_the_mapping_are_rejected(tmp_path, row, words):
    (tmp_path / "p.csv").write_text(f"person,period,school,work,north,south,income\n1,1980,12,3,{row}\n")
    assert words in str(inspect(indicator_study(tmp_path / "p.csv")).problems[0])


def test_a_place_is_mapped_one_way():
    with pytest.raises(InputError, match="exactly one"):
        indicator_study("p.csv", place_indicators={})


def test_indicators_logs_and_summed_ages_are_mapped(spark, tmp_path):
    rows = ["1,1980,12,3,1,0,0", "1,1981,12,4,0,0,1", "1,1982,12,5,,0,", "1,1983,12,6,,1,2"]
    (tmp_path / "p.csv").write_text("\n".join(["person,period,school,work,north,south,income", *rows]))
    context = ingested(spark, indicator_study(tmp_path / "p.csv", add_to_age=6, income_scale=2_000))
    assert panel.run(context) == 2
    found = context.small("migration_panel").sort_values("period")
    assert list(found["place"]) == ["north", "west", None, "south"]
    assert list(found["age"]) == [21, 22, 23, 24]
    assert list(found["dropped"]) == [None, None, "incomplete", "gap"]
    np.testing.assert_allclose(found["income"], 2_000 * np.exp([0, 1, np.nan, 2]))
    assert {note.code: note.count for _, _, note in context.notes} == {"panel_incomplete": 1, "panel_gap": 1}


def test_the_stages_equal_the_pandas_fit_however_people_are_split(spark, tmp_path):
    real = migration_frames(seed=2, people=3_000, places=8, periods=5)
    people = real.people.assign(group=np.where(real.people["person"] > 20, "most", "few"))
    people.loc[people["group"] == "few", "place"] = "city001"
    cpi = pd.Series(1.01 ** np.arange(150), np.arange(1870, 2020))
    files = {}
    for name, frame, money in (
        ("people", people, ["income"]),
        ("wages", real.wages, ["income"]),
        ("places", real.places, HOUSE_PRICE_COLUMNS),
    ):
        nominal = frame.assign(**{each: frame[each] * frame["period"].map(cpi / cpi[2004]) for each in money})
        nominal.to_csv(tmp_path / f"{name}.csv", index=False)
        files[name] = {"path": str(tmp_path / f"{name}.csv"), "columns": same(*frame)}
    files["places"]["columns"] = same(
        "place", "period", "latitude", "longitude", "region", *CRIME_COLUMNS, *HOUSE_PRICE_COLUMNS
    )
    settings = SETTINGS.model_dump() | files | {"counterfactuals": {"plain": {"off": ["amenities"]}}}
    settings["estimator"] = "two_step"  # the one whose work is split among tasks
    study = parse(Study, {"name": "t", "migration": settings})
    context = ingested(spark, study)
    context.study = parse(
        Study, {"name": "t", "migration": settings, "base_year": 2004, "cpi": {"path": "cpi.csv"}}
    )
    context.write("cpi", pd.DataFrame({"year": cpi.index, "cpi": cpi}))

    panel.run(context)
    rows = stage.run(context)
    expected = fit_migration(people.astype({"person": str}), real.places, study.migration, real.wages)
    keys = ["model", "market", "term"]
    found = context.small("estimates").set_index(keys).sort_index()
    wanted = expected.estimates.set_index(keys).sort_index()
    assert rows == len(wanted)
    np.testing.assert_allclose(
        found[["estimate", "std_error"]], wanted[["estimate", "std_error"]], rtol=1e-6, atol=1e-7
    )
    assert {note.message for _, _, note in context.notes} == {note.message for note in expected.notes}
    assert len(context.small("migration_place_effects")) == 3 * 8
    assert context.small("migration_flows")["moves"].sum() == pytest.approx(
        expected.flows["moves"].sum(), rel=1e-3
    )
    assert list(context.small("tunings")["model"]) == ["dynamic"]

    gathered, inputs = migration_inputs(context)
    outcomes = stage.estimate(gathered.repartition(5), inputs, tasks=1)
    again = pd.concat(each.tables["estimates"].assign(model=each.model) for each in outcomes if each.tables)
    np.testing.assert_allclose(again.set_index(keys).sort_index()["estimate"], found["estimate"], rtol=1e-9)


def test_a_solved_group_passes_through_the_tasks_whole():
    frames = migration_frames(people=500, places=5, periods=4)
    settings = Migration.model_construct(**dict(SETTINGS), people=indicator_study("p.csv").migration.people)
    begun = stage.begin_group(Inputs(settings, frames.places, frames.wages), frames.people.assign(group=None))
    messages = stage.finish_group(pd.concat(stage.value_differences([begun])))
    found = pickle.loads(messages.query("kind == 'outcome'")["body"].iloc[0]).tables["estimates"]
    expected = fit_migration(frames.people, frames.places, SETTINGS, frames.wages).estimates
    np.testing.assert_allclose(found["estimate"], expected.query("model == 'dynamic'")["estimate"], rtol=1e-9)
