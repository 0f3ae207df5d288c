"""The dynamic migration model (Bishop 2008, chapter 1), on pandas frames."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.migration.differences import future_offsets
from hedonic_spark.estimators.migration.frames import Frames
from hedonic_spark.estimators.migration.group import EVERYONE, Group, ModelResult, labelled
from hedonic_spark.estimators.migration.problem import Problem
from hedonic_spark.estimators.result import CURVE_COLUMNS, ESTIMATE_COLUMNS, Note, Result, stack
from hedonic_spark.study.migration import MigrationModel


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MigrationResult(Result):
    """A fitted migration model.

    Every frame has a `model` column: `dynamic`, `static`, `no_birth_ties` or `first_step`. A demographic
    group is in `market`, or for a curve in `series`.

    Attributes
    ----------
    estimates : pandas.DataFrame
        A row a model and `term`, such as `income` or `wtp:NAME` (dollars a year for one more unit).
    curves : pandas.DataFrame
        `moving_cost` by miles and `move_rate` by age, with 95% intervals.
    place_effects : pandas.DataFrame
        Each place's lasting utility against the mean of the places, and that in dollars a year.
    flows : pandas.DataFrame
        Moves by `counterfactual`, `origin` and `destination`, with 95% intervals.
    outcomes : pandas.DataFrame
        Move rates, match values and residents by `counterfactual`, and their `change`, with 95% intervals.
    notes : tuple of Note
        What was left out, and what to doubt.

    Examples
    --------
    >>> import hedonic_spark as hs
    >>> frames = hs.simulate_frames("migration", people=500, places=5, periods=4)
    >>> fit = hs.fit_migration(frames["people"], frames["places"], period_years=2, house_price_year=2000)
    >>> fit.place_effects.groupby("model").size().to_dict()
    {'dynamic': 5, 'no_birth_ties': 5, 'static': 5}
    """

    place_effects: pd.DataFrame
    flows: pd.DataFrame
    outcomes: pd.DataFrame


def fit_migration(
    people: pd.DataFrame,
    places: pd.DataFrame | None,
    settings: MigrationModel,
    wages: pd.DataFrame | None = None,
    tuning: Mapping[str, Any] | None = None,
) -> MigrationResult:
    """Estimate the dynamic model, the static one and the one without birth ties.

    `people` has `person`, `period`, `place`, `age` and `income`, and may have `birthplace`, `score`, `group`
    and a frequency `weight` by person. `places` has `place`, `period` and the settings' attributes, and may
    have the other columns of `[migration.places.columns]`. `wages` has `period`, `place`, `age` and `income`,
    and may have `respondents` and `group`. Money is in real dollars.

    A given `tuning` marks a bootstrap draw, which returns only the figures that vary among draws.
    """
    frames = Frames.of(people, places, wages, settings)
    results: list[ModelResult] = []
    notes, failures = list(frames.notes), []
    for name, members, survey in frames.groups():
        held = None if tuning is None else tuning.get(name or EVERYONE)
        if tuning is not None and held is None:
            continue
        try:
            problem = Problem.of(members, frames.places, survey, settings, held and held["places"])
            if held is not None and "fingerprint" in held:
                problem = problem.with_redrawn_forecasts(held["fingerprint"])
            group = Group.of(name, problem, held)
            steps = group.steps.items()
            results += group.finish(
                {model: future_offsets(step.probabilities, step.decisions.states) for model, step in steps}
            )
        except EstimationError as error:
            failures.append(error)
            notes += labelled([Note("not_estimated", f"{error.cause} {error.remedy}")], name)
    if not results:
        raise failures[0] if failures else EstimationError("The tuning holds none of the panel's groups.")

    def gathered(frames: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
        named = (frame.assign(model=each.method) for frame, each in zip(frames, results, strict=True))
        rows = stack(named, ["model", *columns])
        return rows[["model", *rows.columns.drop("model")]]

    tables = {
        name: gathered([each.tables.get(name, pd.DataFrame()) for each in results], [])
        for name in ("place_effects", "flows", "outcomes")
    }
    return MigrationResult(
        method="migration",
        estimates=gathered([each.estimates for each in results], ESTIMATE_COLUMNS),
        curves=gathered([each.curves for each in results], CURVE_COLUMNS),
        notes=tuple(dict.fromkeys([*notes, *(note for each in results for note in each.notes)])),
        tuning={group: held for each in results for group, held in each.tuning.items()},
        **tables,
    )
