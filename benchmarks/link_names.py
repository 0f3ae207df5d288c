"""Households followed with this package's name parser, and with two well-kept ones in its place.

python -m benchmarks.link_names [--sales 50000] [--seeds 1 2 3]

Needs `pip install nameparser probablepeople`, and no JVM. A peer's parts are written out as
`LAST, FIRST MIDDLE SUFFIX & SPOUSE`, which leaves nothing to guess, and then linked by the same rules.
"""

import argparse
import re
import time
from collections.abc import Callable
from dataclasses import replace

import pandas as pd
import probablepeople
import pyarrow as pa
from hedonic_udfs.link.person_names import parse_names
from nameparser import HumanName

from benchmarks.link_scores import household_score, our_households, truth_of
from hedonic_spark.simulate.frames import LinkFrames, link_frames
from hedonic_spark.simulate.settings import Simulation

_FIRM = "A FIRM INC"


def _written(last: str, first: str, middle: str, suffix: str, spouse: str) -> str:
    own = f"{last}, {first} {middle} {suffix}"
    return f"{own} & {spouse}" if spouse else own


def by_probablepeople(text: str) -> str:
    """A conditional random field, which also tells firms and couples from single people."""
    people: list[dict[str, str]] = [{}]
    for token, label in probablepeople.parse(text.replace("+", " & ")):
        if label.startswith("Corporation"):
            return _FIRM
        if label == "And":
            people.append({})
        else:
            part = label.replace("Initial", "Name").replace("FirstName", "GivenName")
            people[-1][part] = f"{people[-1].get(part, '')} {token.strip(',')}"
    own = people[0]
    spouse = people[1] if len(people) > 1 else {}
    last = own.get("Surname") or spouse.get("Surname", "")
    given = (own.get(part, "") for part in ("GivenName", "MiddleName", "SuffixGenerational"))
    return _written(last, *given, spouse.get("GivenName", ""))


def by_nameparser(text: str) -> str:
    """Rules for one person's name, so the field is first cut into its buyers."""
    own, *others = map(HumanName, re.split(r"\+| & | and ", text))
    spouse = others[0] if others else HumanName("")
    return _written(own.last or spouse.last, own.first, own.middle, own.suffix, spouse.first)


def _rewritten(frames: LinkFrames, names: dict[str, str]) -> LinkFrames:
    sales = frames.sales
    return replace(frames, sales=sales.assign(**{key: sales[key].map(names) for key in ("buyer", "seller")}))


def compare(settings: Simulation, peers: dict[str, Callable[[str], str]]) -> pd.DataFrame:
    frames = link_frames(settings)
    buyer = frames.sales["buyer"] + (" & " + frames.sales["second_buyer"]).fillna("")
    frames = replace(frames, sales=frames.sales.drop(columns="second_buyer").assign(buyer=buyer))
    truth = truth_of(frames)
    texts = pd.concat([buyer, frames.sales["seller"]]).unique().tolist()

    start = time.process_time()
    parse_names(pa.array(texts))
    ours = time.process_time() - start
    rows = [("ours", *household_score(our_households(frames), truth), 1.0)]
    for name, peer in peers.items():
        start = time.process_time()
        names = {text: peer(text) for text in texts}
        ratio = (time.process_time() - start) / ours
        rows.append((name, *household_score(our_households(_rewritten(frames, names)), truth), ratio))
    return pd.DataFrame(rows, columns=["parser", "precision", "recall", "time"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sales", type=int, default=50_000)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    asked = parser.parse_args()
    peers = {"probablepeople": by_probablepeople, "nameparser": by_nameparser}
    rows = pd.concat(compare(Simulation(sales=asked.sales, seed=seed), peers) for seed in asked.seeds)
    print(rows.groupby("parser", sort=False).mean().round(4).to_string())


if __name__ == "__main__":
    main()
