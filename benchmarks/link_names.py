"""Households followed with this package's name parser, and with two well-kept ones in its place.

python -m benchmarks.link_names [--sales 50000] [--seeds 1 2 3]

Needs `pip install 'nameparser>=3' probablepeople`, and no JVM. A peer's parts are written out as
`LAST, FIRST MIDDLE SUFFIX & SPOUSE`, which leaves nothing to guess, and then linked by the same rules.
When helped, a peer gets only people's fields, with the legal wording already taken out by this package.
"""

import argparse
import re
import time
from collections.abc import Callable
from dataclasses import replace

import pandas as pd
import probablepeople
import pyarrow as pa
from hedonic_udfs.link.arrays import plain_capitals
from hedonic_udfs.link.name_wording import without_wording
from hedonic_udfs.link.person_names import PERSON, parse_names
from nameparser import FAMILY_FIRST, Parser, Policy

from benchmarks.link_scores import household_score, our_households, truth_of
from hedonic_spark.simulate.frames import LinkFrames, link_frames
from hedonic_spark.simulate.settings import Simulation

_FIRM = "A FIRM INC"
_GIVEN_FIRST = Parser()
_FAMILY_FIRST = Parser(policy=Policy(name_order=FAMILY_FIRST))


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
    """Rules for one person's name. It is told where a buyer ends, and that capitals start with a surname."""
    parser = _FAMILY_FIRST if text.isupper() else _GIVEN_FIRST
    buyer, *others = re.split(r"\+| & | and ", text)
    own = parser.parse(buyer)
    if not others:
        return _written(own.family, own.given, own.middle, own.suffix, "")
    spouse = parser.parse(others[0])
    if not text.isupper() and len(own.family.strip(".")) <= 1:  # "John A and Mary Smith"
        return _written(spouse.family, own.given, own.family, own.suffix, spouse.given)
    return _written(own.family, own.given, own.middle, own.suffix, spouse.given or spouse.family)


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
    is_person = parse_names(pa.array(texts)).kind == PERSON
    ours = time.process_time() - start
    cleaned = without_wording(plain_capitals(pa.array(texts))).to_pylist()
    helped = {
        text: bare if text.isupper() else bare.title().replace(" And ", " and ")
        for text, bare, person in zip(texts, cleaned, is_person, strict=True)
        if person
    }
    rows = [("ours", *household_score(our_households(frames), truth), 1.0)]
    for name, peer in peers.items():
        start = time.process_time()
        parsed = {text: peer(text) for text in texts}
        ratio = (time.process_time() - start) / ours
        parsed |= {bare: peer(bare) for bare in helped.values() if bare not in parsed}
        with_help = {text: parsed[helped[text]] if text in helped else _FIRM for text in texts}
        for label, names in ((name, parsed), (f"{name}, helped", with_help)):
            rows.append((label, *household_score(our_households(_rewritten(frames, names)), truth), ratio))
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
