import copy
import re
import xml.etree.ElementTree as ElementTree
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from hedonic_spark.errors import InputError
from hedonic_spark.report.page import write_report
from tests.report.stores import STUDY, market_tables, migration_study_and_tables, page_of, snapshot_of

MARKUP = """<img src=x>&amp;"'</style>{{ 7 * 7 }}"""


class Page(HTMLParser):
    """The tags, and each section's text."""

    def __init__(self, path):
        super().__init__()
        self.source, self.tags, self.sections, self._at = path.read_text("utf-8"), [], {}, None
        self.feed(self.source)
        self.text = " ".join(self.sections.values())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag in ("section", "article"):
            self._at = dict(attributes)["id"].removeprefix("top-")

    def handle_data(self, data):
        text = data.replace("\N{WORD JOINER}", "").replace("\N{MINUS SIGN}", "-").strip()
        if self._at and text:
            self.sections[self._at] = f"{self.sections.get(self._at, '')} {text}"


@pytest.fixture
def report(tmp_path):
    return lambda tables, **changes: Page(page_of(tmp_path, STUDY | changes, tables))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    return Page(page_of(tmp_path_factory.mktemp("whole"), STUDY, market_tables()))


def mean_of(tables, model, policy, statistic="mean"):
    rows = tables["welfare"].query("model == @model and policy == @policy and statistic == @statistic")
    return rows["estimate"].iloc[0]


def only(tables, *models):
    """The tables without other demand models' rows."""
    gone = set(STUDY["demand"]) - set(models)
    return {
        name: rows[~rows["model"].isin(gone)] if "model" in rows else rows for name, rows in tables.items()
    }


def with_note(tables, severity, code, message, **where):
    note = {"region": "all", "stage": "link", "severity": severity, "code": code, "message": message} | where
    return tables | {"notes": pd.concat([tables["notes"], pd.DataFrame([note])], ignore_index=True)}


def test_it_opens_with_the_answer_its_interval_and_its_assumption(page):
    gain, loss = (mean_of(market_tables(), "likelihood", policy) for policy in ("cleaner", "dirtier"))
    assert list(page.sections)[:3] == ["top", "answer", "warnings"]
    answer = page.sections["answer"]
    assert f"would pay ${gain:,.0f} a year for a fall of 20% in ozone." in answer
    assert f"The 90% interval is ${0.9 * gain:,.0f} to ${1.1 * gain:,.0f}." in answer
    assert f"would pay ${-loss:,.0f} a year to avoid a rise of 20% in ozone." in answer
    assert f"The 90% interval is ${-0.9 * loss:,.0f} to ${-1.1 * loss:,.0f}." in answer
    assert "Method: Likelihood. It assumes that" in answer
    assert "2021 dollars" in answer
    assert "Rosen" not in answer + page.sections["warnings"]
    assert not re.search("Rosen's regression(?!, comparison only)", page.text)


def test_it_has_the_papers_figures_each_with_titled_axes(page):
    for title in (
        *("Ozone where houses sold", "Ozone over time", "The implicit price of ozone, by year"),
        *(
            "The price function, by year",
            "Slopes across households",
            "Elasticities across households",
            "Demand curves, by race",
        ),
        *("The likelihood's profile", "The fan of bounds", "Mean gain, by method", "by income and race"),
    ):
        assert title in page.text
    assert "As in this study $888 Trim of 0 $777 Trim of 0.05 no estimate" in page.sections["sensitivity"]
    assert "Of 8,037 sales, 8,000 (99.5%) were kept" in page.sections["kept"]
    for figure in re.findall("<figure>.*?</figure>", page.source, re.S):
        ElementTree.fromstring(figure)
        assert re.search(r'class="axis x">[^<]*(\(|Year|dollars)', figure)
    assert not re.search(r"\b(nan|inf|None)\b", page.source)


def test_it_loads_nothing_and_every_link_lands(page):
    ids = [own["id"] for _, own in page.tags if "id" in own]
    assert len(ids) == len(set(ids))
    assert {own["href"] for _, own in page.tags if "href" in own} <= {f"#{each}" for each in ids}
    assert not re.search(r"<script|<link|src=|url\(|@import|://", page.source)


def test_only_sections_that_the_study_has_appear(report):
    page = report({"attrition": market_tables()["attrition"]}, prices={}, demand={}, policies={})
    assert list(page.sections) == ["top", "answer", "warnings", "kept", "provenance"]
    assert "does not say what households would pay" in page.sections["answer"]


