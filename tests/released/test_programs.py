"""Programs written against release 0.1.0. Each passes on that release too, so do not edit one to suit."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hedonic_spark as hs
from hedonic_spark.cli import main
from tests.released.surface import surface


def test_no_command_flag_key_column_or_argument_has_gone():
    promised = Path(__file__).with_name("surface-0.1.0.txt").read_text(encoding="utf-8").splitlines()
    assert len(promised) > 500
    assert sorted(set(promised) - set(surface())) == []


def test_a_nightly_script(released, capsys):
    study, store = str(released / "in/study.toml"), str(released / "whole")
    assert main(["check", study]) == 0
    assert main(["maintain", "--store", store, "--keep-days", "14"]) == 0
    assert main(["export", "welfare", "--store", store, "--run", "1", "--to", str(released / "w.csv")]) == 0
    assert {"region", "policy", "statistic", "estimate", "ci_low"} <= set(pd.read_csv(released / "w.csv"))
    assert main(["export", "wellfare", "--store", store, "--to", str(released / "w.csv")]) == 2
    capsys.readouterr()
    assert main(["status", study, "--store", store, "--log-format", "json"]) == 0
    first = json.loads(capsys.readouterr().out.splitlines()[0])
    assert first["stage"] == "ingest"
    assert {"time", "event", "message", "up_to_date"} <= set(first)


def test_a_script_that_drafts_a_study(tmp_path):
    assert main(["simulate", str(tmp_path), "--sales", "400", "--years", "2019", "2021", "--seed", "1"]) == 0
    deeds = sorted(map(str, tmp_path.glob("deeds/*.csv")))
    assert main(["init", *deeds, "--to", str(tmp_path / "draft.toml")]) == 0
    assert "[sales]" in (tmp_path / "draft.toml").read_text(encoding="utf-8")


def test_a_notebook_from_prices_to_welfare():
    random = np.random.default_rng(0)
    ozone = random.uniform(5, 25, 900)
    price = 400_000 - 2_000 * ozone - 30 * ozone**2 + random.normal(0, 1, 900)
    sales = pd.DataFrame({"ozone": ozone, "real_price": price, "income": random.uniform(3e4, 9e4, 900)})
    gradient = 0.05 * (-2_000 - 60 * ozone)

    prices = hs.fit_prices(sales, method="quadratic", amenity="ozone", kind="bad", rent_rate=0.05)
    np.testing.assert_allclose(prices.gradients["gradient"], gradient, rtol=1e-3)
    assert {"market", "level", "gradient", "curvature", "rent"} <= set(prices.choices)
    assert {"term", "estimate", "std_error"} <= set(prices.to_frame())

    demand = hs.fit_demand(prices.choices, method="flat", kind="bad")
    assert len(demand.demands) == 900
    policy = hs.value_policy(demand, scale=0.8)
    assert policy.households["welfare"].mean() == pytest.approx(np.mean(-0.2 * ozone * gradient), rel=1e-3)
    for result in (prices, demand, policy):
        assert isinstance(result.summary(), str)
        assert all(note.severity and note.code and note.message for note in result.notes)

    with pytest.raises(hs.InputError) as caught:
        hs.fit_prices(sales.drop(columns="real_price"), method="linear", amenity="ozone")
    assert "real_price" in caught.value.cause
