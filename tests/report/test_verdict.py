import re

import numpy as np
import pandas as pd
import pytest

from hedonic_spark.report.headlines import summary_lines
from hedonic_spark.report.page import write_report
from tests.report.stores import STUDY, snapshot_of
from tests.report.test_page import Page

FLAT = STUDY | {
    "demand": {"flat": {"method": "flat"}},
    "policies": {"cleaner": {"scale": 0.8}},
    "bootstrap": {"draws": 200},
}
CANNOT_TELL = "These data cannot tell what a fall of 20% in ozone is worth: "
ENDS = ["estimate", "ci_low", "ci_high"]


def region_tables(gain, region="all", placebo_reach=None, codes=()):
    """A fall of two units, worth `gain` (estimate, low, high). The real map's statistic is -3."""
    estimate, low, high = gain
    terms = [
        ("prices", "mean_gradient", -estimate / 2, -high / 2, -low / 2),
        ("prices", "independent_areas", 6.2),
    ]
    notes = [
        ("expose", "ozone", "info", "effective_sites", 3),
        *(("prices", "yearly", "warning", c) for c in codes),
    ]
    tables = {}
    if placebo_reach:
        statistic = np.linspace(-placebo_reach, placebo_reach, 99)
        as_strong = np.abs(statistic) >= 3
        tables["placebos"] = pd.DataFrame(
            {"statistic": statistic, "as_strong": as_strong, "estimate": 50 * statistic}
        )
        terms += [
            ("placebo", "placebo_p_value", (as_strong.sum() + 1) / 100),
            ("placebo", "placebo_statistic", -3),
        ]
    tables["estimates"] = pd.DataFrame(terms, columns=["stage", "term", *ENDS])
    tables = {name: rows.assign(model="yearly") for name, rows in tables.items()}
    tables["notes"] = pd.DataFrame(notes, columns=["stage", "model", "severity", "code", "count"]).assign(
        message=""
    )
    tables["welfare"] = pd.DataFrame([gain], columns=ENDS).assign(
        model="flat", policy="cleaner", statistic="mean", households=500
    )
    return {name: rows.assign(region=region) for name, rows in tables.items()}


def joined(*regions):
    return {name: pd.concat([each[name] for each in regions], ignore_index=True) for name in regions[0]}


@pytest.fixture
def shown(tmp_path):
    def show(tables, **changes):
        snapshot = snapshot_of(tmp_path / "store", FLAT | changes, tables)
        write_report(snapshot, tmp_path / "report.html")
        page = Page(tmp_path / "report.html")
        return page, page.sections["answer"].removeprefix(" The answer "), "\n".join(summary_lines(snapshot))

    return show


@pytest.mark.parametrize(
    ("gain", "extra", "ruled_out", "reason"),
    [
        ((333, -120, 790), {}, "only a gain above $790 or a loss above $120", "95% interval holds zero"),
        ((-333, -500, -170), {}, "anything but a loss of $170 to $500", "The sign is wrong"),
        # The placebos reach 6 * 47 / 49 at the 95th percentile, which is 1.918 times the real statistic.
        ((333, 170, 500), {"placebo_reach": 6}, "only a gain above $972 or a loss above $306", "p = 0.51"),
        ((333, 170, 500), {"codes": ["several_solutions"]}, "no amount", "Rival solutions"),
    ],
)
def test_the_first_sentence_says_that_the_data_cannot_tell(shown, gain, extra, ruled_out, reason):
    page, answer, terminal = shown(region_tables(gain, **extra))
    first = answer.split(". ")[0]
    assert first.startswith(CANNOT_TELL) and f"rule out {ruled_out}" in first
    assert re.search("more sites.*more years or an instrument", first)
    assert reason in answer and "about 6 independent areas and 3 sites" in answer
    assert terminal.startswith(f"  cleaner: {first}")
    assert "333" not in answer + terminal
    assert "for the record only" in page.sections["policies"]


def test_a_figure_that_passes_every_check_is_stated_and_drawn_among_its_placebos(shown):
    page, answer, terminal = shown(region_tables((333, 170, 500), placebo_reach=2))
    assert answer.startswith("The average household would pay $333 a year")
    assert terminal == "  cleaner, flat: mean welfare 333 dollars a household a year (170 to 500)"
    assert "0 of 99 give as strong a result (p = 0.010)" in page.sections["evidence"]
    assert "Real map" in page.sections["evidence"] and "for the record" not in page.text


def test_the_evidence_gives_the_form_and_the_answer_at_each_scale(shown):
    tables = region_tables((333, 170, 500), codes=["price_form"])
    tables["notes"] = tables["notes"].assign(severity="info", message=["", "Prices were fitted in logs."])
    tables["curves"] = pd.DataFrame(
        {"series": ["estimate", "low", "high"], "estimate": [-90, -400, 220]}
    ).assign(region="all", stage="prices", model="yearly", curve="mean_gradient_by_scale", x=0.5)
    evidence = shown(tables)[0].sections["evidence"]
    assert "Prices were fitted in logs." in evidence
    assert "As fitted -$166 (-$250 to -$85) A free trend every 0.5 km -$90 (-$400 to $220)" in evidence


def test_with_no_bootstrap_the_implicit_prices_own_interval_decides(shown):
    tables = region_tables((333, -120, 790))
    tables["welfare"] = tables["welfare"].assign(ci_low=np.nan, ci_high=np.nan)
    _, answer, _ = shown(tables, bootstrap=None)
    assert "a gain above $395 or a loss above $60 a household a year for each unit less of ozone" in answer


def test_a_study_of_prices_alone_leads_with_it_too(shown):
    _, answer, terminal = shown(region_tables((333, -120, 790)), demand={}, policies={})
    assert answer.startswith("These data cannot tell what one unit less of ozone is worth")
    assert "cannot tell" in terminal


def test_regions_that_cannot_tell_alone_may_tell_together(shown):
    _, answer, terminal = shown(joined(*(region_tables((300, -100, 700), name) for name in "abcd")))
    assert "would pay $300 a year" in answer and "interval is $100 to $500" in answer
    assert "In 4 of 4 regions the data cannot tell alone" in answer
    assert terminal.count("cannot tell") == 4


@pytest.mark.parametrize(
    "regions",
    [
        [((333, 170, 500), "a"), ((-300, -900, 300), "b")],
        [((333, 170, 500), "a", 6), ((333, 170, 500), "b", 6)],
    ],
)
def test_the_national_page_never_headlines_a_mean_that_cannot_be_told(shown, regions):
    _, answer, terminal = shown(joined(*(region_tables(*each) for each in regions)))
    assert answer.startswith(CANNOT_TELL) and "333" not in answer
    assert terminal.startswith(f"  all regions, cleaner: {CANNOT_TELL}")
