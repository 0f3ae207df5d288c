import subprocess
import sys
from importlib import import_module

import pytest

from hedonic_spark.study.load import methods_of, sections_in
from hedonic_spark.study.schema import AnyDemand, AnyPrices


@pytest.mark.parametrize("settings", [*sections_in(AnyPrices), *sections_in(AnyDemand)])
def test_every_method_has_its_assumption_in_words(settings):
    assert set(settings.descriptions) == set(methods_of(settings))
    assert all(each.name and each.assumption for each in settings.descriptions.values())


@pytest.mark.parametrize("settings", sections_in(AnyPrices))
def test_a_price_method_names_its_module(settings):
    module = import_module(f"hedonic_spark.estimators.prices.{settings.module}")
    assert callable(module.start) and callable(module.replicator)


def test_the_methods_are_found_whichever_module_is_imported_first():
    script = (
        "import hedonic_spark.study.bounds\n"
        "from hedonic_spark.study.load import sections_in\n"
        "from hedonic_spark.study.schema import Study\n"
        "print(len(sections_in(Study.model_fields['demand'].annotation)))"
    )
    found = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert int(found.stdout) == len(sections_in(AnyDemand))
