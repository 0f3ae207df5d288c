"""The notebook on event studies, on the real files and on their simulated like."""

import pytest

from tests.test_notebooks import execute, no_windows  # noqa: F401


def test_on_the_published_sales(shared):
    found = execute("7-event-studies", DATA=shared / "data")
    # Wooldridge's difference of differences in log prices.
    assert found["compared"]["No controls"].loc["effect", "estimate"] == pytest.approx(-0.063, abs=5e-4)
    by_house, by_county = (found["terms"](found[name]).loc["effect"] for name in ("by_house", "by_county"))
    assert by_house["ci_high"] < 0 and by_county[["ci_low", "ci_high"]].isna().all()
    assert found["false_effects"]["significant"].sum() == 5
    assert by_house["estimate"] < found["false_effects"]["estimate"].min()


def test_without_the_files(tmp_path):
    found = execute("7-event-studies", DATA=tmp_path)
    assert found["terms"](found["by_county"]).loc["effect", "estimate"] == pytest.approx(-0.1, abs=0.05)
    assert found["compared"]["With controls"]["ci_low"].isna().all()
