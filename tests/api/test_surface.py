"""What is pinned here has been promised to users."""

import inspect
import re
import sys

import pytest

import hedonic_spark as hs
from tests.processes import ROOT, run

ERRORS = ["EstimationError", "HedonicError", "InputError", "SetupError", "StoreError"]
SIGNATURES = {
    "expose": "(houses, *, name='amenity', **settings)",
    "run": "(study, store, *, until='report', force=False, report=None, quiet=False)",
    "open_store": "(store, run=None, spark=None)",
    "fit_prices": "(sales, *, rent_rate=0.05, kind=None, drop_extremes=False, **settings)",
    "fit_demand": "(choices, *, kind=None, drop_extremes=False, **settings)",
    "value_policy": "(demand, *, kind=None, **settings)",
    "fit_migration": "(people, places=None, wages=None, *, drop_extremes=False, **settings)",
    "simulate_files": "(folder, model='market', **settings)",
    "simulate_frames": "(model='market', **settings)",
}


def test_the_names():
    assert sorted(hs.__all__) == sorted([*ERRORS, *SIGNATURES, "__version__"]) == dir(hs)
    assert all(issubclass(getattr(hs, name), hs.HedonicError) for name in ERRORS)
    with pytest.raises(AttributeError, match="fit_everything"):
        hs.fit_everything  # noqa: B018


@pytest.mark.parametrize(("name", "promised"), SIGNATURES.items())
def test_the_signatures(name, promised):
    parameters = inspect.signature(getattr(hs, name)).parameters.values()
    assert str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters])) == promised
    documented = (ROOT / "docs/python.md").read_text(encoding="utf-8").replace('"', "'")
    assert f"`{name}{promised}`" in documented


def test_importing_loads_no_library_and_only_a_run_needs_spark():
    script = """
import sys
import hedonic_spark as hs
assert not {"numpy", "pandas", "pydantic", "pyspark"} & set(sys.modules)
sys.modules["pyspark"] = None
[getattr(hs, name) for name in hs.__all__]
"""
    run(sys.executable, "-c", script, cwd=ROOT)


def test_notebooks_use_only_the_public_names():
    for notebook in (ROOT / "notebooks").glob("?-*"):
        text = notebook.read_text(encoding="utf-8")
        assert "hedonic_spark." not in text
        assert "from hedonic_spark" not in text
        assert set(re.findall(r"\bhs\.(\w+)", text)) <= set(hs.__all__)
