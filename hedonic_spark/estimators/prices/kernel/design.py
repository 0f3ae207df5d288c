"""How a local polynomial's normal equations are made from kernel sums.

A row has *base* columns that do not depend on the point of evaluation, with the price last. A regressor is
a sum of base columns, each times a power of (row - point). So the equations need only kernel sums of
*channels*: a count of neighbours, then the products of base columns.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement, product

import numpy as np

Monomial = tuple[int, ...]
"""Variables multiplied together: (0, 0) is the first amenity squared. The year follows the amenities."""


def monomials(variables: int, degree: int) -> list[Monomial]:
    """Every monomial of degree 1 up to `degree`."""
    return [each for k in range(1, degree + 1) for each in combinations_with_replacement(range(variables), k)]


def polynomial(values: np.ndarray, terms: list[Monomial]) -> np.ndarray:
    """(rows, terms): each monomial of `values` (rows, variables)."""
    columns = np.ones((len(terms), len(values)))
    for column, term in zip(columns, terms, strict=True):
        for variable in term:
            column *= values[:, variable]
    return columns.T


@dataclass(frozen=True, eq=False)
class Design:
    """A local polynomial in one or two amenities. Get one from `design_for`."""

    amenities: int
    degree: int
    differenced: bool
    """Repeat sales: the year is a variable too, and there is no constant."""

    def __reduce__(self) -> tuple[object, tuple[int, int, bool]]:
        return design_for, (self.amenities, self.degree, self.differenced)

    @cached_property
    def terms(self) -> list[Monomial]:
        """Terms with no amenity come first, so that the solver may skip one that repeats another."""
        if not self.differenced:
            return [(), *monomials(self.amenities, self.degree)]
        return sorted(monomials(self.amenities + 1, self.degree), key=lambda term: term[0] < self.amenities)

    @cached_property
    def exponents(self) -> np.ndarray:
        """(terms, amenities): each amenity's power in each term."""
        return np.array([[term.count(k) for k in range(self.amenities)] for term in self.terms])

    @cached_property
    def powers(self) -> np.ndarray:
        """(powers, amenities): the powers of (row - point) that the equations and their tilts need."""
        most = 1 + 2 * (self.degree - self.differenced)
        return np.array(
            [each for each in product(range(most + 1), repeat=self.amenities) if sum(each) <= most]
        )

    @cached_property
    def products(self) -> list[tuple[int, int]]:
        """The base columns of each channel of repeat sales after the first."""
        return list(combinations_with_replacement(range(len(self.terms) + 1), 2))[:-1]

    @cached_property
    def recipe(self) -> np.ndarray:
        """(powers * channels, 1 + amenities, terms, terms + 1): from sums to equations and their tilts."""
        count = len(self.terms)
        power_at = {tuple(power): k for k, power in enumerate(self.powers)}
        channel_at = {pair: 1 + k for k, pair in enumerate(self.products)}
        if not self.differenced:
            channel_at = {(0, 0): 0, (0, 1): 1}
        recipe = np.zeros((len(power_at), max(channel_at.values()) + 1, 1 + self.amenities, count, count + 1))
        tilts = np.eye(1 + self.amenities, self.amenities, k=-1, dtype=int)
        for i, j, (system, tilt) in product(range(count), range(count + 1), enumerate(tilts)):
            for (power, base), (other_power, other) in product(self._parts(i), self._parts(j)):
                channel = channel_at[min(base, other), max(base, other)]
                recipe[power_at[tuple(power + other_power + tilt)], channel, system, i, j] += 1
        return recipe.reshape(-1, *recipe.shape[2:])

    @cached_property
    def recipe_entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows, columns and values of the flattened `recipe` that are not zero."""
        flat = self.recipe.reshape(len(self.recipe), -1)
        row, column = np.nonzero(flat)
        return row.astype(np.uint64), column.astype(np.uint64), flat[row, column]

    def channels(self, base: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """(rows, channels) for repeat sales, from their base columns."""
        columns = np.ascontiguousarray(base.T)
        weighted = columns * weight
        channels = np.empty((1 + len(self.products), len(base)))
        channels[0] = weight
        for channel, (i, j) in zip(channels[1:], self.products, strict=True):
            np.multiply(weighted[i], columns[j], out=channel)
        return channels.T

    def year_shifts(self, gaps: np.ndarray) -> np.ndarray:
        """(gaps, channels, channels): recentres channels from a row's own year to one `gap` before it."""
        step = np.zeros((len(self.terms) + 1,) * 2)
        for k, term in enumerate(self.terms):
            for variable, base in self._lowered(term):
                step[base, k] += variable == self.amenities
        move = np.eye(len(step)) + gaps[:, None, None] * step
        i, j = np.array(self.products).T
        a, b = i[:, None], j[:, None]
        shifts = np.zeros((len(gaps), 1 + len(i), 1 + len(i)))
        shifts[:, 0, 0] = 1
        shifts[:, 1:, 1:] = move[:, a, i] * move[:, b, j] + (a != b) * move[:, b, i] * move[:, a, j]
        return shifts

    def _parts(self, column: int) -> list[tuple[np.ndarray, int]]:
        """The (power, base column) pairs that add up to a regressor, or to the price."""
        none, units = np.zeros(self.amenities, dtype=int), np.eye(self.amenities, dtype=int)
        if column == len(self.terms):
            return [(none, column if self.differenced else 1)]
        if not self.differenced:
            return [(self.exponents[column], 0)]
        moved = [(units[k], base) for k, base in self._lowered(self.terms[column]) if k < self.amenities]
        return [(none, column), *moved]

    def _lowered(self, term: Monomial) -> list[tuple[int, int]]:
        # Recentring a product adds each factor's shift times the other factor. Constants difference away.
        return [(term[k], self.terms.index((term[1 - k],))) for k in range(2)] if len(term) == 2 else []


@cache
def design_for(amenities: int, degree: int, differenced: bool) -> Design:
    """The one `Design` of its kind, so that its tables are built once."""
    return Design(amenities, degree, differenced)
