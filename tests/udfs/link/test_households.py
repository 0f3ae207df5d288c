import numpy as np
import pandas as pd
import pytest

from benchmarks.link_direct import link


def follow(*deeds, **rules):
    """Household numbers and statuses of deeds given as (date, house, buyer) with an optional seller."""
    sales = pd.DataFrame(
        [(*deed, None)[:4] for deed in deeds], columns=["date", "property_id", "buyer", "seller"]
    )
    rows = link(sales.assign(sale_id=[f"{at:05}" for at in sales.index], price=1e5), rules=rules)
    return pd.factorize(rows["household"])[0].tolist(), rows["status"].tolist()


@pytest.mark.parametrize(
    ("one", "other", "rules", "joined"),
    [
        ("WOLF, IDA B & TOM", "Ida B and Tom Wolf", {"rule": "name"}, True),
        ("WOLF, IDA B & TOM", "WOLF, TOM & IDA B", {"rule": "name"}, True),
        ("WOLF, IDA B & TOM", "WOLF, IDA B", {"rule": "name"}, False),
        ("WOLF, IDA B & TOM", "WOLF, IDA C", {"rule": "name", "name": "first_last"}, True),
        ("WOLF, IDA B & TOM", "WOLF IDA ET UX", {}, True),
        ("WOLF, IDA B", "WOLF, IDA C", {}, False),
        ("WOLF, IDA & TOM", "WOLF, IDA & BEN", {}, False),
        ("WOLF, TOM JR", "WOLF, TOM", {}, False),
        ("JAMES, LEE", "LEE, JAMES", {}, False),
        ("WOLF, IDA", "WOLF, IDA", {"rule": "chain"}, False),
        ("Ida Wolf, a widow", "Una Wolf, a widow", {}, False),
        ("Ida Wolf, a retired judge", "Una Wolf, a retired judge", {}, False),
        ("PENA ROJAS, ANA", "LUNA ROJAS, ANA", {}, False),
        ("PENA ROJAS, ANA", "ROJAS PENA, ANA", {}, False),
        ("PENA ROJAS, ANA", "PENA LUNA, ANA", {}, False),
        ("Ana Pena Rojas", "Ana Luna Rojas", {}, False),
        ("VU, THI LAN", "VU, THI LINH", {}, False),
        ("VU, THI THU LAN", "VU, THI THU LINH", {}, False),
        ("HAN, MIN-JUN", "HAN, MIN-JI", {}, False),
        ("WOLF, TOM PAUL", "WOLF, PAUL TOM", {}, False),
        ("WOLF, TOM PAUL", "WOLF, TOM P", {}, True),
        ("HAN, MIN JUN", "HAN, MINJUN", {"rule": "name"}, True),
        ("HAN, MIN JUN", "Min-Jun Han", {"rule": "name"}, True),
        ("HAN, MIN JUN B", "HAN, MINJUN", {}, True),
        ("HAN, MIN JUN B", "HAN, MINJUN C", {}, False),
        ("VU, TAM VAN", "Tam Van Vu", {"rule": "name"}, True),
        ("MC CABE, IDA", "MCCABE, IDA", {"rule": "name"}, True),
        ("O HARA, IDA", "O'HARA, IDA", {"rule": "name"}, True),
        ("VAN DER BERG IDA B", "Ida B. Vanderberg", {"rule": "name"}, True),
        ("PENA-ROJAS ANA", "Ana Pena Rojas", {"rule": "name"}, True),
    ],
)
def test_names(one, other, rules, joined):
    households, _ = follow(("2010-05-01", "a", one), ("2014-05-01", "b", other), **rules)
    assert households == [0, 0 if joined else 1]


@pytest.mark.parametrize(
    ("seller", "date", "joined"),
    [
        ("WOLF, I", "2015-04-01", True),
        ("WOLF, I", "2013-06-01", True),
        ("WOLF, I", "2015-06-01", False),
        ("WOLF, I", "2013-04-01", False),
        ("PARK, IDA", "2014-06-01", False),
    ],
)
def test_a_chain_needs_the_same_seller_and_a_purchase_within_twelve_months(seller, date, joined):
    deeds = (
        ("2010-05-01", "a", "WOLF, IDA"),
        (date, "b", "WOLF, IRENE"),
        ("2014-05-01", "a", "LUND, OLE", seller),
    )
    assert follow(*deeds, rule="chain")[0] == ([0, 0, 1] if joined else [0, 1, 2])


@pytest.mark.parametrize("later", ["WOFLSON, IDA B", "WOLFSON PENA, IDA B", "WOLFSON, I.B."])
def test_a_typo_or_a_shorter_name_is_forgiven_only_when_the_old_house_was_sold(later):
    bought = ("2010-05-01", "a", "WOLFSON, IDA B"), ("2014-06-01", "b", later)
    assert follow(*bought)[0] == [0, 1]
    assert follow(*bought, ("2014-05-01", "a", "LUND, OLE", "WOLFSON, IDA"))[0] == [0, 0, 1]


def test_who_is_marked():
    often = [(f"{year}-05-01", f"f{year}", "FLIP, ANN") for year in range(2010, 2014)]
    twice = [(f"2012-0{month}-01", f"t{month}", "TWICE, BO") for month in (1, 9)]
    others = [
        ("2012-01-01", "x", "FERN LLC"),
        ("2013-01-01", "x", "FERN LLC"),
        ("2012-01-01", "y", "UNKNOWN"),
    ]
    households, statuses = follow(*often, *twice, *others, ("2014-01-01", "z", "OWN, CY TR", "OWN, CY"))
    assert households == [0, 0, 0, 0, 1, 1, -1, -1, -1, 2]
    expected = ["too_many_purchases"] * 4 + ["twice_in_a_year"] * 2 + ["not_a_person"] * 2
    assert statuses == [*expected, "no_name", "own_transfer"]
    assert set(follow(*often, years=(2011, 2013))[1]) == {"trusted"}


def test_a_common_name_is_not_trusted():
    words = ["".join(letters) for letters in np.random.default_rng(0).choice(list("BCDFGHKLMN"), (400, 7))]
    crowd = [f"SMITH, {word}" for word in words[:200]] + [f"{word}, JOHN" for word in words[200:]]
    twins = [("2011-01-01", "a", "SMITH, JOHN"), ("2012-01-01", "b", "SMITH, JOHN")]
    twins += [("2011-01-01", "c", "WOLF, IDA"), ("2012-01-01", "d", "WOLF, IDA")]
    deeds = twins + [("2010-01-01", name, name) for name in crowd]
    households, statuses = follow(*deeds)
    assert (households[:4], statuses[:4]) == ([0, 1, 2, 2], ["common_name"] * 2 + ["trusted"] * 2)
    assert follow(*deeds, max_namesake_risk=1)[0][:4] == [0, 0, 1, 1]
