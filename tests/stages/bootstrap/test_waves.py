import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pyspark.sql import functions as F

from hedonic_spark.stages.bootstrap.waves import lane_keys, next_wave

REGIONS = st.dictionaries(st.text(max_size=2), st.tuples(st.integers(0, 60), st.floats(0.01, 9)), max_size=5)


@given(REGIONS, st.integers(1, 8), st.floats(0.1, 100))
def test_waves_make_each_draw_once_in_lanes_of_equal_work(regions, lanes, wave_seconds):
    pending = {name: list(range(count)) for name, (count, _) in regions.items()}
    seconds = {name: each for name, (_, each) in regions.items()}
    while any(pending.values()):
        work, longest = np.zeros(lanes), max(seconds.values())
        for lane, region, draws in next_wave(pending, seconds, lanes, wave_seconds):
            assert draws == pending[region][: len(draws)]
            del pending[region][: len(draws)]
            work[lane] += len(draws) * seconds[region]
        assert 0 < work.max() <= work.mean() + longest + 1e-9
        assert work.mean() <= wave_seconds + longest + 1e-9


def test_each_lane_is_a_task_of_its_own(spark):
    keys = lane_keys(spark)
    lanes = spark.createDataFrame([(key,) for key in keys], "lane bigint").repartition(len(keys), "lane")
    assert sorted(row[0] for row in lanes.select(F.spark_partition_id()).collect()) == list(range(len(keys)))
    assert len(keys) == spark.sparkContext.defaultParallelism
