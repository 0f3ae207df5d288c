"""The warnings on values that `hedonic check` can give from the rows that it has read."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.extremes import extreme_note, extremes_among, is_dropped, scale_of
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers import doubts
from hedonic_spark.readers.mapped import attribute_columns
from hedonic_spark.stages.ingest.loading import LOCATION
from hedonic_spark.study.load import nearest
from hedonic_spark.study.schema import Study
from hedonic_spark.study.sources import Choices, DropExtremes


def with_house_facts(sales: pd.DataFrame, houses: pd.DataFrame) -> pd.DataFrame:
    """Fill the sales' blanks from the first row of their house."""
    facts = houses.drop(columns=list(LOCATION)).drop_duplicates("property_id").set_index("property_id")
    found = facts.reindex(sales["property_id"]).set_axis(sales.index)
    return sales.assign(**{name: sales[name].where(sales[name].notna(), found[name]) for name in found})


def sale_doubts(study: Study, rows: pd.DataFrame) -> Iterator[Note]:
    """Of the priced sales in the study's years, before the other sample rules."""
    assert study.sales is not None
    yield from doubts.one_date_notes(rows["date"])
    rows = rows[(rows["price"] > 0) & rows["year"].between(*study.year_span())]
    carriers = attribute_columns(study.sales.attributes)
    texts = {name: rows[carriers[name]] for name in doubts.screened_attributes(study.sales)}
    numbers = texts | {name: rows[name] for name in ("price", "year", *doubts.OWN_NUMBERS)}
    rules = study.sample.resolved()
    for note in _extremes(rows, numbers, "sales", "sample", study.sample.drop_extremes):
        # Rules that trim the sample may drop these before any estimate.
        yield Note(note.code, note.message, note.count, minor=bool(rules.price_tails or rules.limits))
    for name, labels in (texts | {"region": rows["region"]}).items():
        yield from doubts.look_alike_notes(name, labels)

    known = rows["property_id"].notna()
    house = rows.groupby(["region", "property_id"], dropna=False).ngroup()
    sales = rows.assign(house=house.where(known, len(rows) + np.arange(len(rows))))
    if study.sales.columns.deed:
        sales = sales[sales["deed"].isna() | ~sales.duplicated(["house", "deed", "price"])]
    # A house that sells twice in a year is dropped, so one deed on two dates matters only across a new year.
    twice = sales.groupby(["house", "year"])["date"].transform("nunique") > 1
    sales = sales.assign(date=sales["date"].mask(twice))
    yield from doubts.sales_doubts(sales, "price", doubts.ID_ADVICE, doubts.DEED_ADVICE)
    yield from _respelt_ids(rows[known])


def choice_doubts(choices: Choices, rows: pd.DataFrame) -> list[Note]:
    carriers = attribute_columns(choices.attributes)
    texts = {name: rows[carriers[name]] for name in doubts.screened_attributes(choices)}
    numbers = texts | {name: rows[name] for name in ("level", "gradient")}
    notes = list(_extremes(rows, numbers, "purchases", "choices", choices.drop_extremes))
    for name, labels in (texts | {name: rows[name] for name in ("market", "region")}).items():
        notes += doubts.look_alike_notes(name, labels)
    alike = rows.groupby(["region", "household_id", "market", "year", "level", "gradient"], dropna=False)
    copies = alike.size() if choices.columns.household_id else alike["file"].nunique()
    if count := int((copies - 1).sum()):
        notes.append(doubts.repeated_choices_note(count))
    return notes


def unknown_extremes(study: Study) -> list[InputError]:
    """A misspelt name in `sample.drop_extremes` would drop nothing, in silence."""
    assert study.sales is not None
    listed = study.sample.drop_extremes
    known = ["price", "year", "income", *doubts.OWN_NUMBERS, *study.sales.attributes, *study.amenities]
    return [
        InputError(
            f"names {name!r}, which is not screened.", nearest(name, known), place="sample.drop_extremes"
        )
        for name in (listed if isinstance(listed, list) else [])
        if name not in known
    ]


def _extremes(
    rows: pd.DataFrame, columns: Mapping[str, pd.Series], what: str, section: str, dropped: DropExtremes
) -> Iterator[Note]:
    regions = rows.groupby("region").indices
    for name, cells in columns.items():
        if is_dropped(name, dropped):
            continue
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
        for region, own in regions.items():
            marked, fences = extremes_among(values[own], scale_of(name))
            if marked.any():
                first = rows.iloc[own[marked][0]]
                advice = (
                    f"The first is on line {first['line']} of {first['file']}. "
                    f'Mend them, or leave them out with {section}.drop_extremes = ["{name}"].'
                )
                whose = what if len(regions) == 1 else f"{what} of {region}"
                yield extreme_note(whose, name, int(marked.sum()), fences, advice)


def _respelt_ids(sales: pd.DataFrame) -> Iterator[Note]:
    """Ids such as 70-01 and 7001 at one place are one house, whose repeat sales are lost."""
    ids = sales.drop_duplicates(["region", "property_id"]).dropna(subset="latitude")
    bare = ids["property_id"].astype(str).str.upper().str.replace(r"[\W_]", "", regex=True).str.lstrip("0")
    spots = ids[["latitude", "longitude"]].round(4).assign(bare=bare, region=ids["region"])
    if count := int(spots.duplicated(keep=False).sum()):
        yield doubts.look_alike_note("property_id", count)
