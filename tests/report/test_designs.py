"""The report's sections on instruments and event studies, from real fits."""

import re

import numpy as np
import pytest

import hedonic_spark as hs
from hedonic_spark.report.figures import dollars
from hedonic_spark.report.results import Results
from hedonic_spark.report.sections.event_study import event_study
from hedonic_spark.report.sections.instruments import instruments, weak_lead
from tests.estimators.prices.parametric.test_parametric_instruments import town
from tests.estimators.prices.test_event_study import ONE, SETTINGS, city
from tests.price_checks import by_term
from tests.report.stores import snapshot_of
from tests.studies import COLUMNS


def reported(folder, sales, **model):
    fit = hs.fit_prices(sales, **model)
    formulas = {f"formula_{name}": fit.estimates[name] for name in ("std_error", "ci_low", "ci_high")}
    study = {
        "name": "test",
        "sales": {
            "path": "sales.csv",
            "columns": COLUMNS,
            "attributes": ["level", "wind", "rule", "opened", "km"],
        },
        "amenities": {model["amenity"]: {"kind": "bad", "column": "level"}},
        "prices": {"own": model},
    }
    estimates = fit.estimates.assign(region="all", stage="prices", model="own", **formulas)
    return Results.of(snapshot_of(folder, study, {"estimates": estimates})), by_term(fit)["estimate"]


def words(blocks):
    return re.sub(r"\s+", " ", re.sub(r"<[^>]+>", " ", " ".join(blocks)))


@pytest.mark.parametrize("strength", [1, 0.15])
def test_a_weak_instrument_leads_with_the_anderson_rubin_set(tmp_path, strength):
    model = {"method": "log_linear", "amenity": "ozone", "instruments": ["wind", "rule"]}
    results, terms = reported(tmp_path, town(strength=strength), **model)
    low = dollars(terms["anderson_rubin_low:mean_gradient"])
    section = words(instruments(results))
    assert low in section and "first_stage:ozone:wind" in section and "Overidentification" in section
    lead = weak_lead(results, "own")
    if strength == 1:
        assert lead is None
    else:
        assert "the instrument is weak" in lead and low in lead
    assert not list(event_study(results))


def test_an_event_study_draws_years_and_distances(tmp_path):
    sales = city().assign(km=lambda rows: rows["property_id"].astype(int) % 97 / 96)
    results, terms = reported(tmp_path, sales, **SETTINGS, distance="km")
    blocks = list(event_study(results))
    section = words(blocks)
    assert (
        f"{100 * -np.expm1(terms['effect']):.1f}%" in section and dollars(terms["effect_dollars"]) in section
    )
    assert "only if the price function stayed put" in section and "0.75 to 1 km" in section
    assert "Before the start" in section and "<svg" in "".join(blocks)
    assert weak_lead(results, "own") is None and not list(instruments(results))


def test_one_treated_area_is_said_to_have_no_interval(tmp_path):
    results, _ = reported(tmp_path, city(starts=ONE), **SETTINGS)
    assert "There is no interval" in words(event_study(results))