def test_a_comparison_is_never_the_headline(report):
    answer = report(only(market_tables(), "rosen")).sections["answer"]
    assert "cannot say what a fall of 20% in ozone is worth. Only a comparison method" in answer
    assert "$" not in answer


def test_bounds_are_a_range_and_a_fallback_says_so(report):
    tables = only(market_tables(), "bounds", "flat", "rosen")
    answer = report(tables).sections["answer"]
    most, least = (mean_of(tables, "bounds", policy, "mean_high") for policy in ("cleaner", "dirtier"))
    assert f"would pay $0 to ${most:,.0f} a year for a fall" in answer
    assert f"would pay at least ${-least:,.0f} a year to avoid a rise" in answer
    assert "It is a fallback: there is no figure from Likelihood or Repeat buyers." in answer


def test_with_no_policy_the_answer_is_for_one_unit(report):
    tables = market_tables()
    mwtp = tables["estimates"].query("model == 'likelihood' and term == 'mwtp_mean'")["estimate"].item()
    answer = report(tables, policies={}).sections["answer"]
    assert f"${-mwtp:,.0f} a year for one unit less of ozone (days a year)" in answer


def test_failures_lead_the_warnings_and_only_tiny_counts_are_minor(report):
    tables = with_note(market_tables(), "warning", "low_match_rate", "Few match.", count=1)
    tables = with_note(tables, "warning", "unforeseen", "Something new.")
    tables = with_note(
        tables, "warning", "wrong_sign", "Many are wrong.", stage="prices", model="yearly", count=900
    )
    tables = with_note(tables, "error", "not_estimated", "It broke.", stage="demand", model="rosen")
    tables = with_note(
        tables, "warning", "welfare_below_zero", "Tiny.", stage="welfare", model="flat", count=2
    )
    page = report(tables)
    places = [
        page.sections["warnings"].index(each)
        for each in ("It broke", "Many are", "Few match", "Something new")
    ]
    assert places == sorted(places)
    assert "Tiny." not in page.sections["warnings"]
    assert "Tiny." in page.sections["provenance"]


def test_small_groups_leave_no_figure(report, page):
    tables = market_tables()
    black = tables["group_welfare"].query("model == 'likelihood' and group == 'race:black'")
    mean = f"${black['estimate'].iloc[0]:,.0f}"
    assert f"Black ({black['households'].iloc[0]}) {mean}" in page.text
    assert "race:black" in page.text
    strict = report(tables, report={"minimum_group": 400})
    assert "Black withheld" in strict.sections["policies"]
    assert mean not in strict.sections["policies"]
    assert "race:black" not in strict.text
    assert "Black" not in strict.sections["demand"]
    assert "race:hispanic" in strict.text
    # The panel has under 400 households in all.
    assert "Repeat buyers no estimate" in strict.sections["demand"]
    assert "Repeat buyers no estimate" in strict.sections["policies"]
    assert "Repeat buyers: Figures that would describe fewer than 400" in strict.sections["warnings"]


def test_no_setting_lets_the_map_show_one_house(report):
    cells = pd.DataFrame({"latitude": [47.1, 47.2, 47.3], "houses": [1, 2, 50], "level": [987, 5, 6]})
    cells = cells.assign(region="all", amenity="ozone", longitude=-122.0, height=0.1, width=0.1)
    exposure = report({"exposure_cells": cells}, report={"minimum_group": 1}).sections["exposure"]
    assert "fewer than 2 houses are blank (1 of 3)" in exposure
    assert "987" not in exposure


def test_folders_stay_on_the_machine(report):
    said = "/home/some one/data/deeds.csv and 's3a://key@bucket/in/a.csv' and C:\\Users\\b.csv in 1 / 2."
    page = report(with_note(market_tables(), "warning", "rejected_rows", said))
    assert "deeds.csv and 'a.csv' and b.csv in 1 / 2." in page.sections["warnings"]
    assert '"path": "cpi.csv"' in page.sections["provenance"]
    assert not re.search("home|some one|bucket|Users", page.text.replace("home buyers", ""))


def test_markup_in_any_name_stays_text(tmp_path):
    names = {
        name: name + MARKUP for name in ("ozone", "yearly", "likelihood", "cleaner", "2019", "race:asian")
    }
    tables = with_note(market_tables(["one", MARKUP]), "warning", MARKUP, f"`{MARKUP}`", region=MARKUP)
    tables = {name: rows.replace(names) for name, rows in tables.items()}
    tables["files"] = pd.DataFrame({"file": [MARKUP], "section": MARKUP})
    study = copy.deepcopy(STUDY) | {"name": MARKUP}
    study["amenities"]["ozone"]["unit"], study["prices"]["yearly"]["amenity"] = MARKUP, names["ozone"]
    for key in ("amenities", "prices", "demand", "policies"):
        study[key] = {names.get(name, name): each for name, each in study[key].items()}
    page = Page(page_of(tmp_path, study, tables))
    assert "img" not in {tag for tag, _ in page.tags}
    assert page.source.count("</style>") == 1
    assert f"in ozone{MARKUP}." in page.sections["answer"]
    assert MARKUP in page.sections["region-1"]


