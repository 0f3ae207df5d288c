"""Which HMDA lenders a deed's lender name can mean."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
from rapidfuzz import process
from rapidfuzz.distance import OSA, Indel
from scipy.special import bdtrc

from hedonic_udfs.link.arrays import plain_capitals
from hedonic_udfs.link.lender_wording import lenders_meant
from hedonic_udfs.link.name_wording import NARROWEST_FIELD

SURE = 0.85
"""The least score at which a name is taken to be a lender's."""
WEAK = 0.6

_SHORT_FORMS = {
    "AMERICA": "AMER AMERICAN AM",
    "ASSOCIATION": "ASSN ASSOC",
    "BANK": "BK BNK BANC",
    "BANK TRUST": "BTC",
    "BANKING": "BKG",
    "CAPITAL": "CAP CPTL",
    "COMMERCIAL": "COML CMRCL",
    "COMMUNITY": "CMNTY CMTY COMM",
    "CREDIT": "CR",
    "CREDIT UNION": "CU",
    "EMPLOYEES": "EMP EMPL EMPS",
    "FEDERAL": "FED FEDL",
    "FEDERAL CREDIT UNION": "FCU",
    "FEDERAL SAVINGS LOAN": "FSLA",
    "FINANCIAL": "FIN FINL FNCL FINANCE",
    "FIRST": "1ST",
    "FUNDING": "FNDG FDG FUND",
    "GROUP": "GRP",
    "HOME": "HM",
    "INTERNATIONAL": "INTL",
    "LENDING": "LNDG LEND",
    "LOAN": "LN LNS LOANS",
    "MORTGAGE": "MTG MTGE MORT MORTG MRTG",
    "MUTUAL": "MUT MUTL",
    "NATIONAL": "NATL NAT",
    "NATIONAL BANK": "NB",
    "NORTHWEST": "NW",
    "PACIFIC": "PAC",
    "RESIDENTIAL": "RESID RSDNTL",
    "SAVINGS": "SVGS SAV SVG SVNGS",
    "SAVINGS BANK": "SB",
    "SERVICES": "SVCS SVC SERVICE SRVCS",
    "STATE": "ST",
    "TRUST": "TR TC",
}
_LONG_FORM = {short: long for long, shorts in _SHORT_FORMS.items() for short in shorts.split()}
_LEGAL = re.compile(
    r"\b(NATIONAL ASSOCIATION|N A|F S B|L L C|NA|FA|FSB|SSB|INC|INCORPORATED|LLC|LP|LTD|CO|COMPANY|CORP"
    r"|CORPORATION|THE|OF|AND|ISAOA|ATIMA)\b"
)
_TRADE_WORDS = frozenset(
    """ASSOCIATION BANCORP BANCORPORATION BANCSHARES BANK BANKING CREDIT FEDERAL FINANCIAL FUNDING GROUP
    HOLDINGS HOME LENDING LOAN MORTGAGE NATIONAL SAVINGS SERVICES TRUST UNION""".split()  # noqa: SIM905
)
_LEGAL_FORMS = ("NATIONAL ASSOCIATION", "CORPORATION", "COMPANY", "INCORPORATED", "LLC", "FSB")
_OR = "|"
_SHORTLIST = 2
_LEAST_CUT = 12
_PARENT = 0.95
_MARGIN = 0.055


def standard_names(names: pa.Array) -> list[str]:
    """Capitals, with abbreviations spelt out, and with no punctuation or legal wording.

    Where a field names a firm and its trade name, the two stand with a bar between them.
    """
    return [_standard_field(name) for name in plain_capitals(names).to_pylist()]


@lru_cache(maxsize=100_000)
def _standard_field(text: str) -> str:
    return _OR.join(filter(None, map(_standard, lenders_meant(text))))


def _standard(name: str) -> str:
    words = re.findall(r"[A-Z0-9]+", re.sub(r"[.']|(?<=\w)&(?=\w)", "", name))
    if len(name) >= NARROWEST_FIELD:
        words = _without_cut_legal_form(words)
    spelt = " ".join(_LONG_FORM.get(word, word) for word in words)
    return " ".join(_LEGAL.sub("", spelt).split())


def _without_cut_legal_form(words: list[str]) -> list[str]:
    for count in (2, 1):
        tail = " ".join(words[-count:])
        after_trade = len(words) > count and words[-count - 1] in _TRADE_WORDS
        if (after_trade or len(words) > count > 1) and any(form.startswith(tail) for form in _LEGAL_FORMS):
            return words[:-count]
    return words


