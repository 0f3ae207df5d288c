import shutil

import numpy as np
import pytest

from tests.studies import hedonic, read

SECTIONS = """
[policies.less]
shift = -1

[sensitivity]
trims = [0, 0.1]
"""


def test_a_study_of_choices_gains_and_loses_its_intervals(spark, shared, tmp_path, capsys):
    shutil.copy(shared / "studies/choices.csv", tmp_path)
    study, store = tmp_path / "study.toml", tmp_path / "store"

    def run(bootstrap):
        study.write_text((shared / "studies/choices.toml").read_text() + SECTIONS + bootstrap)
        assert hedonic(capsys, "run", study, "--store", store)[0] == 0
        return read(store, "estimates").set_index(["model", "term"]).sort_index()

    run("[bootstrap]\ndraws = 2\nseed = 1")
    estimates = run("[bootstrap]\ndraws = 40")
    assert len(read(store, "draws")) == 40
    assert "draws_differ" not in set(read(store, "notes")["code"])
    # There is no first stage, so the formulas, which cluster by household, are right.
    drawn = estimates.loc[[("likelihood", "slope"), ("rosen", "slope"), ("bounds", "slope_high")]]
    np.testing.assert_allclose(drawn["std_error"], drawn["formula_std_error"], rtol=0.3)
    assert (drawn["std_error"] != drawn["formula_std_error"]).all()
    assert (drawn["ci_low"] < drawn["estimate"]).all() and (drawn["estimate"] < drawn["ci_high"]).all()
    assert read(store, "welfare_differences")["ci_low"].count() == 6
    varied = read(store, "sensitivity").set_index("value")
    np.testing.assert_allclose(
        varied.loc["0", "estimate"], varied.loc["0", "baseline"], 1e-8, equal_nan=False
    )
    assert varied.loc["0.1", "estimate"].iloc[0] != pytest.approx(varied.loc["0.1", "baseline"].iloc[0])

    estimates = run("")
    np.testing.assert_array_equal(estimates["ci_low"], estimates["formula_ci_low"])
    assert read(store, "welfare_differences").empty and read(store, "welfare")["ci_low"].isna().all()
