"""Estimate the migration model in one job: a first step for each group, value differences over partitions of
people, and a second step for each group.

Between them travel messages: rows of a group's key, a kind and a pickle. Only results reach the driver.
"""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame

from hedonic_spark.estimators.migration.differences import future_offsets
from hedonic_spark.estimators.migration.frames import Frames
from hedonic_spark.estimators.migration.group import DYNAMIC, FIRST_STEP, Group, ModelResult, labelled
from hedonic_spark.estimators.migration.logit import Offsets
from hedonic_spark.estimators.migration.problem import Problem
from hedonic_spark.estimators.result import Note
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.migration.inputs import Inputs, migration_inputs
from hedonic_spark.stages.outcomes import Outcome, attempt, record, task

_MESSAGE = "key string, kind string, body binary"
_STATES_A_PART = 2_000
_ROWS_A_TASK = 10_000
_MOST_TASKS = 512


def run(context: Context) -> int:
    """Write the estimates and the model's own tables. Returns the number of estimates."""
    people, inputs = migration_inputs(context)
    outcomes = estimate(people, inputs, tasks=min(2 + people.count() // _ROWS_A_TASK, _MOST_TASKS))
    record(context, outcomes)
    return sum(each.rows for each in outcomes)


def estimate(people: DataFrame, inputs: Inputs, tasks: int) -> list[Outcome]:
    """Every group's outcomes, with value differences shared among `tasks`."""
    begun = people.groupBy("group").applyInPandas(task(begin_group, inputs), _MESSAGE)
    valued = begun.repartition(tasks).mapInPandas(value_differences, _MESSAGE)
    messages = valued.groupBy("key").applyInPandas(finish_group, _MESSAGE).collect()
    shared = {
        note: None for _, kind, body in messages if kind == "input note" for note in [pickle.loads(body)]
    }
    outcomes = [pickle.loads(body) for _, kind, body in messages if kind == "outcome"]
    return [Outcome("all", FIRST_STEP, tuple(sorted(shared, key=repr))), *outcomes]


def begin_group(inputs: Inputs, rows: pd.DataFrame) -> pd.DataFrame:
    """The first step on one group's panel, and its states in parts, by person."""
    name = rows["group"].iloc[0]

    def begin() -> list[tuple[str, Any]]:
        frames = Frames.of(inputs.people(rows), inputs.places, inputs.wages, inputs.settings)
        ((_, people, wages),) = frames.groups()
        group = Group.of(name, Problem.of(people, frames.places, wages, inputs.settings))
        messages: list[tuple[str, Any]] = [("group", group), *(("input note", note) for note in frames.notes)]
        for model, step in group.steps.items():
            states = step.decisions.states
            part = step.decisions.person % (1 + len(states) // _STATES_A_PART)
            for which in pd.Series(part).groupby(part).indices.values():
                messages.append(("states", (model, which, step.probabilities, states[which])))
        return messages

    begun = attempt(begin)
    return _messages(name, [_failed(begun, name)] if isinstance(begun, Note) else begun)


def value_differences(batches: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Turn states into offsets, and pass the other messages on."""
    for batch in batches:
        if len(passing := batch[batch["kind"] != "states"]):
            yield passing
        for key, _, body in batch[batch["kind"] == "states"].itertuples(index=False):
            model, which, probabilities, states = pickle.loads(body)
            yield _messages(key, [("offsets", (model, which, future_offsets(probabilities, states)))])


def finish_group(rows: pd.DataFrame) -> pd.DataFrame:
    """The second step, from all of one group's messages."""

    def opened(kind: str) -> Iterator[Any]:
        return map(pickle.loads, rows.loc[rows["kind"] == kind, "body"])

    passing = rows[~rows["kind"].isin(["group", "offsets"])]
    group: Group | None = next(opened("group"), None)
    if group is None:
        return passing
    places = len(group.problem.world.geography.names)
    offsets = {
        model: Offsets.zeros(len(step.decisions.states), 3, places) for model, step in group.steps.items()
    }
    for model, which, part in opened("offsets"):
        offsets[model].elsewhere[which], offsets[model].known[which] = part
    results = attempt(partial(group.finish, offsets))
    if isinstance(results, Note):
        return pd.concat([passing, _messages(group.name, [_failed(results, group.name)])])
    return pd.concat([passing, _messages(group.name, [("outcome", _outcome(each)) for each in results])])


def _outcome(result: ModelResult) -> Outcome:
    outcome = Outcome.of("all", result.method, result, len(result.estimates))
    own = {f"migration_{name}": table for name, table in result.tables.items()}
    return replace(outcome, tables=outcome.tables | own, tuning=outcome.tuning or None)


def _failed(note: Note, group: str | None) -> tuple[str, Outcome]:
    return "outcome", Outcome("all", DYNAMIC, labelled([note], group))


def _messages(key: str | None, messages: list[tuple[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(
        [(key, kind, pickle.dumps(body)) for kind, body in messages], columns=["key", "kind", "body"]
    )