@lru_cache(maxsize=100_000)
def similarity(one: str, other: str) -> float:
    """How alike two standard names are: 1 if equal, above SURE if a typo or a cut explains the difference."""
    (short, short_core, short_words), (long, long_core, long_words) = map(
        _pieces, sorted((one, other), key=len)
    )
    if short == long:
        return 1.0 if short else 0.0
    edits = OSA.distance(short, long)
    if len(short) >= _LEAST_CUT and long.startswith(short):
        return 0.93
    if edits == 1 and len(long) >= 8 and min(len(short_core), len(long_core)) >= 4:
        return 0.92
    if _abbreviated(one.split(), other.split()):
        return 0.88
    if short_core == long_core:
        # "WELLS FARGO" is "WELLS FARGO BANK", but "SOUND CREDIT UNION" need not be "SOUND BANK".
        return 0.86 if short_words <= long_words and short_core else 0.7
    return 0.84 * min(1 - edits / len(long), OSA.normalized_similarity(short_core, long_core) + 0.2)


def _abbreviated(one: list[str], other: list[str]) -> bool:
    """Whether the names start alike and go on word for word, some words shortened: "EDUC", "SCTY"."""
    shared = min(len(one), len(other))
    if shared < 2 or one[0] != other[0] or not _TRADE_WORDS.issuperset(one[shared:] + other[shared:]):
        return False
    pairs = list(zip(one, other, strict=False))
    shortened = all(a[0] == b[0] and Indel.distance(a, b) == abs(len(a) - len(b)) for a, b in pairs)
    return shortened and any(a != b for a, b in pairs)


@lru_cache(maxsize=100_000)
def _pieces(name: str) -> tuple[str, str, frozenset[str]]:
    """The name run together; the same without words that most lenders have; and its words."""
    words = name.split()
    return "".join(words), "".join(word for word in words if word not in _TRADE_WORDS), frozenset(words)


def named_lenders(names: Sequence[str], known: pd.DataFrame) -> pd.DataFrame:
    """Score each distinct name against `known` (`lender`, standard `name`, `is_parent`), once.

    Returns `name` (its position), `lender` and `score`, for the lenders that fit each name about best.
    """
    known = known.assign(name=[name.split(_OR) for name in known["name"]]).explode("name")
    known = known.astype({"name": object})
    exact = set(known["name"]) - {""}
    choices = sorted(exact)
    written = [(position, name) for position, field in enumerate(names) for name in field.split(_OR)]
    pairs = [(position, name, 1.0) for position, name in written if name in exact]
    inexact = [(position, name) for position, name in written if name not in exact]
    shortlists = _shortlists([name for _, name in inexact], choices)
    for (position, name), shortlist in zip(inexact, shortlists, strict=True):
        longer = choices[bisect_left(choices, name) : bisect_left(choices, name + "~")]  # it may be cut short
        for choice in {*(choices[each] for each in shortlist), *longer}:
            if (score := similarity(name, choice)) >= WEAK:
                pairs.append((position, choice, score))
    scored = pd.DataFrame(pairs, columns=["position", "name", "score"]).merge(known, on="name")
    scored["score"] = scored["score"].astype(float) * np.where(scored["is_parent"], _PARENT, 1)
    best = scored.groupby(["position", "lender"], as_index=False)["score"].max()
    near_best = best["score"] >= best.groupby("position")["score"].transform("max") - _MARGIN
    return best[near_best].rename(columns={"position": "name"})


def _shortlists(names: list[str], choices: list[str]) -> list[list[int]]:
    """The few choices worth scoring: the nearest in full, and the nearest in their distinctive words."""
    nearest = []
    for piece in (0, 1):
        texts = ([_pieces(name)[:2][piece] for name in side] for side in (names, choices))
        rough = process.cdist(*texts, scorer=Indel.normalized_similarity)
        nearest.append(np.argsort(-rough, kind="stable")[:, :_SHORTLIST])
    return np.hstack(nearest).tolist()


def learned_aliases(name: np.ndarray, lender: np.ndarray, year: np.ndarray) -> pd.DataFrame:
    """Names that go with one lender far more often than chance, among pairs made without the name.

    Returns `name`, `lender` and `score`: the lender's share of the name's pairs, in the years that it lends.
    """
    pairs = pd.DataFrame({"name": name, "lender": lender, "year": year})
    together = pairs.groupby(["name", "lender"]).size().rename("together").reset_index()
    together = together[together["together"] >= 3]
    # Lenders' ids change between years, so a name is weighed only against the years that the id is in use.
    of_name = pairs.groupby(["name", "year"]).size().rename("chances").reset_index()
    market = (pairs.groupby(["lender", "year"]).size() / pairs.groupby("year").size()).rename("market")
    yearly = together.merge(market.reset_index(), on="lender").merge(of_name, on=["name", "year"])
    yearly["expected"] = yearly["chances"] * yearly["market"]
    found = yearly.groupby(["name", "lender", "together"], as_index=False)[["chances", "expected"]].sum()
    found["score"] = found["together"] / found["chances"]
    by_chance = bdtrc(found["together"] - 1, found["chances"], found["expected"] / found["chances"])
    return found.loc[(found["score"] >= 0.4) & (by_chance < 1e-3), ["name", "lender", "score"]]