def test_a_national_page_compares_regions_by_one_method(report):
    tables = market_tables(["metro 10", "metro 9", "failed"])
    welfare = tables["welfare"].query("not (region == 'failed' and model == 'likelihood')")
    tripled = np.where(welfare["region"] == "metro 9", 3, 1)
    tables["welfare"] = welfare.assign(
        estimate=welfare["estimate"] * tripled, households=welfare["households"] * tripled
    )
    page = report(with_note(tables, "error", "not_estimated", "It broke.", region="failed"))
    gain = mean_of(market_tables(), "likelihood", "cleaner")
    assert f"${(1 + 3 * 3) / 4 * gain:,.0f} a year for a fall" in page.sections["answer"]
    assert "It leaves out 1 region where" in page.sections["answer"]
    assert "missing from this report. In 1 of 3 regions: failed" in page.sections["warnings"]
    assert re.search("metro 9 .* metro 10 .* failed no estimate", page.sections["compared"])
    assert "metro 9" in page.sections["region-2"]
    assert f"${3 * gain:,.0f} a year" in page.sections["region-2-answer"]
    assert "It is a fallback" in page.sections["region-1-answer"]
    assert ["It broke" in page.sections[f"region-{n}-warnings"] for n in (1, 2)] == [True, False]


def test_migration_is_valued_in_units_that_a_reader_knows(tmp_path):
    study, tables = migration_study_and_tables()
    rows = tables["estimates"].copy()
    for term, figures in {"wtp:crime": (-2e5, -3e5, -1e5), "wtp:pollution": (-40, -90, 10)}.items():
        rows.loc[(rows["model"] == "dynamic") & (rows["term"] == term), ["estimate", "ci_low", "ci_high"]] = (
            figures
        )
    page = Page(page_of(tmp_path, study, tables | {"estimates": rows}))
    answer = page.sections["answer"]
    assert re.search(
        r"\$200 a year for a fall of one violent crime.{30,70}residents \(\$100 to \$300\)", answer
    )
    assert re.search("cannot tell the value of these from zero: .*pollution", answer)
    assert "Static (comparison)" in page.sections["offer"]
    assert "The panel follows 1,500 people" in page.sections["moving"]
    assert "Where people would live: no amenities" in page.sections["counterfactuals"]
    withheld = Page(page_of(tmp_path / "strict", study | {"report": {"minimum_group": 2_000}}, tables))
    assert "$" not in withheld.text


def test_a_page_that_cannot_be_written_is_a_clear_error_and_leaves_nothing(tmp_path):
    snapshot = snapshot_of(tmp_path / "store", STUDY, {})
    (tmp_path / "taken").mkdir()
    with pytest.raises(InputError, match="cannot be written"):
        write_report(snapshot, tmp_path / "taken")
    assert sorted(each.name for each in tmp_path.iterdir()) == ["store", "taken"]


def test_match_quality_gives_rates_and_hides_the_price_of_a_few_sales(report):
    outcomes = {"outcome": ["all", "matched", "unmatched", "tie", "exact"], "sales": [1000, 700, 300, 2, 700]}
    totals = pd.DataFrame(outcomes | {"mean_price": [1e5, 2e5, 3e5, 654_321, 2e5], "repeat_share": 0.25})
    years = pd.DataFrame({"outcome": "matched", "year": [2020, 2021], "sales": [300, 400]})
    rows = pd.concat([totals, years]).assign(region="all", share=lambda rows: rows["sales"] / 1000)
    quality = report({"link_quality": rows}).sections["quality"]
    assert "A loan was found for 70.0% of sales." in quality
    assert "Matched 700 70.0% $200,000" in quality
    assert "Several loans or deeds fit 2 0.2% – If" in quality
    assert "The match rate, by year" in quality
    assert "25.0% of purchases were by a household seen to buy before." in quality


def test_migration_says_which_intervals_the_bootstrap_does_not_give(tmp_path):
    study, tables = migration_study_and_tables()
    answer = Page(page_of(tmp_path, study | {"bootstrap": {"draws": 40}}, tables)).sections["answer"]
    assert "attributes that never change come from formulas" in answer
