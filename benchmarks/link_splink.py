"""Splink's models of the same two problems.

Splink is given this package's cleaning for free: parsed names, standard lender names, amounts in HMDA's
units, and the day on which each house was next sold. What is compared is the matching.
"""

import json
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd
import pyarrow as pa
import splink.comparison_level_library as levels
import splink.comparison_library as compare
from hedonic_udfs.link.arrays import NONE
from hedonic_udfs.link.lender_names import standard_names
from hedonic_udfs.link.loans import FIRST_BANDED_YEAR, units
from hedonic_udfs.link.person_names import PERSON, parse_names
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

from hedonic_spark.simulate.frames import LinkFrames

LEAST_PROBABILITY = 0.01


def loan_inputs(frames: LinkFrames) -> list[pd.DataFrame]:
    """Financed deeds, and originated first-lien purchase loans, with the same columns."""
    deeds = frames.sales.dropna(subset="loan_amount")
    loans = frames.mortgages.query("action == 1 and purpose == 1 and lien == 1")
    for column, is_parent in (("lender", False), ("parent", True)):
        names = frames.lenders[frames.lenders["is_parent"] == is_parent]
        loans = loans.merge(
            names[["lender_id", "year", "name"]].rename(columns={"name": column}),
            "left",
            ["lender_id", "year"],
        )
    deeds = deeds.assign(
        unique_id=deeds["sale_id"],
        property_value=deeds["price"],
        parent=None,
        earliest=deeds["year"] - (pd.to_datetime(deeds["date"]).dt.month == 1),
    )
    loans = loans.assign(unique_id=loans["mortgage_id"], earliest=loans["year"])
    return [_loan_columns(deeds), _loan_columns(loans)]


def _loan_columns(rows: pd.DataFrame) -> pd.DataFrame:
    year = rows["year"].to_numpy()
    value = pd.Series(units(rows["property_value"].to_numpy(), year), rows.index)
    names = {
        column: [name or None for name in standard_names(pa.array(rows[column].fillna(""), pa.string()))]
        for column in ("lender", "parent")
    }
    return rows[["unique_id", "tract", "year", "earliest"]].assign(
        amount=units(rows["loan_amount"].to_numpy(), year),
        value=value.where((year >= FIRST_BANDED_YEAR) & (value != NONE)),
        lender=names["lender"],
        parent=[name or "-" for name in names["parent"]],
    )


def _custom(name: str, *conditions: Any) -> compare.CustomComparison:
    listed = [levels.CustomLevel(each) if isinstance(each, str) else each for each in conditions]
    return compare.CustomComparison([levels.NullLevel(name), *listed, levels.ElseLevel()], name)


def train_loans(inputs: list[pd.DataFrame]) -> dict[str, Any]:
    """A Fellegi-Sunter model, trained by EM as Splink's tutorial does."""
    december = "earliest_l = year_r or earliest_r = year_l"
    settings = SettingsCreator(
        link_type="link_only",
        blocking_rules_to_generate_predictions=[
            block_on("tract", "amount"),
            block_on("tract", "lender", "year"),
        ],
        comparisons=[
            compare.ExactMatch("tract").configure(term_frequency_adjustments=True),
            _custom("year", levels.ExactMatchLevel("year"), december),
            _custom(
                "amount",
                levels.ExactMatchLevel("amount", term_frequency_adjustments=True),
                "abs(amount_l - amount_r) = 1",
            ),
            _custom("value", levels.ExactMatchLevel("value"), "abs(value_l - value_r) <= 2"),
            _custom(
                "lender",
                levels.ExactMatchLevel("lender", term_frequency_adjustments=True),
                "lender_l = parent_r or lender_r = parent_l",
                levels.LevenshteinLevel("lender", 2),
                "instr(lender_l, lender_r) = 1 or instr(lender_r, lender_l) = 1",
                levels.LevenshteinLevel("lender", 6),
            ),
        ],
    )
    blocks = [("tract", "year", "amount"), ("tract", "lender"), ("year", "amount", "lender")]
    return _trained(inputs, settings, ("tract", "year", "amount", "lender"), blocks)


