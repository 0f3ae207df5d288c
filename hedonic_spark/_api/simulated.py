"""Made-up data with known truth, as files or as frames."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from hedonic_spark.errors import InputError
from hedonic_spark.simulate import monte_carlo, unobservables
from hedonic_spark.simulate.files import write_market
from hedonic_spark.simulate.frames import market_frame
from hedonic_spark.simulate.market import simulate_market
from hedonic_spark.simulate.migration import files as migration
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.simulate.truth import true_curves, true_terms
from hedonic_spark.study.base import Section, Share
from hedonic_spark.study.load import nearest, parse

Frames = dict[str, pd.DataFrame]


class _MonteCarlo(Section):
    seed: NonNegativeInt = 0
    markets: Annotated[int, Field(ge=2, le=500)] = 5
    height_spread: Annotated[float, Field(ge=0, le=3)] = 2
    curvature_spread: Annotated[float, Field(ge=0, le=3)] = 2
    tastes_differ: bool = False


class _Unobservables(Section):
    seed: NonNegativeInt = 0
    houses: PositiveInt = 20_000
    sale_chance: Share = 0.25
    price_error: NonNegativeFloat = 0


class _MigrationFiles(Section):
    seed: NonNegativeInt = 0
    people: PositiveInt = migration.PEOPLE


class _MigrationFrames(_MigrationFiles):
    places: Annotated[int, Field(ge=4, le=60)] = 20
    periods: Annotated[int, Field(ge=3, le=10)] = 7


def simulate_files(
    folder: str | Path, model: Literal["market", "migration"] = "market", **settings: Any
) -> Path:
    """Write raw files, `truth.csv` and a study, as `hedonic simulate` does.

    Parameters
    ----------
    folder
        Where to write. An earlier simulation there is replaced, and no other file is.
    model
        A housing `market`, or a panel of people for the `migration` model.
    **settings
        For a market: `seed`, `sales`, `regions`, `years`, `movers`, `draws` and `prices`. With
        ``prices="proportional"``, also `drift`, `wild`, `taste_with_value` and `effect`.
        For migration: `seed` and `people`.

    Returns
    -------
    Path
        The study file, ready to run.

    Examples
    --------
    >>> import tempfile
    >>> import hedonic_spark as hs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     hs.simulate_files(folder, sales=200, years=(2018, 2019)).name
    'study.toml'
    """
    if model == "market":
        return write_market(folder, parse(Simulation, settings))
    if model == "migration":
        return migration.write_migration(folder, **dict(parse(_MigrationFiles, settings)))
    raise _unknown(model, ["market", "migration"])


def simulate_frames(
    model: Literal["market", "monte_carlo", "unobservables", "migration"] = "market", **settings: Any
) -> Frames:
    """Make data with known truth in memory, with no files and no Spark.

    Parameters
    ----------
    model
        A housing `market`; the `monte_carlo` design of Bishop and Timmins (2019); a market with
        time-varying `unobservables`; or a panel for the `migration` model.
    **settings
        Every model takes a `seed`. A market takes those of `simulate_files` but `regions` and `draws`.
        docs/python.md lists the other models'.

    Returns
    -------
    dict of DataFrame
        The frames to fit, by name, and `truth`: the true `value` of each `term`, which is its index.
        A market with ``prices="proportional"`` adds each year's true `curves`.

    Examples
    --------
    >>> import hedonic_spark as hs
    >>> frames = hs.simulate_frames(sales=1_000, prices="proportional")
    >>> len(frames["sales"]), float(frames["truth"].loc["slope", "value"])
    (1000, -200.0)
    """
    models = {
        "market": _market,
        "monte_carlo": _monte_carlo,
        "unobservables": _unobservables,
        "migration": _migration,
    }
    if model not in models:
        raise _unknown(model, list(models))
    return models[model](settings)


def _market(settings: dict[str, Any]) -> Frames:
    for key in settings.keys() & {"regions", "draws"}:
        raise InputError("has a use only in `simulate_files`.", "Leave it out.", place=key)
    market = simulate_market(parse(Simulation, settings))
    frames = {"sales": market_frame(market), "truth": _truth(true_terms(market))}
    if market.settings.is_proportional:
        frames["curves"] = true_curves(market)
    return frames


def _monte_carlo(settings: dict[str, Any]) -> Frames:
    given = parse(_MonteCarlo, settings)
    table = 10 if given.tastes_differ else 8
    experiment = monte_carlo.Experiment(table, given.markets, given.height_spread, given.curvature_spread)
    return {
        "choices": experiment.choices(np.random.default_rng(given.seed)),
        "truth": _truth(monte_carlo.TRUTH).drop(["intercept"] if given.tastes_differ else []),
    }


def _unobservables(settings: dict[str, Any]) -> Frames:
    given = dict(parse(_Unobservables, settings))
    seed = given.pop("seed")
    truth = {f"coefficient:{name}": value for name, value in unobservables.COEFFICIENTS.items()}
    return {"sales": unobservables.DriftingMarket(**given).sales(seed), "truth": _truth(truth)}


def _migration(settings: dict[str, Any]) -> Frames:
    frames = migration.migration_frames(**dict(parse(_MigrationFrames, settings)))
    return {**vars(frames), "truth": migration.truth().set_index("term")[["value"]]}


def _truth(values: dict[str, float]) -> pd.DataFrame:
    return pd.DataFrame({"value": values}).rename_axis("term")


def _unknown(model: object, known: list[str]) -> InputError:
    return InputError(f"There is no model {model!r} to simulate.", nearest(str(model), known))
