"""Fresh installs, used outside the checkout."""

import sys

import pytest

from tests.processes import ROOT, run
from tests.studies import assert_same_tables, contents

pytestmark = [pytest.mark.own_jvm, pytest.mark.platforms]

OLDEST = [
    "pyspark==4.0.0",
    "delta-spark==4.0.0",
    "pandas==2.2.3",
    "numpy==2.1.3",
    "pyarrow==19.0.1",
    "scipy==1.15.1",
]


@pytest.mark.parametrize("how", ["git URL", "wheel on the oldest stack"])
def test_a_fresh_install_gives_the_same_rows(how, expected, wheel, small_market, tmp_path):
    wanted = (
        [f"hedonic-spark[local] @ git+file://localhost{ROOT}"]
        if how == "git URL"
        else [f"{wheel}[local]", *OLDEST]
    )
    run(sys.executable, "-m", "venv", tmp_path / "python")
    run(tmp_path / "python/bin/pip", "install", "--quiet", "--no-compile", *wanted)
    run(
        tmp_path / "python/bin/hedonic",
        "run",
        small_market,
        "--store",
        "store",
        cwd=tmp_path,
        XDG_CACHE_HOME=tmp_path,
    )
    assert_same_tables(contents(tmp_path / "store"), expected)
