"""What the catalogue says of one code."""

from dataclasses import dataclass
from enum import Enum
from typing import Literal

Severity = Literal["info", "warning", "error"]


class Topic(Enum):
    """A heading under which the report gathers warnings, and what it means for a reader. Gravest first."""

    FAILED = ("Part of the study failed", "Its figures are missing from this report.")
    NO_FIGURE = ("Some figures cannot be given", "They are left blank, and not guessed.")
    WEAK = ("Weak identification", "The data say little about some figures, which may be far off.")
    ASSUMPTION = (
        "An assumption is in doubt",
        "If it fails, the figures are biased, whatever their intervals.",
    )
    WRONG_SIGN = (
        "Wrong signs",
        "Some prices imply that buyers prefer worse conditions: a sign of noise or bias.",
    )
    MISFIT = ("Some choices do not fit the model", "Under it, those buyers would have chosen otherwise.")
    DOUBTFUL_VALUES = ("Some inputs may be wrong", "The figures take them as they are.")
    POOR_LINKS = (
        "Loans or buyers are poorly matched",
        "Income, race and repeat purchases may not be representative.",
    )
    EXTRAPOLATION = ("Extrapolation", "Some changes go beyond the levels that anyone was seen to buy.")
    THIN_LEVELS = ("The amenity is thinly measured", "Some houses' levels are rough.")
    HOUSEHOLDS_LEFT_OUT = ("Some households are left out", "The figures describe the rest, who may differ.")
    RECORDS_LEFT_OUT = ("Some records are unused or incomplete", "The figures rest on the others.")
    INTERVALS = ("The intervals are doubtful", "They may be too narrow.")
    SETTINGS = ("The study may not do what was meant", "A setting is missing, or had no effect.")
    UNKNOWN = ("Warnings from another release", "This release does not know their codes.")


@dataclass(frozen=True, slots=True)
class Entry:
    """One code. A code that ends in `*` stands for all that begin like it."""

    code: str
    severity: Severity
    topic: Topic | None
    meaning: str
    remedy: str = ""


def info(code: str, meaning: str) -> Entry:
    """A fact about the run that casts no doubt on it."""
    return Entry(code, "info", None, meaning)


def warning(code: str, topic: Topic, meaning: str, remedy: str) -> Entry:
    """A reason to doubt some figure."""
    return Entry(code, "warning", topic, meaning, remedy)


def error(code: str, meaning: str, remedy: str) -> Entry:
    """A region or a model that failed."""
    return Entry(code, "error", Topic.FAILED, meaning, remedy)
