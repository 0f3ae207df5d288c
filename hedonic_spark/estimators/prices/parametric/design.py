"""A model's terms, and their derivatives in the amenities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement, product
from math import prod
from typing import Literal, Self

import numpy as np

from hedonic_spark.estimators.instruments.two_stage import Roles
from hedonic_spark.study.parametric_prices import Parametric

Values = Mapping[str, np.ndarray]
"""Columns of equal length, by name."""


@dataclass(frozen=True, slots=True)
class _Factor:
    column: str
    power: Literal["log"] | float

    @property
    def name(self) -> str:
        if self.power == "log":
            return f"log({self.column})"
        return self.column if self.power == 1 else f"{self.column}^{self.power:g}"

    def derivative(self, values: Values, order: int) -> np.ndarray | float:
        value = values[self.column]
        if self.power == "log":
            return np.log(value) if order == 0 else (-1) ** (order - 1) / value**order
        multiple = prod(self.power - step for step in range(order))
        return multiple * value ** (self.power - order) if multiple else 0.0


_Term = tuple[_Factor, ...]


@dataclass(frozen=True, slots=True)
class Design:
    """Each term is a product of one or two transformed columns. The amenities' terms come first."""

    amenities: tuple[str, ...]
    terms: tuple[_Term, ...]
    instruments: tuple[_Term, ...] = ()

    @classmethod
    def of(cls, model: Parametric) -> Self:
        """The terms that the settings ask for."""
        factors = {name: _Factor(name, model.transforms.get(name, 1)) for name in model.variables()}
        amenities = [factors[name] for name in model.amenities_used()]
        terms: list[_Term] = [(each,) for each in (amenities if model.main_effect else amenities[1:])]
        if model.method == "quadratic":
            terms += combinations_with_replacement(amenities, 2)
        terms += [(amenities[0], factors[name]) for name in model.interactions]
        instruments = _instrument_terms(model, factors, len(terms))
        terms += [(factors[name],) for name in model.controls]
        terms += [(factors[name],) * 2 for name in model.controls if name in model.squares]
        return cls(tuple(model.amenities_used()), tuple(terms), tuple(instruments))

    @property
    def names(self) -> list[str]:
        """Such as `ozone`, `ozone*ozone` and `log(clarity)*lake_size`."""
        return list(map(_name, self.terms))

    @property
    def roles(self) -> Roles:
        """The names of the terms that hold an amenity, of the other terms, and of the instruments."""
        endogenous = [term for term in self.terms if term[0].column in self.amenities]
        controls = self.terms[len(endogenous) :]
        return Roles(*(tuple(map(_name, terms)) for terms in (endogenous, controls, self.instruments)))

    def columns(self, values: Values, by: Sequence[str] = ()) -> np.ndarray:
        """The terms (rows, terms), differentiated once by each amenity in `by`."""
        return self._columns(self.terms, values, by)

    def with_instruments(self, values: Values) -> np.ndarray:
        """The terms, and then the instruments."""
        return self._columns((*self.terms, *self.instruments), values, ())

    def slopes(self, values: Values, coefficients: np.ndarray) -> np.ndarray:
        """The index's first derivatives (rows, A)."""
        return np.column_stack([self.columns(values, [name]) @ coefficients for name in self.amenities])

    def bends(self, values: Values, coefficients: np.ndarray) -> np.ndarray:
        """Its second derivatives (rows, A, B)."""
        bends = [self.columns(values, pair) @ coefficients for pair in product(self.amenities, repeat=2)]
        return np.column_stack(bends).reshape(-1, len(self.amenities), len(self.amenities))

    def defined(self, values: Values) -> np.ndarray:
        """The rows at which every term and its derivatives have a value."""
        with np.errstate(all="ignore"):
            return np.logical_and.reduce(
                [
                    np.isfinite(factor.derivative(values, order) + values[factor.column])
                    for factor in {factor for term in (*self.terms, *self.instruments) for factor in term}
                    for order in ((0, 2) if factor.column in self.amenities else (0,))
                ]
            )

    def _columns(self, terms: Sequence[_Term], values: Values, by: Sequence[str]) -> np.ndarray:
        columns = np.zeros((len(values[self.amenities[0]]), len(terms)), order="F")
        for place, term in enumerate(terms):
            holders = [[at for at, factor in enumerate(term) if factor.column == name] for name in by]
            for taken in product(*holders):  # the product rule
                columns[:, place] += prod(
                    factor.derivative(values, taken.count(at)) for at, factor in enumerate(term)
                )
        return columns


def _name(term: _Term) -> str:
    return "*".join(factor.name for factor in term)


def _instrument_terms(model: Parametric, factors: Mapping[str, _Factor], needed: int) -> list[_Term]:
    """The instruments as listed. If they are too few, they enter in the same forms as the amenities."""
    listed = [factors[name] for name in model.instruments]
    terms: list[_Term] = [(each,) for each in listed]
    if len(terms) >= needed:
        return terms
    if not model.main_effect and not model.other_amenities:
        terms = []
    if model.method == "quadratic":
        terms += combinations_with_replacement(listed, 2)
    elif set(model.interactions) & set(model.other_amenities):
        terms += combinations(listed, 2)
    exogenous = [factors[name] for name in model.interactions if name not in model.other_amenities]
    return [*terms, *product(listed, exogenous)]
