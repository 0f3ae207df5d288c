"""Made-up lenders: their names in HMDA's files, and as recorders write them."""

import itertools
import re
import string

import numpy as np
import pandas as pd

from hedonic_spark.simulate import words
from hedonic_spark.simulate.owners import zipf_shares
from hedonic_spark.simulate.recorders import mistype, pick
from hedonic_spark.simulate.settings import Simulation

LEI_YEAR = 2018
"""From this year lenders go by LEI, and amounts come in $10,000 bands."""

NATIONAL, FILERS, _LENDERS = 30, 900, 1_000
"""Lenders are numbered: those in every region, then the other filers, then those who file nothing."""
_LOCAL = 170

_PATTERNS = (
    "{} BANK, NATIONAL ASSOCIATION",
    "FIRST NATIONAL BANK OF {}",
    "{} SAVINGS BANK, FSB",
    "{} FEDERAL CREDIT UNION",
    "{} MORTGAGE CORPORATION",
    "{} MORTGAGE COMPANY, LLC",
    "{} HOME LOANS, INC.",
    "{} FINANCIAL SERVICES, INC.",
    "BANK OF {}",
    "{} BANK AND TRUST COMPANY",
)
_SHORT = {
    "NATIONAL ASSOCIATION": "NA",
    "FEDERAL CREDIT UNION": "FCU",
    "FIRST": "1ST",
    "NATIONAL": "NATL",
    "BANK": "BK",
    "SAVINGS": "SVGS",
    "MORTGAGE": "MTG",
    "CORPORATION": "CORP",
    "COMPANY": "CO",
    "FINANCIAL": "FINL",
    "SERVICES": "SVCS",
    "LOANS": "LNS",
    "AND": "&",
    "TRUST": "TR",
    "VALLEY": "VLY",
    "CREEK": "CRK",
}
_LONG_WORDS = re.compile(r"\b(" + "|".join(_SHORT) + r")\b")
_LEGAL_SUFFIX = re.compile(r"(, .*| CORPORATION| COMPANY)$")
_TYPOS = 5
# As filed, abbreviated, no suffix, both, cut short, the parent's, a trade name, blank, mistyped.
_SPELLING_SHARES = (0.27, 0.25, 0.17, 0.14, 0.08, 0.035, 0.025, 0.01, *[0.02 / _TYPOS] * _TYPOS)
_LEGAL_WORDING = (
    "MERS AS NOMINEE FOR {}",
    "MORTGAGE ELECTRONIC REGISTRATION SYSTEMS, INC., SOLELY AS NOMINEE FOR {}",
    "MERS INC/{}",
    "{}, A WASHINGTON CORPORATION",
    "{} A DELAWARE LIMITED LIABILITY COMPANY",
    "{}, A NATIONAL BANKING ASSOCIATION",
    "{}, ITS SUCCESSORS AND/OR ASSIGNS",
    "{} ISAOA/ATIMA",
    "{} DBA HOMEWARD LENDING",
    "KEYSTEP HOME LOANS, A DIVISION OF {}",
)


def draw_lenders(settings: Simulation) -> pd.DataFrame:
    """A row a lender, for all regions. Many names differ by one word, as real ones do."""
    random = settings.random("lenders")
    names = [pattern.format(place) for pattern, place in itertools.product(_PATTERNS, words.PLACES)]
    parent = pick(random, words.PLACES, _LENDERS) + pick(random, (" BANCORP", " FINANCIAL GROUP"), _LENDERS)
    trade_name = pick(random, words.PLACES, _LENDERS) + pick(random, (" LENDING", " FUNDING"), _LENDERS)
    # Respondent ids repeat between agencies, and lenders under HUD go by their tax number.
    number, agency = np.divmod(random.choice(4 * 2_000, _LENDERS, replace=False), 4)
    agency = np.array([1, 3, 7, 9])[agency]
    tax_id = [f"{10 + each % 89}-{1_000_000 + 4_001 * each}" for each in number]
    letters = pick(random, string.digits + string.ascii_uppercase, _LENDERS * 14).reshape(-1, 14)
    return pd.DataFrame(
        {
            "name": random.choice(names, _LENDERS, replace=False).astype(object),
            "parent": np.where(random.random(_LENDERS) < 0.4, parent, None),
            "trade_name": np.where(random.random(_LENDERS) < 0.2, trade_name, None),
            "agency": agency,
            "respondent": np.where(agency == 7, tax_id, [f"{each + 1:010d}" for each in number]).astype(
                object
            ),
            "tax_id": tax_id,
            "lei": "999900" + letters.sum(axis=1),
        }
    )


def lender_ids(lenders: pd.DataFrame, year: int) -> np.ndarray:
    """As in the `mortgages` table."""
    ids = lenders["lei"] if year >= LEI_YEAR else lenders["agency"].astype(str) + "-" + lenders["respondent"]
    return ids.to_numpy()


def filed_names(lenders: pd.DataFrame, year: int) -> pd.DataFrame:
    """The filers, with names as that year's file has them: cut at 30 characters, or later with no parent."""
    filers = lenders.head(FILERS)
    if year >= LEI_YEAR:
        return filers.assign(name=filers["name"].str.title(), parent=None)
    return filers.assign(**{key: filers[key].str[:30].str.strip() for key in ("name", "parent")})


def market_shares(random: np.random.Generator) -> np.ndarray:
    """Each filer's share of one region's loans. The largest has about a tenth."""
    local = random.choice(np.arange(NATIONAL, FILERS), _LOCAL, replace=False)
    active = np.concatenate([np.arange(NATIONAL), local])
    shares = np.zeros(FILERS)
    shares[active] = zipf_shares(active.size, 1) * random.lognormal(0, 0.4, active.size)
    return shares / shares.sum()


def recorded_lenders(random: np.random.Generator, lenders: pd.DataFrame, lender: np.ndarray) -> np.ndarray:
    """The name on the deed of each numbered lender; None for -1 and where it was left blank."""
    rows = lenders[["name", "parent", "trade_name"]].itertuples(index=False)
    spellings = np.array([_spellings(random, *row) for row in rows], dtype=object)
    spelling = random.choice(len(_SPELLING_SHARES), lender.size, p=_SPELLING_SHARES)
    return np.where(lender >= 0, spellings[lender, spelling], np.array(None))


def with_legal_wording(random: np.random.Generator, names: np.ndarray) -> np.ndarray:
    """An eighth of the recorded names, set in the words that a mortgage puts around its lender."""
    rows = np.flatnonzero(pd.notna(names) & (random.random(len(names)) < 0.125))
    worded = names.copy()
    worded[rows] = list(map(str.format, pick(random, _LEGAL_WORDING, rows.size), names[rows]))
    return worded


def _spellings(
    random: np.random.Generator, name: str, parent: str | None, trade_name: str | None
) -> list[str | None]:
    bare = _LEGAL_SUFFIX.sub("", name)
    short, short_bare = (_LONG_WORDS.sub(lambda word: _SHORT[word[0]], text) for text in (name, bare))
    usual = [name, short.replace(",", "").replace(".", ""), bare, short_bare, name[:22].strip()]
    return [*usual, parent or name, trade_name or bare, None, *(mistype(random, bare) for _ in range(_TYPOS))]
