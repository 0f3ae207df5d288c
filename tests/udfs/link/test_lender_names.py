import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hedonic_udfs.link.lender_names import SURE, learned_aliases, named_lenders, similarity, standard_names


def score(*names):
    return similarity(*standard_names(pa.array(names)))


@pytest.mark.parametrize(
    "names",
    [
        ("WELLS FARGO BK NA", "Wells Fargo Bank, National Association"),
        ("WELLS FARGO", "WELLS FARGO BANK, N.A."),
        ("U S BANK NATL ASSN", "US BANK, N.A."),
        ("1ST SVGS BK NW", "FIRST SAVINGS BANK NORTHWEST"),
        ("CASCADE FCU", "CASCADE FEDERAL CREDIT UNION"),
        ("NORTHWEST MORTGAGE ALLIANCE LLC", "NORTHWEST MORTGAGE ALLIANCE LL"),
        ("COMMERCE BANK OF WASHI", "COMMERCE BANK OF WASHINGTON NA"),
        ("BANK OF AMER NA", "BANK OF AMERICA, NATIONAL ASSO"),
        ("FAIRWAY INDEP MORT CORP", "FAIRWAY INDEPENDENT MORTGAGE C"),
        ("COBLAT MTG", "COBALT MORTGAGE INC"),
    ],
)
def test_one_lender_written_two_ways(names):
    assert score(*names) >= SURE


@pytest.mark.parametrize(
    "names",
    [
        ("SOUND CREDIT UNION", "SOUND BANK"),
        ("FIRST SOUND BANK", "FIRST SECURITY BANK"),
        ("US BANK", "UBS BANK"),
        ("PHH MORTGAGE CORPORATION", "PNC MORTGAGE CORPORATION"),
        ("INC", "LLC"),
    ],
)
def test_two_lenders_that_look_alike(names):
    assert score(*names) < SURE


@pytest.mark.parametrize(
    "written",
    [
        "MERS AS NOMINEE FOR FERN BANK",
        "M.E.R.S., Inc., acting solely as nominee for Fern Bank, its successors and assigns",
        "MORTGAGE ELECTRONIC REGISTRATION SYSTEMS INC / FERN BK",
        "FERN BANK C/O MERS",
        "FERN BANK (MERS)",
        "Fern Bank, an Oregon banking corporation",
        "FERN BANK NA A NATIONAL BANKING ASSOCIATION",
        "FERN BANK, A WA",
        "FERN BANK ISAOA/ATIMA",
        "FERN BANK AS TRUSTEE",
        "FERN BANK, SUCCESSOR BY MERGER TO OAK BANK",
        "FERN BANK D/B/A QUICK KEYS",
        "QUICK KEYS, A DIVISION OF FERN BANK",
    ],
)
def test_legal_wording_does_not_hide_the_lender(written):
    filed = standard_names(pa.array(["OAK BANK", "FERN BANK, N.A.", "OREGON BANKING CORPORATION"]))
    known = pd.DataFrame({"lender": range(3), "name": filed, "is_parent": False})
    found = named_lenders(standard_names(pa.array([written])), known)
    assert found[["lender", "score"]].to_numpy().tolist() == [[1, 1]]


def test_the_registry_alone_names_no_lender():
    assert standard_names(pa.array(["MERS", "MERS INC AS NOMINEE", "MERS AS NOMINEE FOR"])) == [""] * 3


def test_real_short_names_find_their_own_lender(shared):
    panel = pd.read_csv(shared / "data/hmda/lenders-2019.csv", dtype=str)
    filed, short = (standard_names(pa.array(panel[column])) for column in ("NAME19", "NAMER19"))
    known = pd.DataFrame({"lender": range(len(panel)), "name": filed, "is_parent": False})
    sure = named_lenders(short, known).query(f"score >= {SURE}")
    right = sure.loc[sure["name"] == sure["lender"], "name"].nunique()
    assert right >= 0.85 * sum(map(bool, short))
    assert right >= 0.99 * sure["name"].nunique()


def test_an_alias_must_beat_the_lenders_market_share():
    random = np.random.default_rng(0)
    name = np.repeat([0, 1], [8, 2000])
    lender = np.concatenate((np.full(8, 7), random.choice(8, 2000, p=[0.6, *[0.4 / 7] * 7])))
    found = learned_aliases(name, lender, np.full(len(name), 2015))
    assert found[["name", "lender"]].to_numpy().tolist() == [[0, 7]]
