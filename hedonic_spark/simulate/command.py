"""What `hedonic simulate` and `hedonic demo` do with the simulators."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.simulate.files import write_market
from hedonic_spark.simulate.migration.files import write_migration
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.store.session import get_session
from hedonic_spark.store.snapshot import Snapshot
from hedonic_spark.study.load import parse

_FLAGS = {"market": set(Simulation.model_fields), "migration": {"seed", "people"}}
_DEMO_DRAWS = 79


def simulate(folder: Path, model: str, settings: Mapping[str, Any], on_spark: bool = False) -> Path:
    """Write a model's raw files, study and truth. Returns the study's path."""
    if unused := sorted(set(settings) - _FLAGS[model]):
        raise InputError(f"--{unused[0]} has no use with --model {model}.", "Leave it out.")
    if model == "market":
        simulation = parse(Simulation, settings)
        return write_market(folder, simulation, get_session() if on_spark else None)
    if settings.get("seed", 0) < 0 or settings.get("people", 1) < 1:
        raise InputError("--seed cannot be negative, and --people must be positive.", "Mend the flag.")
    return write_migration(folder, **settings)


def simulate_demo(folder: Path, seed: int) -> Path:
    """Write the demo's market. Returns the study's path."""
    return simulate(folder, "market", {"seed": seed, "prices": "proportional", "draws": _DEMO_DRAWS})


def beside_truth(snapshot: Snapshot, truth: Path) -> str:
    """A table of each true value, its estimate and its interval."""
    estimates = snapshot.to_pandas("estimates")
    welfare = snapshot.to_pandas("welfare")
    found = pd.concat(
        [
            estimates[estimates["market"].isna()],
            welfare.assign(term=welfare["policy"] + "." + welfare["statistic"]),
        ]
    )
    return compared(found, pd.read_csv(truth))


def compared(found: pd.DataFrame, truth: pd.DataFrame) -> str:
    """Rows of `truth.csv` beside the `estimate`, `ci_low` and `ci_high` of the same model and term."""
    rows = truth.rename(columns={"value": "truth"}).merge(found, "left", ["model", "term"])
    has_interval = rows["ci_low"].notna() & rows["ci_high"].notna()
    limits = rows["ci_low"].map(_number) + " to " + rows["ci_high"].map(_number)
    holds = rows["truth"].between(rows["ci_low"], rows["ci_high"]).map({True: "yes", False: "no"})
    rows["95% interval"] = limits.where(has_interval, "none")
    rows["inside"] = holds.where(has_interval, "")
    table = rows[["model", "term", "estimate", "95% interval", "truth", "inside"]].to_string(
        index=False, na_rep="none", float_format=_number
    )
    return f"{table}\n(Meant to miss: flat ignores the slope, and rosen is the biased textbook shortcut.)"


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
