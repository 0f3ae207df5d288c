import numpy as np
import pandas as pd
import pytest

from hedonic_spark.errors import InputError
from hedonic_spark.readers.files import find_files
from hedonic_spark.readers.hmda.loans import LOANS
from hedonic_spark.readers.local import read_local
from hedonic_spark.simulate.files import write_market
from hedonic_spark.simulate.frames import link_frames, sales_frame
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.stages.ingest.preflight import inspect
from hedonic_spark.study.load import load_study

SETTINGS = Simulation(seed=2, sales=3_000, regions=3, years=(2016, 2019))
TINY = Simulation(sales=200, years=(2017, 2018))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_market(tmp_path_factory.mktemp("market"), SETTINGS).parent


def read(folder, pattern, **options):
    return pd.concat(
        [pd.read_csv(path, **options) for path in sorted(folder.glob(pattern))], ignore_index=True
    )


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_study_loads_and_names_the_truths_models(folder):
    study, truth = load_study(folder / "study.toml"), pd.read_csv(folder / "truth.csv")
    assert (study.years, study.bootstrap) == (None, None)
    assert set(study.sales.columns.model_dump(exclude_none=True).values()) <= set(read(folder, "deeds/*"))
    assert set(truth["model"]) == set(study.demand)
    assert {f"{policy}.mean" for policy in study.policies} <= set(truth["term"])
    assert set(truth["region"]) == set(read(folder, "deeds/*")["metro"])


def test_one_region_with_draws(tmp_path):
    study = load_study(write_market(tmp_path / "new" / "folder", TINY.model_copy(update={"draws": 7})))
    assert study.bootstrap.draws == 7
    assert list(pd.read_csv(tmp_path / "new/folder/truth.csv")) == ["model", "term", "value"]


def test_the_files_give_the_true_levels_and_real_prices(folder):
    deeds = read(folder, "deeds/*", parse_dates=["recorded"])
    sites = read(folder, "readings/*").merge(read(folder, "sites/*"))
    pairs = deeds.assign(year=deeds["recorded"].dt.year).merge(sites, on="year")
    north, east, site_north, site_east = np.radians(
        pairs[["latitude_x", "longitude_x", "latitude_y", "longitude_y"]].to_numpy().T
    )
    across = np.cos(north) * np.cos(site_north) * np.sin((east - site_east) / 2) ** 2
    km = 2 * 6371 * np.arcsin(np.sqrt(np.sin((north - site_north) / 2) ** 2 + across))
    weight = (km <= load_study(folder / "study.toml").amenities["ozone"].radius_km) / km**2
    sums = (
        pairs.assign(weight=weight, days=weight * pairs["days"]).groupby("sale_id")[["days", "weight"]].sum()
    )
    truth = pd.concat(sales_frame(SETTINGS, region) for region in range(3))
    np.testing.assert_allclose(sums["days"] / sums["weight"], truth["level"], rtol=1e-8)

    months = pd.read_csv(folder / "cpi.csv", parse_dates=["observation_date"])
    cpi = months.groupby(months["observation_date"].dt.year)["CPIAUCNS"].mean()
    real = deeds["price"] * cpi[SETTINGS.base_year] / deeds["recorded"].dt.year.map(cpi)
    np.testing.assert_allclose(real, truth["real_price"], rtol=1e-12)


def test_true_links_point_at_their_records(folder):
    links = read(folder, "links/metro002-*", dtype={"loan_tract": str})
    old, new = (links[links["loan_year"] == year] for year in (2017, 2018))
    filed = read(folder, "hmda/metro002-2017.csv", dtype=str).take(old["loan_row"] - 1)
    tract = (
        filed["state_code"].str.zfill(2) + filed["county_code"].str.zfill(3) + filed["census_tract_number"]
    )
    assert list(tract.str.replace(".", "")) == list(old["loan_tract"])
    assert list(filed["agency_code"] + "-" + filed["respondent_id"]) == list(old["loan_lender_id"])
    assert list(filed["loan_amount_000s"].astype(int) * 1000) == list(old["loan_amount"])
    filed = read(folder, "hmda/metro002-2018.csv").take(new["loan_row"] - 1)
    assert list(filed["lei"]) == list(new["loan_lender_id"])
    np.testing.assert_array_equal(filed["income"] * 1000, new["loan_income"])


def test_the_files_pass_the_checks_of_ingest(folder):
    assert inspect(load_study(folder / "study.toml")).problems == []


@pytest.mark.parametrize("year", [2017, 2018])
def test_the_loan_reader_finds_what_the_frames_hold(folder, year):
    (file,) = find_files(str(folder / f"hmda/metro001-{year}.csv"), "")
    found = read_local(LOANS, LOANS.describe(file)).rows.to_pandas()
    expected = link_frames(SETTINGS).mortgages.query("year == @year").drop(columns=["source", "mortgage_id"])
    pd.testing.assert_frame_equal(found[list(expected)], expected.reset_index(drop=True), check_dtype=False)


def test_loan_files_have_the_published_headers(folder, shared):
    new, old = (list(read(folder, f"hmda/metro001-{year}.csv")) for year in (2019, 2017))
    assert new == list(read(shared, "data/hmda/lar-2024-data-browser.csv"))
    labelled = read(shared, "data/hmda/lar-2017-labels-resaved.csv")
    assert len(old) == 45
    assert old == [name for name in labelled if name in old]


def test_spark_writes_the_same_files(folder, tmp_path, spark):
    write_market(tmp_path, SETTINGS, spark)
    assert contents(tmp_path) == contents(folder)


def test_an_earlier_simulation_is_replaced_whole(tmp_path):
    write_market(tmp_path / "again", Simulation(sales=400, regions=2, years=(2015, 2016)))
    for name in ("again", "fresh"):
        (tmp_path / name).mkdir(exist_ok=True)
        (tmp_path / name / "notes.txt").write_text("mine")
        write_market(tmp_path / name, TINY)
    assert contents(tmp_path / "again") == contents(tmp_path / "fresh")
    assert (tmp_path / "again/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("simulated", [False, True])
@pytest.mark.parametrize("name", ["study.toml", "deeds/mine.csv"])
def test_other_files_are_never_overwritten(tmp_path, name, simulated):
    if simulated:
        write_market(tmp_path, TINY)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=name):
        write_market(tmp_path, TINY)
    assert contents(tmp_path) == before


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(InputError, match="cannot be written"):
        write_market(tmp_path / "taken", TINY)
