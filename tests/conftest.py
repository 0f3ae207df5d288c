import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

SHARED = (Path(__file__).resolve().parents[2] / "shared").resolve()
SLOW = tuple(Path(__file__).with_name("slow.txt").read_text(encoding="utf-8").split())


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(items):
    for item in items:
        if "spark" in item.fixturenames:
            item.add_marker(pytest.mark.spark)
        if {"spark", "local_run"} & set(item.fixturenames) or item.get_closest_marker("own_jvm"):
            item.add_marker(pytest.mark.xdist_group("jvm"))
            item.add_marker(pytest.mark.jvm)
        if item.nodeid.startswith(SLOW):
            item.add_marker(pytest.mark.slow)
    # One JVM at a time: tests that start their own come before the shared session exists.
    items.sort(key=lambda item: ("spark" in item.fixturenames, "local_run" not in item.fixturenames))


@pytest.fixture(scope="session")
def shared():
    """Real files and reference values, which are kept beside the checkout."""
    if not SHARED.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{SHARED} is absent")
    return SHARED


@pytest.fixture(scope="session")
def spark():
    from hedonic_spark.store.session import get_session

    return get_session()


@pytest.fixture(scope="session")
def small_market(tmp_path_factory):
    """The study of two simulated regions, over both eras of loan files, through every stage."""
    from hedonic_spark.simulate.files import write_market
    from hedonic_spark.simulate.settings import Simulation

    settings = Simulation(sales=12_000, regions=2, years=(2016, 2019), draws=6)
    return write_market(tmp_path_factory.mktemp("market"), settings)


@pytest.fixture(scope="session")
def local_run(small_market, tmp_path_factory):
    """The store and terminal output of that study, run from nothing as a user would run it."""
    from tests.processes import HEDONIC, run

    store = tmp_path_factory.mktemp("local")
    return store, run(*HEDONIC, "run", small_market, "--store", store, cwd=store.parent)
