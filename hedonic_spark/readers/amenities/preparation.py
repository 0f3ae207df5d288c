"""What is done to readings on the driver before they are summed."""

from collections.abc import Sequence

import pandas as pd

from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.amenities import screens
from hedonic_spark.readers.amenities.counts import each_once, monthly_counts
from hedonic_spark.readers.amenities.readings import LABELS, tidied
from hedonic_spark.readers.layout import Described
from hedonic_spark.study.amenities import SiteAmenity


def prepared(
    name: str, amenity: SiteAmenity, rows: pd.DataFrame, files: Sequence[Described]
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """A row for each reading; the rows for `suspect_rows`; and notes."""
    readings = amenity.readings
    assert readings is not None
    rows, notes = tidied(rows, readings, files)
    if amenity.annual == "count":
        rows, said = each_once(name, rows, ["site", "date", "year"])
        blank = dict.fromkeys([*LABELS, "instrument", "file"], "") | dict.fromkeys(
            ["coverage", "changed"], float("nan")
        )
        return monthly_counts(rows).assign(**blank), pd.DataFrame(), notes + said
    screens.refuse_record_numbers(name, amenity, rows)
    key = f"amenities.{name}.readings.drop_extremes"
    rows, suspects, said = screens.screened_rows(name, rows, key, readings.drop_extremes)
    return rows, suspects, notes + said
