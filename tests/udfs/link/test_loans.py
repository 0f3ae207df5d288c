from collections import Counter

import numpy as np
import pytest
from hedonic_udfs.link.loans import units
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.link_direct import link

LENDERS = [
    {"lender_id": "alder", "name": "ALDER BANK, N.A.", "is_parent": False},
    {"lender_id": "alder", "name": "TIMBER BANCORP", "is_parent": True},
    {"lender_id": "birch", "name": "BIRCH MORTGAGE LLC", "is_parent": False},
]


def match(deeds, loans, lenders=LENDERS, **job):
    deed = {
        "date": "2015-06-01",
        "price": 400_000,
        "tract": "1",
        "lender": "ALDER BK",
        "loan_amount": 200_000,
    }
    loan = {
        "year": 2015,
        "tract": "1",
        "lender_id": "alder",
        "lien": 1,
        "loan_amount": 200_000,
        "income": 9e4,
    }
    sales = [
        deed | each | dict.fromkeys(("sale_id", "property_id"), f"{at:06}") for at, each in enumerate(deeds)
    ]
    mortgages = [loan | each | {"mortgage_id": str(at)} for at, each in enumerate(loans)]
    rows = link(sales, mortgages, lenders, **job)
    return list(zip(rows["outcome"], rows["mortgage_id"], strict=True))


def test_amounts_are_rounded_as_hmda_publishes_them():
    dollars = np.array([200_499, 200_500, 200_000, 209_999, 210_000, 205_000, 0])
    assert units(dollars, np.array([2017] * 2 + [2018] * 5)).tolist() == [200, 201, 20, 20, 21, 20, -1]


LATE = {"year": 2019, "loan_amount": 205_000, "property_value": 405_000}
SECOND = {"lien": 2, "loan_amount": 40_000}


@pytest.mark.parametrize(
    ("deed", "loans", "rule"),
    [
        ({"loan_amount": 200_499}, [{}, {"lender_id": "birch"}, {"tract": "2"}, {"year": 2014}], "exact"),
        ({"lender": "Timber Bancorp"}, [{}, {"lender_id": "birch"}], "exact"),
        ({"date": "2016-01-05"}, [{}], "december"),
        (
            {"date": "2018-01-05", "loan_amount": 203_000},
            [{"year": 2017, "loan_amount": 203_000}],
            "december",
        ),
        ({"date": "2019-05-05", "loan_amount": 209_000}, [LATE, LATE | {"property_value": 415_000}], "exact"),
        ({"date": "2019-05-05", "price": 395_000}, [LATE, LATE | {"property_value": 615_000}], "near_value"),
        ({"date": "2019-05-05"}, [LATE | {"property_value": None}], "any_value"),
        ({"second_loan_amount": 40_000}, [{}, {"income": 7e4}, SECOND], "both_liens"),
        (
            {"second_loan_amount": 40_000},
            [{"lien": None}, {"income": 7e4}, SECOND | {"lien": None}],
            "both_liens",
        ),
        ({"loan_amount": 240_000}, [{}, SECOND], "total_of_liens"),
        ({"loan_amount": 196_560}, [{}], "financed_fee"),
        ({"loan_amount": 200_900}, [{}], "near_amount"),
        ({"lender": "ALDER CREDIT UNION"}, [{}], "similar_lender"),
        ({"lender": None}, [{}], "no_lender"),
    ],
)
def test_each_pass(deed, loans, rule):
    assert match([deed], loans) == [(rule, "0")]


@pytest.mark.parametrize(
    ("deeds", "loans", "reason"),
    [
        ([{}], [{}, {}, {"loan_amount": 201_000}], "tie"),
        ([{}, {"lender": "ALDER BANK"}], [{}], "tie"),
        ([{}, {"lender": None}], [{}, {}], "tie"),
        ([{"date": "2016-02-05"}], [{}], "no_candidate"),
        ([{}], [{"lien": 2}], "no_candidate"),
        ([{}], [{"lender_id": "birch"}], "no_candidate"),
        ([{}], [], "no_candidate"),
        ([{"loan_amount": None}, {"loan_amount": 0}], [{}], "no_loan"),
        ([{"tract": None}], [{}], "no_tract"),
    ],
)
def test_what_stays_unmatched(deeds, loans, reason):
    assert match(deeds, loans) == [(reason, None)] * len(deeds)


def test_a_split_tract_is_searched_in_all_its_parts():
    crosswalk = np.array([[1, 2], [1, 3], [9, 4]])
    assert match([{}], [{"tract": "3"}, {"tract": "4"}], crosswalk=crosswalk) == [("crosswalk", "0")]
    assert match([{}], [{"tract": "3"}, {"tract": "2"}], crosswalk=crosswalk) == [("tie", None)]


def test_names_are_learned_without_a_lender_file():
    amounts = range(100_000, 400_000, 10_000)
    lenders = ["alder", "birch"] * 15
    deeds = [
        {"lender": f"{who[0]}X LOANS", "loan_amount": due} for who, due in zip(lenders, amounts, strict=True)
    ]
    loans = [{"lender_id": who, "loan_amount": due} for who, due in zip(lenders, amounts, strict=True)]
    found = match(deeds, [*loans, {"lender_id": "birch", "loan_amount": 100_000}], lenders=None)
    assert found == [("exact", str(at)) for at in range(30)]


def test_a_loose_pass_that_chance_explains_is_left_out():
    random = np.random.default_rng(0)

    def strangers(**more):
        drawn = zip(random.integers(20, size=1500), random.integers(100, 500, 1500), strict=True)
        return [{"tract": str(tract), "loan_amount": 1000.0 * amount} | more for tract, amount in drawn]

    deeds, loans = strangers(lender=None), strangers()
    assert not any(loan for _, loan in match(deeds, loans))
    assert sum(rule == "no_lender" for rule, _ in match(deeds, loans, max_false_share=1)) > 100


KEYS = st.lists(st.tuples(st.sampled_from("12"), st.sampled_from([1e5, 2e5]), st.booleans()), max_size=10)


@given(KEYS.filter(len), KEYS)
def test_exact_links_are_the_keys_that_are_unique_on_both_sides(deeds, loans):
    found = match(
        [{"tract": t, "loan_amount": a, "lender": "ALDER BK" if one else "BIRCH MTG"} for t, a, one in deeds],
        [{"tract": t, "loan_amount": a, "lender_id": "alder" if one else "birch"} for t, a, one in loans],
    )
    claims, offers = Counter(deeds), Counter(loans)
    expected = [str(loans.index(key)) if claims[key] == offers[key] == 1 else None for key in deeds]
    assert [loan for _, loan in found] == expected


def test_a_crowded_key_makes_no_pairs():
    # Listing the pairs would take 900 million rows.
    assert set(match([{}] * 30_000, [{}] * 30_000)) == {("tie", None)}
