"""Settings of the report."""

from pydantic import PositiveInt

from hedonic_spark.study.base import Section


class Report(Section):
    """What the report may show."""

    minimum_group: PositiveInt = 10
    """Figures for fewer households, people or houses are withheld. A map never shows one house."""
