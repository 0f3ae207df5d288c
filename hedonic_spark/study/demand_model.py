"""What every demand model's settings share."""

from hedonic_spark.study.base import Section


class DemandModel(Section):
    """One `[demand.NAME]` section."""

    prices: str | None = None
    """The price model whose gradients are used. Needed only when the study has several."""

    def attributes_used(self) -> list[str]:
        """Columns needed besides those that every choices frame has."""
        return []
