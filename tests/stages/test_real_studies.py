import numpy as np
import pandas as pd
import pytest

from tests.studies import hedonic, read


def test_seattle_reproduces_the_reference_and_reads_with_delta_rs(spark, shared, tmp_path, capsys):
    store = tmp_path / "José's store {1}"
    assert hedonic(capsys, "run", shared / "studies/seattle-three-ways.toml", "--store", store)[0] == 0

    reference = pd.read_csv(shared / "reference/seattle.csv", index_col="sale_id")
    sample = read(store, "sample").set_index("sale_id")
    levels = read(store, "exposures").set_index("sale_id")["level"]
    gradients = read(store, "gradients").pivot(index="sale_id", columns="model", values="gradient")
    found = gradients.assign(real_price=sample["real_price"], violent_crime=levels).loc[reference.index]
    for column in ("real_price", "violent_crime", "repeat_sales"):
        np.testing.assert_allclose(found[column], reference[column], rtol=1e-8)
    for column in ("within_quadratic", "cross_section"):
        np.testing.assert_allclose(found[column], reference[column], rtol=1e-7)
    assert (len(sample), len(read(store, "dropped"))) == (19_952, 43_313 - 19_952)
    assert (
        read(store, "estimates").query("model == 'repeat_sales' and term == 'pairs'")["estimate"].item()
        == 746
    )
    mean = read(store, "welfare").query("statistic == 'mean'")["estimate"].item()
    assert mean == pytest.approx((gradients["repeat_sales"] * -0.2 * levels).mean())
    assert "<svg" in (store / "report.html").read_text()


def test_choices_give_their_right_values(spark, shared, tmp_path, capsys):
    assert hedonic(capsys, "run", shared / "studies/choices.toml", "--store", tmp_path)[0] == 0
    estimates = read(tmp_path, "estimates").set_index(["model", "term"])["estimate"].sort_index()
    right = {
        ("likelihood", "slope"): -0.298382,
        ("likelihood", "sigma"): 2.066073,
        ("rosen", "slope"): -0.252532,
        ("bounds", "slope_low"): -np.inf,
        ("bounds", "slope_high"): -0.298352,
    }
    assert estimates.loc[list(right)].to_dict() == pytest.approx(right, abs=1e-6)
    slopes = read(tmp_path, "demands").query("model == 'panel'")["slope"]
    assert len(slopes) == 600
    np.testing.assert_allclose(slopes, -0.3, atol=1e-5)
