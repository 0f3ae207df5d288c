"""Precision and recall of links against the simulator's truth."""

import numpy as np
import pandas as pd

from benchmarks.link_direct import link
from hedonic_spark.simulate.frames import LinkFrames

Score = tuple[float, float]


def truth_of(frames: LinkFrames) -> pd.DataFrame:
    rows = frames.links.merge(frames.sales[["sale_id", "county", "year"]]).set_index("sale_id")
    return rows.assign(era=np.where(rows["year"] < 2018, "before 2018", "from 2018"))


def loan_score(found: pd.Series, truth: pd.DataFrame) -> Score:
    """Right links as a share of links made, and of reported loans. `found` is indexed by sale."""
    found = found.reindex(truth.index)
    right = (found.notna() & (found == truth["mortgage_id"])).sum()
    return right / max(found.count(), 1), right / truth["mortgage_id"].count()


def household_score(found: pd.Series, truth: pd.DataFrame, same_county: bool = True) -> Score:
    """Over pairs of purchases. Recall is of true households' pairs whose buyers' names were recorded."""
    rows = truth.assign(found=found)
    homes = rows[(rows["buyer_kind"] == "household") & rows["name_recorded"]]

    def pairs(frame: pd.DataFrame, *keys: str) -> int:
        sizes = frame.groupby(list(keys)).size()
        return int((sizes * (sizes - 1) // 2).sum())

    true = ("household_id", "county") if same_county else ("household_id",)
    precision = pairs(rows, "found", "household_id") / max(pairs(rows, "found"), 1)
    return precision, pairs(homes, "found", *true) / pairs(homes, *true)


def f_measure(score: Score) -> float:
    return 2 * score[0] * score[1] / max(sum(score), 1e-9)


def show(label: str, score: Score) -> None:
    print(f"{label:62} precision {score[0]:.2%}  recall {score[1]:.2%}  F {f_measure(score):.4f}", flush=True)


def ours(frames: LinkFrames, pieces: int = 1) -> tuple[pd.Series, float]:
    """Each sale's loan, and how many of the links the placebo calls false."""
    loans = frames.mortgages.query("action == 1 and purpose == 1")
    counties = [
        link(sales, loans[loans["county"] == county], frames.lenders, pieces=pieces)
        for county, sales in frames.sales.groupby("county")
    ]
    false = sum(tally["false_share"] for rows in counties for tally in rows.attrs.pop("tallies"))
    return pd.concat(counties)["mortgage_id"], false


def our_households(
    frames: LinkFrames, within: str = "county", rule: str = "both", pieces: int = 1
) -> pd.Series:
    """Each sale's household, if trusted."""
    rows = pd.concat(
        link(sales, rules={"rule": rule}, pieces=pieces) for _, sales in frames.sales.groupby(within)
    )
    return rows["household"].where(rows["status"] == "trusted")
