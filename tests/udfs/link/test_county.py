import pandas as pd
import pytest

from benchmarks.link_direct import link
from hedonic_spark.simulate.frames import link_frames
from hedonic_spark.simulate.settings import Simulation


@pytest.fixture(scope="module")
def market():
    frames = link_frames(Simulation(sales=30_000, seed=2))
    return frames.sales, frames.mortgages.query("action == 1 and purpose == 1"), frames.lenders, frames.links


@pytest.fixture(scope="module")
def linked(market):
    return link(*market[:3])


def test_loans_meet_their_targets(market, linked):
    truth = market[3].set_index("sale_id")["mortgage_id"]
    found = linked["mortgage_id"].dropna()
    right = (found == truth[found.index]).sum()
    assert found.is_unique
    assert right >= 0.99 * len(found)
    assert right >= 0.95 * truth.count()
    assert linked["link_score"].dropna().between(0, 1).sum() == len(found)


def test_households_meet_their_targets(market, linked):
    rows = market[3].join(linked["household"].where(linked["status"] == "trusted"), on="sale_id")
    homes = rows[(rows["buyer_kind"] == "household") & rows["name_recorded"]]

    def pairs(frame, *keys):
        return frame.groupby(list(keys)).size().map(lambda size: size * (size - 1)).sum()

    assert pairs(rows, "household", "household_id") >= 0.99 * pairs(rows, "household")
    assert pairs(homes, "household", "household_id") >= 0.95 * pairs(homes, "household_id")
    # A trust that is cut to "PENA ROJAS LIV" cannot be told from a person.
    assert rows.loc[rows["buyer_kind"] == "firm", "household"].isna().mean() > 0.99


def test_the_placebo_sees_false_matches_when_they_are_many(market):
    sales, loans, lenders, truth = market
    # With half of each side gone and no lender names, strangers often meet.
    rows = link(sales.iloc[::2].assign(lender=None), loans.iloc[::2], lenders, max_false_share=1)
    found = rows["mortgage_id"].dropna()
    false = (found != truth.set_index("sale_id")["mortgage_id"][found.index]).sum()
    assert false > 0.05 * len(found)
    assert sum(each["false_share"] for each in rows.attrs["tallies"]) == pytest.approx(false, rel=0.35)


def test_row_order_changes_nothing(market, linked):
    shuffled = link(*(frame.sample(frac=1, random_state=0) for frame in market[:3]))
    pd.testing.assert_frame_equal(shuffled, linked)


def test_a_county_in_pieces_gets_nearly_the_links_that_it_gets_whole(market, linked):
    pieces = link(*market[:3], pieces=4)
    assert pieces.index.equals(linked.index)
    for column in ("mortgage_id", "household", "status"):
        assert (pieces[column].astype(str) == linked[column].astype(str)).mean() > 0.995
    repeats = linked["household"].dropna().duplicated(keep=False)
    assert (pieces["household"] == linked["household"])[repeats.index[repeats]].mean() > 0.98
    assert sum(each["sales"] for each in pieces.attrs["tallies"]) == len(linked)


def test_ids_survive_a_new_year(market, linked):
    sales = market[0]
    before = link(sales[sales["year"] < sales["year"].max()])
    assert before["household"].equals(linked["household"][before.index])
