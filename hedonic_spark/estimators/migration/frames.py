"""Check the three input frames, and split them by demographic group."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError, InputError
from hedonic_spark.estimators.labels import as_labels
from hedonic_spark.estimators.migration.geography import with_built_attributes
from hedonic_spark.estimators.migration.spells import mark_spells, spell_notes
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.load import nearest
from hedonic_spark.study.migration import CRIME_COLUMNS, HOUSE_PRICE_COLUMNS, MigrationModel

_EARNER = ("period", "place", "age", "income")
_OLDEST = 120


@dataclass(frozen=True, eq=False)
class Frames:
    """Typed frames in a fixed order, with only the rows that are used."""

    people: pd.DataFrame
    places: pd.DataFrame
    wages: pd.DataFrame | None
    notes: tuple[Note, ...]

    @classmethod
    def of(
        cls,
        people: pd.DataFrame,
        places: pd.DataFrame | None,
        wages: pd.DataFrame | None,
        settings: MigrationModel,
    ) -> "Frames":
        if problem := settings.mismatch([] if places is None else places.columns):
            raise InputError(f"In the settings, {problem}")
        people = _typed(people, "panel", ("person", *_EARNER), ("score", "weight"))
        people = people.assign(**{"birthplace": None, "score": np.nan, "weight": 1.0} | dict(people.items()))
        if not (people["weight"] >= 0).all():
            raise InputError("A weight is missing or negative.", "Weights count people: use 0 or more.")
        people = people[people["weight"] > 0]
        if places is None:
            places = people[["place", "period"]].dropna().drop_duplicates()
        numeric = [*settings.attributes, *settings.fixed_attributes]
        optional = ("latitude", "longitude", *CRIME_COLUMNS, *HOUSE_PRICE_COLUMNS)
        places = _typed(places, "place table", ("place", "period", *numeric), (*numeric, *optional))
        places, notes = _whole(places, "place table", ["place", "period"])

        for name, change in settings.counterfactuals.items():
            if unknown := sorted(set(change.places) - set(places["place"])):
                cause = f"The counterfactual {name!r} names {unknown[0]!r}, which is not a place."
                raise InputError(cause, nearest(unknown[0], places["place"].unique()))

        people = mark_spells(people, places["place"].unique(), settings.period_years)
        notes += spell_notes(people["dropped"].value_counts().to_dict())
        people = people[people["dropped"].isna()].astype({"period": np.int64})
        if people.empty:
            raise EstimationError("No row of the panel is usable.", " ".join(note.message for note in notes))
        if ((people["person"] == people["person"].shift()) & (people["weight"].diff() != 0)).any():
            raise InputError("A person's weight changes between rows.", "Give each person one weight.")
        if wages is not None:
            wages = _typed(wages, "wage survey", _EARNER, ("respondents",))
            counts = wages["respondents"].where(wages["respondents"] > 0) if "respondents" in wages else 1.0
            wages = wages.assign(
                respondents=counts, place=wages["place"].where(wages["place"].isin(places["place"]))
            )
            needed = [*_EARNER, "respondents", *(["group"] if "group" in wages else [])]
            wages, lost = _whole(wages, "wage survey", needed)
            wages, notes = wages.sort_values(needed), notes + lost
        return cls(people, with_built_attributes(places, settings), wages, tuple(notes))

    def groups(self) -> Iterator[tuple[str | None, pd.DataFrame, pd.DataFrame | None]]:
        """Each group's name, panel and wage survey. A survey without groups serves them all."""
        if "group" not in self.people:
            yield None, self.people, self.wages
            return
        for group, people in self.people.groupby("group"):
            own = self.wages
            yield group, people, own[own["group"] == group] if own is not None and "group" in own else own


def _typed(frame: pd.DataFrame, what: str, needed: Sequence[str], numeric: Sequence[str]) -> pd.DataFrame:
    """Labels as text, numbers as floats with NaN for infinity, and ages in whole years."""
    if missing := [name for name in needed if name not in frame]:
        remedy = f"Add that. The columns are: {', '.join(map(str, frame.columns))}."
        raise InputError(f"The {what} lacks {', '.join(map(repr, missing))}.", remedy)
    labelled = ("place", "birthplace", "region", "group")
    typed = {name: as_labels(frame[name]) for name in labelled if name in frame}
    earner = ("age", "income") if "income" in needed else ()
    for name in (name for name in ("period", *earner, *numeric) if name in frame):
        try:
            values = frame[name].to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError):
            raise InputError(f"The {what}'s {name!r} is not numeric.", "Give it numbers only.") from None
        typed[name] = np.where(np.isfinite(values), values, np.nan)
    if (typed["period"] % 1 > 0).any():
        raise InputError(f"The {what} has a period that is not a whole number.", "Use calendar years.")
    if earner:
        typed["age"] = whole_years(typed["age"])
    return frame.assign(**typed).reset_index(drop=True)


def whole_years(age: np.ndarray) -> np.ndarray:
    """Completed years; NaN for what cannot be an age, such as a survey's code for a refusal."""
    return np.where((age >= 0) & (age <= _OLDEST), np.floor(age), np.nan)


def _whole(frame: pd.DataFrame, what: str, needed: list[str]) -> tuple[pd.DataFrame, list[Note]]:
    kept = frame.dropna(subset=needed).astype({"period": np.int64})
    lost = len(frame) - len(kept)
    if "respondents" in needed:  # a row may stand for many
        lost = round(frame["respondents"].drop(kept.index).fillna(1).sum())
    message = f"{lost:,} records of the {what} lack a usable {' or '.join(needed)}, and are left out."
    return kept, [Note(f"{what.replace(' ', '_')}_incomplete", message, lost)] if lost else []
