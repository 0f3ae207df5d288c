"""HMDA's codes and labels, and one coding of race, ethnicity and sex across its three eras."""

from collections.abc import Mapping
from dataclasses import dataclass

from hedonic_spark.readers import values
from hedonic_spark.readers.expressions import Expr, coalesce, lookup, when

FIRST_ETHNICITY_YEAR = 2004
_NOT_GIVEN = "not provided|not available|not applicable|free form|joint"


@dataclass(frozen=True)
class Coding:
    """A field's codes, and a pattern for the label of each. The first pattern that matches decides."""

    codes: tuple[int, ...]
    labels: Mapping[str, int]

    def code_of(self, cell: Expr) -> tuple[Expr, Expr]:
        """The code as text, and whether the cell holds something that is neither code, label nor blank."""
        known = [str(code) for code in self.codes]
        plain = cell.isin(known)
        rest = values.unless_missing(cell.where(~plain)).lower()
        number = rest.rewrite(r"^0*(\d+)(?:[.,]0*)?$", r"\1")
        labelled = ((rest.matches(pattern), str(code)) for pattern, code in self.labels.items())
        mended = when((number.isin(known), number), *labelled)
        return coalesce(cell.where(plain), mended), rest.present() & ~mended.present()


ACTION = Coding(
    tuple(range(1, 9)),
    {
        "^preapproval.*denied": 7,
        "^preapproval": 8,
        "^(?:loan )?originated": 1,
        "not accepted": 2,
        "denied": 3,
        "withdrawn": 4,
        "incomplete": 5,
        "purchased": 6,
    },
)
PURPOSE = Coding(
    (1, 2, 3, 4, 5, 31, 32),
    {
        "purchase": 1,
        "improvement": 2,
        "cash.out": 32,
        "refinanc": 3,
        "other|multifamily": 4,
        "not applicable": 5,
    },
)
LIEN = Coding((1, 2, 3, 4), {"first": 1, "subordinate|junior": 2, "not secured": 3, "not applicable": 4})
OCCUPANCY = Coding(
    (1, 2, 3), {"^not owner|^second": 2, "^owner|^principal": 1, "not applicable|investment": 3}
)
SEX = Coding((1, 2, 3, 4, 5, 6), {f"{_NOT_GIVEN}|both": 3, "^male": 1, "^female": 2})
ETHNICITY = Coding(
    (1, 2, 3, 4, 5, 11, 12, 13, 14), {_NOT_GIVEN: 3, "^not hispanic": 2, "hispanic|mexican|puerto|cuban": 1}
)
_ASIAN, _PACIFIC = (2, *range(21, 28)), range(41, 45)
RACE = Coding(
    (1, 3, 4, 5, 6, 7, 8, *_ASIAN, *_PACIFIC),
    {
        f"{_NOT_GIVEN}|or more": 7,
        "american indian": 1,
        "asian|chinese|filipino|japanese|korean|vietnamese": 2,
        "black": 3,
        "hawaiian|pacific|guamanian|samoan|^hispanic": 4,
        "white": 5,
        "^other": 6,
    },
)
_RACES = {"1": "native", "3": "black", "4": "pacific", "5": "white"}
_RACES |= dict.fromkeys(map(str, _ASIAN), "asian") | dict.fromkeys(map(str, _PACIFIC), "pacific")


def applicant(year: Expr, race: Expr, ethnicity: Expr, sex: Expr) -> dict[str, Expr]:
    """Before 2004 Hispanic was race 4, so a later Hispanic applicant's `race` is `hispanic` too."""
    early = race.where(year < FIRST_ETHNICITY_YEAR)
    hispanic = ethnicity.isin(["1", "11", "12", "13", "14"]) | early.equals("4")
    not_hispanic = ethnicity.equals("2") | early.isin(["1", "2", "3", "5", "6"])
    return {
        "race": when((hispanic, "hispanic"), (early.equals("6"), "other"), otherwise=lookup(race, _RACES)),
        "ethnicity": when((hispanic, "hispanic"), (not_hispanic, "not_hispanic")),
        "sex": lookup(sex, {"1": "male", "2": "female"}),
    }
