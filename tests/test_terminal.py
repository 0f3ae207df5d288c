import pandas as pd

from hedonic_spark.runner.events import Finished
from hedonic_spark.terminal import Terminal
from tests.report.stores import STUDY, snapshot_of


def test_a_warning_is_shown_although_another_model_has_its_code_as_info(capsys, tmp_path):
    notes = pd.DataFrame({"model": ["a", "b"], "severity": ["info", "warning"], "message": ["1%", "40%"]})
    notes = notes.assign(region="all", stage="demand", code="second_order_violated")
    Terminal().summary(Finished(snapshot_of(tmp_path, STUDY, {"notes": notes}), True, None), 1.0)
    assert "40%" in capsys.readouterr().out
