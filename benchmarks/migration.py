"""The migration model: python -m benchmarks.migration speed|scale|memory|recovery"""

import argparse
import pickle
import time

import numpy as np
import pandas as pd

from benchmarks.measure import cpu_seconds, peak_mb
from benchmarks.migration_plain import plain_fit, plain_offsets
from hedonic_spark.estimators.migration.differences import future_offsets, structural_logit
from hedonic_spark.estimators.migration.frames import Frames
from hedonic_spark.estimators.migration.geography import Geography
from hedonic_spark.estimators.migration.model import fit_migration
from hedonic_spark.estimators.migration.probabilities import FirstStep, fit_probabilities
from hedonic_spark.estimators.migration.problem import Problem
from hedonic_spark.estimators.migration.search import rough_start
from hedonic_spark.estimators.migration.second_step import ChoiceFit, fit_second_step
from hedonic_spark.simulate.migration.country import COEFFICIENTS, HISTORY, SETTINGS, Country
from hedonic_spark.simulate.migration.files import PEOPLE, migration_frames, truth
from hedonic_spark.simulate.migration.people import wage_survey
from hedonic_spark.stages.migration.inputs import Inputs
from hedonic_spark.stages.migration.stage import begin_group, finish_group, value_differences
from hedonic_spark.study.migration import Migration, People

CHOICES, PLACES, PERIODS = 7_176, 59, 8
"""The dissertation's size; 897 people choose in each of 8 periods."""


