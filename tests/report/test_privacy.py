import ast
from pathlib import Path

import pandas as pd
import pytest

from hedonic_spark.report import sections
from hedonic_spark.report.privacy import RULES, Counted
from hedonic_spark.report.results import Results
from hedonic_spark.store.tables import TABLES
from tests.report.stores import STUDY, snapshot_of

SECRET = 654_321.0


def results_of(folder, **tables):
    tables = {name: pd.DataFrame(rows).assign(region="all") for name, rows in tables.items()}
    return Results.of(snapshot_of(folder, STUDY, tables))


def test_a_table_with_no_rule_cannot_be_read(tmp_path):
    with pytest.raises(KeyError, match="whom its rows describe"):
        results_of(tmp_path)["purchases"]
    assert all(TABLES[name].small for name in RULES)


def test_no_section_reaches_for_the_store():
    for path in Path(sections.__file__).parent.glob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        modules += [name.name for node in nodes if isinstance(node, ast.Import) for name in node.names]
        assert not [each for each in modules if each.startswith(("hedonic_spark.store", "delta"))], path.name


def test_every_decimal_of_a_small_row_is_blank_unless_spared(tmp_path):
    counted = {name: rule for name, rule in RULES.items() if isinstance(rule, Counted)}
    decimals = {name: [c.name for c in TABLES[name].columns if c.type == "double"] for name in counted}
    tables = {name: dict.fromkeys(decimals[name], SECRET) | {counted[name].size: [9, 10]} for name in counted}
    results = results_of(tmp_path, **tables)
    for name, rule in counted.items():
        small, large = (row for _, row in results[name].sort_values(rule.size).iterrows())
        assert set(small.index[small == SECRET]) == set(rule.spared)
        assert set(large.index[large == SECRET]) == set(decimals[name]) - {rule.size}


def test_figures_that_follow_from_a_small_fit_go_with_it(tmp_path):
    estimates = pd.DataFrame(
        [
            ("demand", "panel", None, "households", 3),
            ("demand", "panel", None, "slope", SECRET),
            ("prices", "yearly", "2019", "sales", 4),
            ("prices", "yearly", "2019", "gradient", SECRET),
            ("prices", "yearly", "2020", "gradient", 1),
        ],
        columns=["stage", "model", "market", "term", "estimate"],
    )
    results = results_of(
        tmp_path,
        estimates=estimates,
        curves={"stage": "prices", "model": "yearly", "series": ["2019", "2020"], "estimate": [SECRET, 1]},
        welfare={"model": ["flat"], "policy": "dirtier", "statistic": "mean", "households": 2},
        sensitivity={"model": "flat", "policy": ["dirtier", "cleaner"], "estimate": [SECRET, 1]},
        welfare_differences={
            "model": "rosen",
            "other_model": ["panel", "flat", "flat"],
            "policy": ["cleaner", "dirtier", "cleaner"],
            "estimate": [SECRET, SECRET, 1],
        },
    )
    for name in ("estimates", "curves", "sensitivity", "welfare_differences"):
        assert results.regions["all"][name]["estimate"].tolist() == [1]
