from types import SimpleNamespace

import pandas as pd

from hedonic_spark.runner.events import Finished
from hedonic_spark.store.tables import TABLES
from hedonic_spark.terminal import Terminal


def test_a_warning_is_shown_although_another_model_has_its_code_as_info(capsys):
    notes = pd.DataFrame({"model": ["a", "b"], "severity": ["info", "warning"], "message": ["1%", "40%"]})
    tables = {
        "notes": notes.assign(region="all", stage="demand", code="second_order_violated", source=None),
        "welfare": TABLES["welfare"].arrow.empty_table().to_pandas(),
    }
    Terminal().summary(Finished(SimpleNamespace(run=1, to_pandas=tables.get), True, None), 1.0)
    assert "40%" in capsys.readouterr().out