def timing_frames(choices: int, places: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """People who move by a rule of thumb, 7% a period, since solving many places exactly is slow."""
    rng, people = np.random.default_rng(0), choices // PERIODS
    country = Country.draw(rng, places, PERIODS + 1)
    names = pd.Index(country.sites["place"])
    distance, birth = Geography.of(country.sites, names).distance, np.arange(people) % places
    age, own, match = (
        rng.integers(21, 30, people),
        rng.normal(0, 7_000, people),
        rng.normal(0, 15_000, people),
    )
    place, rows = np.where(np.arange(people) < 0.85 * people, birth, rng.integers(places, size=people)), []
    for period, year in enumerate(country.years[HISTORY:]):
        income = country.levels[HISTORY + period, place, 0] + own + match + rng.normal(0, 14_000, people)
        seen = {"period": year, "place": names[place], "birthplace": names[birth], "age": age + 2 * period}
        rows.append(pd.DataFrame(seen | {"person": np.arange(people), "income": income}))
        moves = rng.random(people) < 0.07 * np.exp(-match / 30_000)
        pull = (
            rng.gumbel(size=(people, places)) - distance[place] + 2.0 * (birth[:, None] == np.arange(places))
        )
        if period:
            pull[np.arange(people), names.get_indexer(rows[-2]["place"])] += 2
        pull[np.arange(people), place] = -np.inf
        place, match = (
            np.where(moves, pull.argmax(axis=1), place),
            np.where(moves, rng.normal(0, 15_000, people), match),
        )
    return pd.concat(rows), country.table(), wage_survey(rng, country)


def _first_step(choices: int, places: int) -> FirstStep:
    frames = Frames.of(*timing_frames(choices, places), SETTINGS)
    return fit_probabilities(
        Problem.of(frames.people, frames.places, frames.wages, SETTINGS), birth_ties=True
    )


def _second_step(step: FirstStep) -> ChoiceFit:
    offsets = future_offsets(step.probabilities, step.decisions.states)
    return fit_second_step(
        structural_logit(step.probabilities.basis.world, step.decisions, offsets), step.weights
    )


def speed() -> None:
    """Plain NumPy works state by state, so it is timed on the first fifth of them and scaled up."""
    step = _first_step(CHOICES, PLACES)
    states, fit = step.decisions.states, _second_step(step)
    ours = cpu_seconds(lambda: _second_step(step))
    our_offsets = cpu_seconds(lambda: future_offsets(step.probabilities, states))
    some = states[: len(states) // 5]
    offsets = cpu_seconds(lambda: plain_offsets(step.probabilities, some), 1) * len(states) / len(some)
    logit = structural_logit(
        step.probabilities.basis.world, step.decisions, future_offsets(step.probabilities, states)
    )
    start = time.process_time()
    parameters = plain_fit(logit, step.weights, rough_start(logit, step.weights))
    plain = offsets + time.process_time() - start
    print(f"{CHOICES:,} choices in {len(states):,} states, {PLACES} places, {SETTINGS.draws} draws")
    print(f"value differences: {our_offsets:.2f} s, plain {offsets:.1f} s: {offsets / our_offsets:.0f} times")
    print(f"whole second step: {ours:.2f} s, plain {plain:.1f} s: {plain / ours:.0f} times")
    print(f"largest difference in a parameter: {np.abs(parameters - fit.parameters).max():.0e}")


def scale() -> None:
    _second_step(_first_step(CHOICES, PLACES))
    for choices in (CHOICES, 2 * CHOICES, 4 * CHOICES):
        start = time.process_time()
        step = _first_step(choices, PLACES)
        between = time.process_time()
        _second_step(step)
        first, second = between - start, time.process_time() - between
        print(f"{choices:,} choices: first step {first:.1f} s, second {second:.1f} s")


def memory() -> None:
    """The stage's three tasks, one after another in one process, so that the peak bounds each."""
    start = time.process_time()
    people, places, wages = timing_frames(CHOICES, 362)
    files = {
        "path": "unused",
        "columns": {name: name for name in ("person", "period", "place", "age", "income")},
    }
    inputs = Inputs(Migration.model_construct(**dict(SETTINGS), people=People(**files)), places, wages)
    messages = finish_group(pd.concat(value_differences([begin_group(inputs, people.assign(group=None))])))
    outcomes = [pickle.loads(body) for body in messages.query("kind == 'outcome'")["body"]]
    count = len(next(each for each in outcomes if each.model == "dynamic").tables["migration_place_effects"])
    print(f"{count} places: {time.process_time() - start:.0f} s, peak {peak_mb():.0f} MB")


def recovery(people: int, places: int, seeds: int, periods: int | None, dissertation: bool) -> None:
    """Each seed is a new country, with new people. `periods` cuts the place table and the wage survey."""
    settings = SETTINGS.model_copy(
        update={"estimator": "two_step", "forecast": "pooled"} if dissertation else {}
    )
    fits = []
    for seed in range(seeds):
        frames = migration_frames(seed, people, places)
        first = np.unique(frames.places["period"])[-periods if periods else 0]
        tables, wages = (each[each["period"] >= first] for each in (frames.places, frames.wages))
        fits.append(fit_migration(frames.people, tables, settings, wages).estimates)
    rows = pd.concat(fits).merge(truth().query("model == 'dynamic'"), on=["model", "term"])
    rows["covered"] = rows["value"].between(rows["ci_low"], rows["ci_high"])
    shown = rows.groupby("term").agg(
        truth=("value", "first"),
        mean=("estimate", "mean"),
        spread=("estimate", "std"),
        error=("std_error", "median"),
        coverage=("covered", "mean"),
    )
    print(shown.loc[[*COEFFICIENTS, "wtp:pollution"]].to_string(float_format="{:.4f}".format))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["speed", "scale", "memory", "recovery"])
    parser.add_argument("--people", type=int, default=PEOPLE)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--places", type=int, default=20)
    parser.add_argument("--periods", type=int)
    parser.add_argument("--dissertation", action="store_true", help="two steps, and pooled forecasts")
    given = parser.parse_args()
    if given.what == "recovery":
        recovery(given.people, given.places, given.seeds, given.periods, given.dissertation)
    else:
        {"speed": speed, "scale": scale, "memory": memory}[given.what]()
