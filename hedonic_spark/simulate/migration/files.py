"""Write a simulated migration study: raw files, `study.toml` and `truth.csv`."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.migration.problem import INCOME_UNIT
from hedonic_spark.simulate.folder import claimed
from hedonic_spark.simulate.migration.country import COEFFICIENTS, SETTINGS, SUNNY_DAY, VARIABLES, Country
from hedonic_spark.simulate.migration.people import DEVIATIONS, SCORE_PREMIUM, Solution, wage_survey
from hedonic_spark.study.migration import CRIME_COLUMNS, HOUSE_PRICE_COLUMNS

PEOPLE = 4_000
_DRAWS = 40


@dataclass(frozen=True, eq=False)
class Simulated:
    """The frames that `fit_migration` takes, with the settings in `country.SETTINGS`."""

    people: pd.DataFrame
    places: pd.DataFrame
    wages: pd.DataFrame


def migration_frames(seed: int = 0, people: int = PEOPLE, places: int = 20, periods: int = 7) -> Simulated:
    """The solution's cost grows with the cube of `places`, and doubles with each of the `periods`."""
    if people < 1 or seed < 0:
        raise InputError(
            f"Cannot simulate {people} people with seed {seed}.", "Use 1 or more, and a seed from 0."
        )
    rng = np.random.default_rng(seed)
    country = Country.draw(rng, places, periods)
    wages = wage_survey(rng, country)
    return Simulated(Solution.of(country).panel(rng, people), country.table(), wages)


def truth() -> pd.DataFrame:
    """True values, under the `model` and `term` of `estimates`."""
    per_unit = {name: COEFFICIENTS[name] / SETTINGS.units[name] for name in VARIABLES[1:]} | {
        "sunny_days": SUNNY_DAY
    }
    wtp = {f"wtp:{name}": INCOME_UNIT * value / COEFFICIENTS["income"] for name, value in per_unit.items()}
    models = {
        "dynamic": COEFFICIENTS | {"sunny_days": SUNNY_DAY} | wtp,
        "first_step": DEVIATIONS | {"score_premium": SCORE_PREMIUM},
    }
    rows = [(model, *each) for model, values in models.items() for each in values.items()]
    return pd.DataFrame(rows, columns=["model", "term", "value"])


def write_migration(folder: str | Path, seed: int = 0, people: int = PEOPLE) -> Path:
    """Write the study into `folder`, and return the study file's path."""
    folder, frames = Path(folder), migration_frames(seed, people)
    files = {
        "people.csv": frames.people,
        "places.csv": frames.places,
        "wages.csv": frames.wages,
        "truth.csv": truth(),
    }
    with claimed(folder, list(files), _study(seed)) as study:
        for name, frame in files.items():
            frame.to_csv(folder / name, index=False, lineterminator="\n")
    return study


def _study(seed: int) -> str:
    def source(name: str, columns: tuple[str, ...]) -> str:
        mapped = "".join(f'{column} = "{column}"\n' for column in columns)
        return f'[migration.{name}]\npath = "{name}.csv"\n\n[migration.{name}.columns]\n{mapped}'

    earner = ("period", "place", "age", "income")
    located = ("place", "period", "latitude", "longitude", "region")
    return f"""name = "Simulated migration, seed {seed}"

[migration]
period_years = {SETTINGS.period_years}
attributes = {json.dumps(SETTINGS.attributes)}
fixed_attributes = {json.dumps(SETTINGS.fixed_attributes)}
units = {{ {", ".join(f"{name} = {unit:.10g}" for name, unit in SETTINGS.units.items())} }}
house_price_year = {SETTINGS.house_price_year}

{source("people", ("person", *earner, "birthplace", "score"))}
{source("places", (*located, *CRIME_COLUMNS, *HOUSE_PRICE_COLUMNS))}
{source("wages", (*earner, "respondents"))}
[migration.counterfactuals.no_amenities]
off = ["amenities"]

[migration.counterfactuals.cleaner_city]
scale = {{ pollution = 0.8 }}
places = ["city001"]

[bootstrap]
draws = {_DRAWS}
seed = {seed}
"""
