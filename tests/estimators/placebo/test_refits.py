import pickle

import numpy as np
import pytest

from benchmarks.markets import study_of
from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.placebo.refits import Finding, PlaceboRefit
from hedonic_spark.estimators.placebo.summary import summarise
from hedonic_spark.estimators.prices.methods import fit_prices
from hedonic_spark.estimators.prices.protocol import Terms
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.settings import Simulation

TERMS = Terms(0.05, {"ozone": "bad"})
MODELS = study_of({"default": {}, "by_year": {"method": "by_year"}}).prices


@pytest.fixture(scope="module")
def sales():
    return sales_frame(Simulation(prices="proportional", sales=20_000, years=(2012, 2017)))


def refit_of(sales, name="default"):
    return PlaceboRefit.of(sales, MODELS[name], TERMS, fit_prices(sales, MODELS[name], TERMS).tuning)


def term(placebos, name):
    return placebos.estimates.set_index("term").loc[name, "estimate"]


def codes(placebos):
    return {note.code: note.count for note in placebos.notes}


def test_a_true_effect_stands_out_from_its_placebos(sales):
    refit = refit_of(sales)
    real = refit.real()
    assert real.estimate == pytest.approx(sales["gradient"].mean(), abs=3 * real.std_error)
    placebos = summarise(real, [refit.made_up(0, draw) for draw in range(1, 40)])
    assert term(placebos, "placebo_p_value") <= 0.05 and not placebos.notes


@pytest.mark.parametrize("name", MODELS)
def test_a_draw_depends_only_on_its_seed_and_number(sales, name):
    refit = refit_of(sales, name)
    first, second = refit.made_up(3, 1), refit.made_up(3, 2)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(refit)).made_up(3, 2), second, 1e-9)
    assert len({first.estimate, second.estimate, refit.made_up(4, 2).estimate}) == 3


def test_a_small_zone_is_moved_until_it_lies_over_houses(sales):
    corner = (sales["latitude"].rank(pct=True) > 0.75) & (sales["longitude"].rank(pct=True) > 0.75)
    refit = refit_of(sales.assign(ozone=1.0 * (corner & (sales["year"] > 2014))))
    assert min(refit.made_up(0, draw).spread for draw in range(1, 16)) >= 0.5


def test_maps_that_cannot_be_made_are_refused_and_unplaced_sales_counted(sales):
    def prepared(rows):
        return PlaceboRefit.of(rows, MODELS["by_year"], TERMS, {})

    with pytest.raises(EstimationError, match="No sale has coordinates"):
        prepared(sales.assign(latitude=np.nan))
    with pytest.raises(EstimationError, match="Every house has the same ozone in a year"):
        prepared(sales.assign(ozone=0.1 * sales["year"])).real()
    (note,) = prepared(sales.assign(latitude=sales["latitude"].mask(sales.index < 70))).notes
    assert (note.code, note.count) == ("placebos_without_place", 70)


def test_the_p_value_counts_the_real_map_and_either_sign_and_skips_failures():
    made_up = [Finding(-30, 10, 1, 0), Finding(5, 1, 1, 0), Finding(900, 900, 1, 0), "It broke."]
    placebos = summarise(Finding(6, 2, 1, 1), made_up)
    assert (term(placebos, "placebo_p_value"), term(placebos, "placebo_statistic")) == (3 / 4, 3)
    assert placebos.draws["as_strong"].tolist() == [True, True, False, None]
    assert placebos.draws["reason"].tolist() == [None, None, None, "It broke."]
    assert codes(placebos) == {"failed_placebos": 1, "few_placebos": 3}


def test_with_no_standard_error_a_flat_map_counts_for_less_and_copies_are_flagged():
    made_up = [Finding(50, np.nan, 0.1, 0.2), Finding(-6, np.nan, 1, -1)] * 10
    placebos = summarise(Finding(6, np.nan, 1, 1), made_up)
    assert term(placebos, "placebo_p_value") == 11 / 21
    assert codes(placebos) == {"few_distinct_maps": 10}
