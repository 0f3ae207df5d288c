"""Each notebook's code, at a small size, and what its last section claims."""

import json
import re
import runpy
from pathlib import Path
from unittest.mock import Mock

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest

import hedonic_spark as hs

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"


@pytest.fixture(scope="module", autouse=True)
def no_windows():
    mpl.use("agg")


def cells(path):
    return json.loads(path.read_text(encoding="utf-8"))["cells"]


def execute(name, **parameters):
    """Run the code cells here, since a kernel is slow to start. Returns the notebook's variables."""
    variables = {}
    for cell in cells(NOTEBOOKS / f"{name}.ipynb"):
        if cell["cell_type"] == "code":
            exec(compile("".join(cell["source"]), f"{name}, {cell['id']}", "exec"), variables)
        if "parameters" in cell["metadata"].get("tags", ()):
            assert parameters.keys() <= variables.keys()
            variables |= parameters
    draw_charts()
    return variables


def draw_charts():
    assert plt.get_fignums()
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


@pytest.fixture(scope="module")
def tour(spark, tmp_path_factory):
    return execute("1-tour", FOLDER=tmp_path_factory.mktemp("tour"), SALES=12_000, YEARS=(2018, 2021))


def test_the_tour(tour):
    error = tour["answer"]["estimate"] / tour["answer"]["truth"] - 1
    assert error["rosen"] > error["flat"] > error["panel"]
    assert tour["slopes"]["panel"] < 0 < tour["slopes"]["rosen"]


def test_the_databricks_notebook(tour, spark):
    path, folder = NOTEBOOKS / "6-databricks.py", tour["folder"]
    assert path.read_text(encoding="utf-8").startswith("# Databricks notebook source\n")
    dbutils, page = Mock(), Mock()
    dbutils.widgets.get = {"folder": str(folder), "store": str(folder / "store")}.get
    given = {"spark": spark, "dbutils": dbutils, "display": lambda rows: rows.collect(), "displayHTML": page}
    gains = runpy.run_path(str(path), given)["gains"]["ozone_down_a_fifth"]
    draw_charts()
    assert gains["panel"].idxmin() == 5
    assert gains["flat"].mean() == pytest.approx(tour["answer"]["estimate"]["flat"], rel=0.01)
    assert "<svg" in page.call_args.args[0]
    reopened = hs.open_store(folder / "store", spark=spark)
    assert reopened.run == tour["results"].run
    assert reopened.to_spark("welfare").count() == len(reopened.to_pandas("welfare"))


def test_why_rosen_misleads():
    found = execute("2-why-rosen-misleads", REPETITIONS=2)
    rosen, likelihood = (found[name]["slope", "mean"] for name in ("rosen", "likelihood"))
    assert (rosen > -0.1).all()
    assert (rosen < 0).sum() == 2
    assert likelihood.median() == pytest.approx(-0.3, abs=0.04)


def test_panel_likelihood_and_bounds():
    found = execute("3-panel-likelihood-bounds", SALES=60_000)
    alike, sorting, gains = found["alike"]["highest"], found["sorting"]["highest"], found["gains"]
    np.testing.assert_allclose([*alike, sorting["panel"]], -200, rtol=0.3)
    assert min(sorting["likelihood"], sorting["bounds"]) > -120
    assert gains.loc["likelihood", "lowest"] > 1.1 * gains.loc["likelihood", "truth"]
    assert gains.loc["bounds", "lowest"] <= gains.loc["bounds", "truth"] <= gains.loc["bounds", "highest"]


def test_time_varying_unobservables(capsys):
    found = execute("4-time-varying-unobservables", HOUSES=10_000)
    cross_section, house_effects, rational = found["compared"]["pm10"].itertuples()
    assert cross_section.ci_low > house_effects.ci_low > 0
    assert rational.ci_low < -0.4 < rational.ci_high
    ignored, mended = found["with_noise"].itertuples()
    assert ignored.estimate < -0.8 < mended.ci_low < -0.4 < mended.ci_high
    assert "measurement_error" in capsys.readouterr().out


def test_migration():
    found = execute("5-migration", PEOPLE=8_000, PLACES=8, PERIODS=5)
    income, pollution = found["compared"].loc["income"], found["estimates"].loc["wtp:pollution", "dynamic"]
    assert income["static"] > 2 * income["truth"]
    assert pollution["ci_low"] < found["truth"]["wtp:pollution"] < pollution["ci_high"]
    assert len(found["shares"]) == 2


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_saved_outputs_hold_no_error_and_no_path(path):
    for output in (output for cell in cells(path) for output in cell.get("outputs", ())):
        assert output["output_type"] != "error"
        assert output.get("name") != "stderr"
        text = "".join(output.get("text") or output["data"]["text/plain"])
        assert not re.search(r"(?<![\w*])/\w+/\w|[A-Z]:\\", text)
