import pandas as pd
import pytest

from benchmarks.monte_carlo import DEVIATION_TOLERANCE, MEAN_TOLERANCE, compare


@pytest.mark.parametrize("row", [(8, 2, 1, 0), (9, 5, 3, 3), (10, 10, 2, 2)])
def test_a_row_of_each_table_reproduces(shared, row):
    keys = ["table", "markets", "gamma1", "gamma2"]
    paper = pd.read_csv(shared / "reference/monte-carlo.csv").set_index(keys, drop=False)
    found = compare(paper.loc[row], repetitions=1_000)
    assert found["mean_miss"] <= MEAN_TOLERANCE
    assert found["sd_miss"] <= DEVIATION_TOLERANCE
    assert found["not_identified"] == 0
