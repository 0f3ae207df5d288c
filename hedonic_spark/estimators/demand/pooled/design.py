"""Taste as a linear function of the parameters, held market by market so that no indicator is ever built.

A *point* is (1, parameters, intercepts and coefficients) / sigma. In these units (Olsen 1978) standardised
taste is linear in the point and the log-likelihood is concave. A slope of minus infinity is the ordinary
point whose first entry, the *precision*, is zero.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.demand.pooled.buyers import Buyers, Names, market_spans
from hedonic_spark.estimators.regression import invert_gram
from hedonic_spark.study.demand import Pooled

Label = tuple[str | None, str]
"""Market (None when common) and term."""


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """One market's purchases."""

    market: int
    rows: slice
    index: np.ndarray
    """Where in a point the coefficient on each of `columns` is."""
    columns: np.ndarray
    """Shape (index, rows): the centred leading columns, then minus one, then minus each covariate.
    All are divided by the buyer's `spread`."""
    weight: np.ndarray

    @property
    def square(self) -> tuple[np.ndarray, np.ndarray]:
        """Its entries in a matrix over points."""
        return self.index[:, None], self.index[None, :]


@dataclass(frozen=True, slots=True, eq=False)
class Design:
    """Leading columns, which a search handles, and shifts, which least squares concentrates out."""

    blocks: list[Block]
    weight: np.ndarray
    centre: np.ndarray
    """What was taken from each leading column."""
    labels: list[Label]
    """The shifts."""
    absent: np.ndarray
    """Shifts that no purchase has. Their coefficients are held at zero and reported as NaN."""
    gram: np.ndarray
    shift_inverse: np.ndarray
    projection: np.ndarray
    """The best shifts for given leading entries are `projection @ leading`."""
    residual_gram: np.ndarray
    """Of the leading columns, with the shifts concentrated out."""

    @property
    def leading(self) -> int:
        return len(self.centre)

    def complete(self, leading: np.ndarray) -> np.ndarray:
        """The point with these leading entries and the least-squares shifts."""
        return np.concatenate([leading, self.projection @ leading])

    def uncentring(self) -> np.ndarray:
        """The matrix that takes a point to its value for columns that were not centred."""
        matrix = np.eye(len(self.gram))
        intercepts = [self.leading + at for at, (_, term) in enumerate(self.labels) if term == "intercept"]
        matrix[intercepts, : self.leading] = self.centre
        return matrix

    def score_products(self, scores: Iterable[np.ndarray], households: np.ndarray) -> np.ndarray:
        """The middle of a sandwich, clustered by household, from each block's scores (index, rows)."""
        size = len(self.gram)
        products, shared = np.zeros((size, size)), []
        repeats = np.bincount(households)[households] > 1
        for block, score in zip(self.blocks, scores, strict=True):
            score = score * np.sqrt(block.weight)
            again = np.flatnonzero(repeats[block.rows])
            where = np.broadcast_arrays(households[block.rows][again], block.index[:, None])
            shared.append((score[:, again].ravel(), where[0].ravel(), where[1].ravel()))
            score[:, again] = 0
            products[block.square] += score @ score.T
        values, owner, entry = (np.concatenate(part) for part in zip(*shared, strict=True))
        sums = sparse.csr_array((values, (owner, entry)), shape=(households.max() + 1, size))
        return products + (sums.T @ sums).toarray()


def build_design(
    buyers: Buyers, leading: np.ndarray, names: Names, model: Pooled, centre: list[float] | None = None
) -> Design:
    """From buyers in order of market, and their `leading` columns (count, purchases)."""
    total, count = buyers.weight.sum(), len(leading)
    labels, places = _shifts(names, model)
    if total <= count + len(labels):
        raise EstimationError(
            f"Too few purchases: {total:g} for {count + len(labels)} parameters.",
            "Use more data or fewer covariates.",
        )
    middle = leading @ buyers.weight / total if centre is None else np.array(centre)
    blocks, gram = [], np.zeros((count + len(labels),) * 2)
    for market, rows in market_spans(buyers.market):
        columns = np.empty((count + places.shape[1], rows.stop - rows.start))
        np.subtract(leading[:, rows], middle[:, None], out=columns[:count])
        columns[count] = -1
        np.negative(buyers.covariates[:, rows], out=columns[count + 1 :])
        columns /= buyers.spread[rows]
        index = np.concatenate([np.arange(count), count + places[market]])
        blocks.append(block := Block(market, rows, index, columns, buyers.weight[rows]))
        gram[block.square] += (columns * block.weight) @ columns.T
    absent = np.diag(gram)[count:] == 0
    gram[count:, count:] += np.diag(absent)
    spoken = [term if market is None else f"{term} in {market}" for market, term in labels]
    inverse = invert_gram(gram[count:, count:], spoken)
    projection = -inverse @ gram[count:, :count]
    residual = gram[:count, :count] + gram[:count, count:] @ projection
    return Design(blocks, buyers.weight, middle, labels, absent, gram, inverse, projection, residual)


def _shifts(names: Names, model: Pooled) -> tuple[list[Label], np.ndarray]:
    """Their labels, and for each market the places of its intercept and coefficients among them."""
    by_market = [model.intercepts == "market", *[model.covariates_by_market] * len(names.covariates)]
    labels: list[Label] = []
    places = np.empty((len(names.markets), len(by_market)), dtype=np.intp)
    for column, (term, own) in enumerate(zip(["intercept", *names.covariates], by_market, strict=True)):
        places[:, column] = len(labels) + own * np.arange(len(names.markets))
        labels += [(market, term) for market in names.markets] if own else [(None, term)]
    return labels, places
