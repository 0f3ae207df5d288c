"""Precision and recall of the links on simulated truth, beside Splink's.

python -m benchmarks.link_accuracy [--sales 50000] [--seed 1] [--pieces 8] [--save FOLDER] [--without-splink]

Needs `pip install splink`, and no JVM. `--save` keeps the files and models for `benchmarks.link_speed`.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from benchmarks.link_direct import save_tables
from benchmarks.link_scores import (
    Score,
    f_measure,
    household_score,
    loan_score,
    our_households,
    ours,
    show,
    truth_of,
)
from hedonic_spark.simulate.frames import LinkFrames, link_frames
from hedonic_spark.simulate.settings import Simulation

WEIGHTS = np.arange(-6, 16, 0.5)


def splink_loans(scored: pd.DataFrame, sales: pd.Index) -> Iterator[pd.Series]:
    """For each threshold: pairs that are each other's single best."""
    ends = scored[["unique_id_l", "unique_id_r"]].to_numpy()
    loan_first = ~scored["unique_id_l"].isin(sales).to_numpy()  # Splink may put either table on the left
    ends = np.where(loan_first[:, None], ends[:, ::-1], ends)
    scored = scored.assign(unique_id_l=ends[:, 0], unique_id_r=ends[:, 1])
    best = pd.Series(True, scored.index)
    for side in ("unique_id_l", "unique_id_r"):
        top = scored["match_weight"] >= scored.groupby(side)["match_weight"].transform("max") - 1e-9
        best &= top & (top.groupby(scored[side]).transform("sum") == 1)
    for weight in WEIGHTS:
        yield scored[best & (scored["match_weight"] >= weight)].set_index("unique_id_l")["unique_id_r"]


def splink_households(scored: pd.DataFrame, sales: pd.Index) -> Iterator[pd.Series]:
    """For each threshold: connected purchases, without groups of more than three."""
    for weight in WEIGHTS:
        edges = scored[scored["match_weight"] >= weight]
        ends = tuple(sales.get_indexer(edges[side]) for side in ("unique_id_l", "unique_id_r"))
        group = connected_components(coo_array((np.ones(len(edges)), ends), (len(sales),) * 2), False)[1]
        yield pd.Series(group, sales).where(np.bincount(group)[group] <= 3)


def show_splink(label: str, scores: list[Score]) -> None:
    show(f"{label}: Splink, best F in hindsight", max(scores, key=f_measure))
    if precise := [score for score in scores if score[0] >= 0.99]:
        show(f"{label}: Splink, best at 99% precision", max(precise, key=f_measure))


def save(folder: Path, frames: LinkFrames, inputs: list[pd.DataFrame], models: list[dict]) -> None:
    save_tables(frames, folder)
    for side, frame in enumerate(inputs):
        frame.to_parquet(folder / f"splink-{side}.parquet", index=False)
    (folder / "models.json").write_text(json.dumps(models))


def run_splink(frames: LinkFrames, truth: pd.DataFrame, folder: Path | None) -> None:
    from splink import DuckDBAPI

    from benchmarks import link_splink

    inputs = link_splink.loan_inputs(frames), link_splink.household_inputs(frames)
    models = [link_splink.train_loans(inputs[0]), link_splink.train_households(inputs[1])]
    scored = [link_splink.predict(DuckDBAPI(), *each) for each in zip(inputs, models, strict=True)]
    if folder:
        save(folder, frames, [*inputs[0], *inputs[1]], models)
    for era, rows in truth.groupby("era"):
        show_splink(
            f"loans {era}", [loan_score(found, rows) for found in splink_loans(scored[0], truth.index)]
        )
    theirs = [household_score(each, truth) for each in splink_households(scored[1], truth.index)]
    show_splink("households", theirs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sales", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--pieces", type=int, default=1, help="also link each county in so many pieces")
    parser.add_argument("--save", type=Path)
    parser.add_argument("--without-splink", action="store_true")
    options = parser.parse_args()
    frames = link_frames(Simulation(sales=options.sales, seed=options.seed))
    truth = truth_of(frames)
    loans, false = ours(frames)
    for era, rows in truth.groupby("era"):
        show(f"loans {era}: ours", loan_score(loans, rows))
    print(f"false matches: {1 - loan_score(loans, truth)[0]:.3%}; by the placebo {false / loans.count():.3%}")
    households = our_households(frames)
    show("households: ours", household_score(households, truth))
    for rule in ("name", "chain"):
        show(f"households: ours, rule {rule}", household_score(our_households(frames, rule=rule), truth))
    show("moves between counties too: ours", household_score(households, truth, False))
    across = our_households(frames, "region")
    show("moves between counties too: ours, across_counties", household_score(across, truth, False))
    if options.pieces > 1:
        show("in pieces: loans", loan_score(ours(frames, options.pieces)[0], truth))
        show("in pieces: households", household_score(our_households(frames, pieces=options.pieces), truth))
    if not options.without_splink:
        run_splink(frames, truth, options.save)


if __name__ == "__main__":
    main()
