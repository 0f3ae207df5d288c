"""The tables of a study's counterfactuals, with their intervals and notes."""

import numpy as np
import pandas as pd

from hedonic_spark.estimators.migration.counterfactual_intervals import arms, steady_tallies, varied_fits
from hedonic_spark.estimators.migration.counterfactuals import Scenario, Tally, simulate
from hedonic_spark.estimators.migration.problem import World
from hedonic_spark.estimators.migration.valuation import Valuation
from hedonic_spark.estimators.result import Note, stack

BASELINE = "baseline"
_OVERALL = ("move_rate", "match_mean", "match_sd", "income_mean")
_BY_PLACE = ("resident_share", "net_moves")
_NEVER_NEGATIVE = ("move_rate", "match_sd", "resident_share")
_POOR_FIT = 0.2


def counterfactual_tables(valuation: Valuation) -> tuple[dict[str, pd.DataFrame], list[Note]]:
    """`flows` and `outcomes`, for the unchanged model and then each change."""
    problem, world = valuation.problem, valuation.problem.world
    message = (
        "Counterfactual choices are solved again as if attributes follow their expected path. "
        "Mean incomes and prices do not respond."
    )
    notes = [Note("certainty_equivalence", message)]
    fits = varied_fits(problem, valuation.fit)
    flows, outcomes = [], []
    statistics: dict[str, np.ndarray] = {}
    for name, change in {BASELINE: None, **world.settings.counterfactuals}.items():
        changed = {*change.off, *change.scale, *change.shift} if change else set()
        if "birth_ties" in changed:
            changed.add("birthplace")
        if unknown := sorted(changed & set(valuation.blank)):
            message = f"The counterfactual {name!r} is left out: {', '.join(unknown)} is not identified."
            notes.append(Note("counterfactual_not_identified", message))
            continue
        tallies = [
            simulate(problem, Scenario.of(world, valuation.fit, change)),
            *steady_tallies(problem, fits, change),
        ]
        statistics[name] = np.array([_statistics(world, each) for each in tallies])
        flows.append(_flows(world, tallies).assign(counterfactual=name))
        outcomes.append(_outcomes(world, statistics[name], statistics[BASELINE]).assign(counterfactual=name))
    simulated, observed = statistics[BASELINE][0, _OVERALL.index("move_rate")], problem.panel.move_rate
    message = (
        f"Solved with no change, the model moves {simulated:.1%} of people a period, against {observed:.1%} "
        "in the panel. Compare counterfactuals with `baseline`, not with the panel."
    )
    notes.append(Note("baseline_fit", message, minor=abs(simulated / observed - 1) <= _POOR_FIT))
    return {"flows": stack(flows, []), "outcomes": stack(outcomes, [])}, notes


def _statistics(world: World, tally: Tally) -> np.ndarray:
    """`_OVERALL`, and then each of `_BY_PLACE` for every place."""
    moves, choices = tally.moves, tally.flows.sum()
    match_mean = tally.matches @ world.support
    match_sd = np.sqrt(tally.matches @ (world.support - match_mean) ** 2)
    overall = [moves.sum() / choices, match_mean, match_sd, tally.income + match_mean]
    return np.concatenate([overall, tally.flows.sum(axis=0) / choices, moves.sum(axis=0) - moves.sum(axis=1)])


def _outcomes(world: World, statistics: np.ndarray, baseline: np.ndarray) -> pd.DataFrame:
    """The first row of both arrays is the estimate, and the rest follow `varied_fits`."""
    places = list(zip(world.geography.names, world.geography.regions, strict=True))
    labels = [(name, None, None) for name in _OVERALL] + [
        (name, *place) for name in _BY_PLACE for place in places
    ]
    table = pd.DataFrame(labels, columns=["statistic", "place", "place_region"])
    for column, prefix, figures in (
        ("estimate", "ci", statistics),
        ("change", "change", statistics - baseline),
    ):
        below, above = arms(figures[1:])
        table[column] = figures[0]
        table[f"{prefix}_low"] = figures[0] - below
        table[f"{prefix}_high"] = figures[0] + above
    table.loc[table["statistic"].isin(_NEVER_NEGATIVE) & (table["ci_low"] < 0), "ci_low"] = 0.0
    return table


def _flows(world: World, tallies: list[Tally]) -> pd.DataFrame:
    names, regions = world.geography.names, world.geography.regions
    origin, destination = np.nonzero(tallies[0].moves)
    moves = np.array([each.moves[origin, destination] for each in tallies])
    # In logs, which keeps a small flow's interval above zero; a flow that a draw never sees counts as tiny.
    below, above = arms(np.log(np.maximum(moves[1:], 1e-3 * moves[0])))
    columns = {
        "origin": names[origin],
        "destination": names[destination],
        "origin_region": regions[origin],
        "destination_region": regions[destination],
        "moves": moves[0],
        "ci_low": moves[0] * np.exp(-below),
        "ci_high": moves[0] * np.exp(above),
    }
    return pd.DataFrame(columns)