def household_inputs(frames: LinkFrames) -> list[pd.DataFrame]:
    """People's purchases, with the parts of the name in columns."""
    sales = frames.sales.sort_values("date", ignore_index=True)
    written = sales["buyer"].where(
        sales["second_buyer"].isna(), sales["buyer"] + " & " + sales["second_buyer"]
    )
    names = parse_names(pa.array(written))
    words = np.array([*names.words.to_pylist(), None], dtype=object)
    day = pd.to_datetime(sales["date"]).astype("int64") // (86_400 * 10**9)
    rows = pd.DataFrame(
        {
            "unique_id": sales["sale_id"],
            "county": sales["county"],
            **{part: words[getattr(names, part)] for part in ("surname", "first", "spouse", "suffix")},
            "middle": np.where(names.middle == NONE, np.nan, names.middle),
            "bought": day,
            "sold": day.groupby(sales["property_id"]).shift(-1).fillna(10**6),
        }
    )
    return [rows[names.kind == PERSON].rename(columns={"first": "given"}).fillna({"suffix": "-"})]


def train_households(inputs: list[pd.DataFrame]) -> dict[str, Any]:
    """The same kind of model, over names and the time between selling one house and buying the other."""
    gap = "least(abs(sold_l - bought_r), abs(sold_r - bought_l))"
    spelt = [
        _custom(
            part,
            levels.ExactMatchLevel(part, term_frequency_adjustments=True),
            levels.LevenshteinLevel(part, 1),
            levels.LevenshteinLevel(part, 2),
        )
        for part in ("surname", "given")
    ]
    settings = SettingsCreator(
        link_type="dedupe_only",
        blocking_rules_to_generate_predictions=[
            block_on("county", "surname", "substr(given, 1, 1)"),
            block_on("county", "given", "substr(surname, 1, 2)"),
        ],
        comparisons=[
            *spelt,
            *(
                compare.ExactMatch(part).configure(term_frequency_adjustments=True)
                for part in ("middle", "spouse")
            ),
            compare.ExactMatch("suffix"),
            _custom("bought", f"{gap} <= 91", f"{gap} <= 366", f"{gap} <= 1200"),
        ],
    )
    blocks = [
        ("county", "surname", "given"),
        ("county", "given", "spouse", "middle"),
        ("surname", "spouse", "middle"),
    ]
    return _trained(inputs, settings, ("county", "surname", "given", "spouse", "middle"), blocks, recall=0.4)


def _trained(
    inputs: list[pd.DataFrame],
    settings: SettingsCreator,
    certain: tuple[str, ...],
    blocks: list[Any],
    recall: float = 0.8,
) -> dict[str, Any]:
    linker = _linker(DuckDBAPI(), inputs, settings)
    linker.training.estimate_probability_two_random_records_match([block_on(*certain)], recall)
    linker.training.estimate_u_using_random_sampling(5e6, seed=0)
    for block in blocks:
        linker.training.estimate_parameters_using_expectation_maximisation(
            block_on(*block), estimate_without_term_frequencies=True
        )
    return linker.misc.save_model_to_json()


def predict(backend: Any, inputs: list[Any], model: dict[str, Any]) -> pd.DataFrame:
    """Scored pairs, on the DuckDB or the Spark backend."""
    # A saved model quotes its columns for DuckDB, and Spark would read those as text.
    unquoted = json.dumps(model).replace('\\"', "")
    model = json.loads(unquoted.replace('"duckdb"', json.dumps(backend.sql_dialect.sql_dialect_str)))
    scored = _linker(backend, inputs, model).inference.predict(LEAST_PROBABILITY).as_pandas_dataframe()
    return scored[["unique_id_l", "unique_id_r", "match_weight"]]


def _linker(backend: Any, inputs: list[Any], settings: Any) -> Linker:
    tables = [
        backend.register(rows, dataset_display_name=f"side{place}", table_name=f"side{place}_{uuid4().hex}")
        for place, rows in enumerate(inputs)
    ]
    return Linker(tables, settings, log_level="ERROR")
