"""The papers' studies in conf/studies, on the simulator's files."""

import re
import shutil

import numpy as np
import pytest

import hedonic_spark as hs
from hedonic_spark.stages.ingest.preflight import inspect
from hedonic_spark.study.load import load_study
from hedonic_spark.study.migration import MigrationModel
from tests.processes import HEDONIC, ROOT, run

STUDIES = sorted((ROOT / "conf/studies").glob("*.toml"))
MIGRATION = ROOT / "conf/studies/bishop-2008-migration.toml"


def each(studies):
    return pytest.mark.parametrize("study", studies, ids=lambda path: path.stem)


def simulated(folder, **market):
    hs.simulate_files(folder, **market)
    hs.simulate_files(folder / "country", "migration", people=2_000)
    return folder


def beside_files(study, folder):
    return shutil.copy(study, (folder / "country" if study == MIGRATION else folder) / study.name)


@pytest.fixture(scope="module")
def small_files(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("small"), sales=2_000)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("files"))


@pytest.fixture(scope="module")
def sales():
    return hs.simulate_frames(sales=40_000)["sales"]


@each(STUDIES)
def test_it_passes_the_preflight_and_says_how_to_run_it(study, small_files):
    assert list(inspect(load_study(beside_files(study, small_files))).problems) == []
    assert f"cp conf/studies/{study.name} " in study.read_text()


@each([study for study in STUDIES if study != MIGRATION])
def test_its_models_fit(study, sales):
    study = load_study(study)
    for name, model in study.prices.items():
        prices = hs.fit_prices(sales, rent_rate=study.rent_rate, **model.model_dump(), kind="bad")
        assert prices.gradients["gradient"].notna().mean() > 0.95
        for demand in study.demand_on(name):
            fit = hs.fit_demand(prices.choices, **study.demand[demand].model_dump(exclude={"prices"}))
            assert np.isfinite(fit.demands["mwtp"].astype(float)).any(), fit


def test_the_migration_study_has_the_simulated_model(small_files):
    keys = set(MigrationModel.model_fields) - {"counterfactuals"}
    ours, simulated = (load_study(path).migration for path in (MIGRATION, small_files / "country/study.toml"))
    assert ours.model_dump(include=keys) == simulated.model_dump(include=keys)


@pytest.mark.own_jvm
@pytest.mark.platforms
@each(STUDIES)
def test_it_runs(study, files, tmp_path):
    copy = beside_files(study, files)
    copy.write_text(re.sub(r"(?m)^draws = \d+", "draws = 4", copy.read_text()))
    run(*HEDONIC, "run", copy, "--store", tmp_path / "store", cwd=tmp_path)
    results = hs.open_store(tmp_path / "store")
    answers = results.to_pandas("estimates" if study == MIGRATION else "welfare")
    assert np.isfinite(answers["estimate"]).any()
    assert set(answers["model"]) >= set(load_study(copy).demand)
    assert (tmp_path / "store/report.html").exists()
