"""Stores for the report's tests, from real estimators and with no JVM."""

import json
from dataclasses import asdict
from functools import cache

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.methods import fit_demand
from hedonic_spark.estimators.migration.model import fit_migration
from hedonic_spark.estimators.prices.methods import fit_prices
from hedonic_spark.estimators.prices.protocol import Terms
from hedonic_spark.estimators.welfare.valuation import value_policy
from hedonic_spark.report.page import write_report
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.migration.country import SETTINGS
from hedonic_spark.simulate.migration.files import migration_frames
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.store.ledger import Ledger
from hedonic_spark.store.location import store_at
from hedonic_spark.store.snapshot import Snapshot
from hedonic_spark.store.tables import TABLES
from hedonic_spark.study.load import parse
from hedonic_spark.study.migration import Counterfactual, PlacesColumns
from hedonic_spark.study.schema import Study
from tests.studies import COLUMNS

STUDY = {
    "name": "test",
    "base_year": 2021,
    "cpi": {"path": "/home/some one/data/cpi.csv"},
    "sales": {"path": "/home/some one/data/deeds.csv", "columns": COLUMNS, "attributes": ["days"]},
    "amenities": {"ozone": {"kind": "bad", "unit": "days a year", "column": "days"}},
    "prices": {"yearly": {"method": "quadratic", "amenity": "ozone"}},
    "demand": {
        "rosen": {"method": "rosen"},
        "flat": {"method": "flat"},
        "bounds": {"method": "bounds", "covariates": ["income"]},
        "panel": {"method": "panel"},
        "likelihood": {"method": "likelihood", "covariates": ["income", "race"], "intercepts": "common"},
    },
    "policies": {"cleaner": {"scale": 0.8}, "dirtier": {"scale": 1.2}},
    "bootstrap": {"draws": 200, "level": 0.9},
}


def snapshot_of(folder, study, tables):
    store = store_at(folder, lambda: None)
    ledger = Ledger(store)
    ledger.begin()
    for name, rows in tables.items():
        if TABLES[name].small:
            ledger.put_small(name, rows)
        else:
            ledger.replace(name, rows, ())
    ledger.record(
        stage="run", outcome="ok", started=pd.Timestamp("2024-03-05", tz="UTC"), settings=json.dumps(study)
    )
    return Snapshot(store)


def page_of(folder, study, tables):
    write_report(snapshot_of(folder / "store", study, tables), folder / "report.html")
    return folder / "report.html"


def market_tables(regions=("all",)):
    """One fitted market, copied to each region."""
    return {
        name: pd.concat([rows.assign(region=region) for region in regions], ignore_index=True)
        for name, rows in _market().items()
    }


def _notes(notes, prefix="", **where):
    return pd.DataFrame([asdict(note) | {"message": prefix + note.message} | where for note in notes])


def _with_intervals(rows):
    """Stands in for the bootstrap: a tenth either way."""
    reach = rows["estimate"].abs().replace(np.inf, 0) / 10
    return rows.assign(ci_low=rows["estimate"] - reach, ci_high=rows["estimate"] + reach)


@cache
def _market():
    study, sales = parse(Study, STUDY), sales_frame(Simulation(sales=8_000, years=(2017, 2021)))
    fits = {("prices", "yearly"): fit_prices(sales, study.prices["yearly"], Terms(0.05, {"ozone": "bad"}))}
    fits |= {("demand", name): fit_demand(sales, model, "bad") for name, model in study.demand.items()}
    parts = {"estimates": [], "curves": [], "notes": [], "welfare": [], "group_welfare": []}
    for (stage, model), fit in fits.items():
        parts["estimates"].append(fit.estimates.assign(stage=stage, model=model))
        parts["curves"].append(_with_intervals(fit.curves).assign(stage=stage, model=model))
        parts["notes"].append(_notes(fit.notes, stage=stage, model=model))
        for name, policy in study.policies.items() if stage == "demand" else ():
            valued = value_policy(fit.demands, policy, "bad")
            rows = _with_intervals(valued.welfare).assign(model=model, policy=name)
            parts["welfare"].append(rows[rows["group"] == "all"])
            parts["group_welfare"].append(rows[rows["group"] != "all"])
            parts["notes"].append(_notes(valued.notes, f"{name}: ", stage="welfare", model=model))
    stacked = {
        name: pd.concat([each.dropna(axis="columns", how="all") for each in frames], ignore_index=True)
        for name, frames in parts.items()
    }
    return stacked | _descriptions(sales)


def _descriptions(sales):
    cells = sales.round({"latitude": 2, "longitude": 2}).groupby(["latitude", "longitude"], as_index=False)
    years = sales.groupby("year", as_index=False)["level"]
    changed = {
        "setting": "trim",
        "value": ["0", "0.05"],
        "model": "likelihood",
        "policy": "cleaner",
        "term": "mean",
    }
    return {
        "exposure_cells": cells.agg(houses=("property_id", "nunique"), level=("level", "mean")).assign(
            amenity="ozone", height=0.01, width=0.01
        ),
        "exposure_years": years.agg(sales="size", mean="mean", low="min", high="max").assign(amenity="ozone"),
        "attrition": pd.DataFrame(
            {
                "step": [1, 2],
                "rule": ["no_price", "duplicate"],
                "dropped": [30, 7],
                "remaining": [8_007, 8_000],
            }
        ),
        "sensitivity": pd.DataFrame(
            changed | {"estimate": [777, None], "baseline": 888, "reason": [None, "Too few."]}
        ),
    }


@cache
def migration_study_and_tables():
    frames = migration_frames(people=1_500, places=6, periods=5)
    settings = SETTINGS.model_copy(
        update={"draws": 4, "counterfactuals": {"no_amenities": Counterfactual(off=["amenities"])}}
    )
    fit = fit_migration(frames.people, frames.places, settings, frames.wages)
    files = {
        "people": {
            "path": "people.csv",
            "columns": {name: name for name in ("person", "period", "place", "age", "income")},
        },
        "places": {
            "path": "places.csv",
            "columns": {name: name for name in frames.places if name in PlacesColumns.model_fields},
        },
    }
    tables = {
        "estimates": fit.estimates.assign(stage="migration"),
        "curves": fit.curves.assign(stage="migration"),
        "notes": _notes(fit.notes, stage="migration"),
        "migration_place_effects": fit.place_effects,
        "migration_outcomes": fit.outcomes,
    }
    study = {"name": "moves", "migration": settings.model_dump(mode="json", exclude_unset=True) | files}
    return study, {name: rows.assign(region="all") for name, rows in tables.items()}
