"""What every demand model's settings share."""

from typing import ClassVar

from hedonic_spark.study.methods import Method


class DemandModel(Method):
    """One `[demand.NAME]` section."""

    estimator: ClassVar[str]
    """`module:function` under `estimators.demand`. It takes the choices, these settings, kind and tuning."""

    prices: str | None = None
    """The price model whose gradients are used. Needed only when the study has several."""

    def choice_columns(self) -> list[str]:
        """Optional columns of a choices frame that this method cannot do without."""
        return []
