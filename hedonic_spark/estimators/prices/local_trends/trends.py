"""Generalised least squares when every square of a nested grid has a random trend of its own.

A cell's trend is the sum of one vector over years from each square that holds it, and of the region's own
index, which is free. A square's vector is normal with its layer's covariance S. With D the year dummies, X
the other columns and W the weights, a square's data are summed up in J = D'WD and H = D'WX. Integrating its
vector out turns them into GJ and GH, with G = (I + JS)^-1, and takes H'SGH from X'WX. The squares' sums then
add up to their parents', so one pass up the layers gives the exact estimator, in time linear in the cells.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hedonic_spark.estimators.prices.local_trends.grid import Nesting

FREE_VARIANCE = 1e3
"""Makes a trend as good as a fixed effect. Levels vary a thousand times more between cells than within."""

_LEAST_RELIABILITY = 0.25


@dataclass(frozen=True, eq=False)
class Sums:
    """Cross products of pairs, which add across parts. The response is the last column of X."""

    dummies: np.ndarray
    """D'WD, (cells, years, years)."""
    crossed: np.ndarray
    """D'WX, (cells, years, columns)."""
    gram: np.ndarray
    """X'WX, (columns, columns)."""

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(self.dummies + other.dummies, self.crossed + other.crossed, self.gram + other.gram)

    def combined(self, coefficients: np.ndarray) -> np.ndarray:
        """D'W of the response less the other columns times these coefficients, (cells, years, 1)."""
        return (self.crossed @ np.append(-coefficients, 1))[:, :, None]


@dataclass(frozen=True, eq=False)
class _Layer:
    covariance: np.ndarray
    """S, (years, years) or one for each square."""
    information: np.ndarray
    """J, before the squares' own trends are integrated out."""
    gain: np.ndarray
    """G."""
    passed: np.ndarray
    """GJ."""


class Trends:
    """The pass up the layers for one set of weights. It then serves any columns."""

    def __init__(self, nesting: Nesting, dummies: np.ndarray, covariances: Sequence[np.ndarray]) -> None:
        self.nesting = nesting
        self._identity = np.eye(dummies.shape[1])
        self._layers: list[_Layer] = []
        information = dummies
        for link, covariance in zip(nesting.links, covariances, strict=True):
            gain = np.linalg.inv(self._identity + information @ covariance)
            self._layers.append(_Layer(covariance, information, gain, gain @ information))
            information = _times(link, self._layers[-1].passed)
        # Only changes are seen, so the index has no level.
        self._index_covariance = np.linalg.pinv(information, rcond=1e-10, hermitian=True)

    def net_gram(self, sums: Sums) -> np.ndarray:
        """X'WX net of all trends: the normal equations of the other columns."""
        return self.net_grams(sums, ())[-1]

    def net_grams(self, sums: Sums, free_layers: Sequence[int]) -> list[np.ndarray]:
        """The same if each of `free_layers` in turn had fixed effects, and last as the model has it."""
        gram = sums.gram
        found = []
        arrived = self._arriving(sums.crossed)
        for at, (layer, crossed) in enumerate(zip(self._layers, arrived, strict=False)):
            share = self.nesting.share(at)
            if at in free_layers:
                found.append(gram - share * _inner(crossed, self._free_trends(layer, crossed)))
            gram = gram - share * _inner(crossed, layer.covariance @ layer.gain @ crossed)
        index = self._index_covariance @ arrived[-1]
        return [*found, gram - _inner(arrived[-1], index) / self.nesting.copies]

    def within_squares(self, crossed: np.ndarray, grams: np.ndarray, at: int) -> np.ndarray:
        """From each cell's own X'WX, that of each square of a layer, net of a free trend for the square."""
        arrived = self._arriving(crossed)
        for layer, link, own in zip(self._layers[:at], self.nesting.links, arrived, strict=False):
            grams = _times(link, grams - own.mT @ layer.covariance @ layer.gain @ own)
        return grams - arrived[at].mT @ self._free_trends(self._layers[at], arrived[at])

    def fitted(self, crossed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean trend of one column: in each cell (cells, years), and the region's index."""
        arrived = self._arriving(crossed)
        *_, (_, trend, _) = self._descending(arrived)
        return trend[:, :, 0], (self._index_covariance @ arrived[-1]).mean(axis=0)[:, 0]

    def variance_steps(self, crossed: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """(layers, shapes): what multiplies each variance, on the way to the best restricted likelihood.

        A component shows in a residual by some ratio to what it should (MacKay 1992). Where noise makes up
        most of what shows, that ratio is close to 1 however wrong the variance is, so the step is longer.
        """
        steps = np.ones((len(self._layers), len(shapes)))
        uncertainty = self._index_covariance
        for at, _, score in self._descending(self._arriving(crossed)):
            layer = self._layers[at]
            uncertainty = self._from_parents(at, uncertainty)
            precision = layer.passed - layer.passed @ uncertainty @ layer.passed
            expected = np.tensordot(shapes, precision.sum(axis=0))
            of_trends = np.tensordot(shapes, (precision @ layer.covariance @ precision).sum(axis=0))
            seen = np.tensordot(shapes, score[:, :, 0].T @ score[:, :, 0])
            # Where a layer's squares are all alone under their parents, the data say nothing of it.
            informed = expected > 1e-9 * np.tensordot(shapes, layer.information.sum(axis=0))
            reliability = np.maximum(of_trends, _LEAST_RELIABILITY * expected)[informed]
            steps[at, informed] = 1 + (seen - expected)[informed] / reliability
            uncertainty = layer.gain.mT @ uncertainty @ layer.gain + layer.covariance @ layer.gain
        return steps.clip(0.2, 5)

    def _arriving(self, crossed: np.ndarray) -> list[np.ndarray]:
        """H as it reaches each layer, and last the roots."""
        arrived = [crossed]
        for layer, link in zip(self._layers, self.nesting.links, strict=True):
            arrived.append(_times(link, layer.gain @ arrived[-1]))
        return arrived

    def _descending(self, arrived: list[np.ndarray]) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """From the top: each layer, its squares' whole trends, and the scores of their own vectors."""
        trend = self._index_covariance @ arrived[-1]
        for at, layer in reversed(list(enumerate(self._layers))):
            trend = self._from_parents(at, trend)
            score = layer.gain @ arrived[at] - layer.passed @ trend
            trend = trend + layer.covariance @ score
            yield at, trend, score

    def _from_parents(self, at: int, values: np.ndarray) -> np.ndarray:
        parents = 1 if at else self.nesting.copies
        return _times(self.nesting.links[at].T, values) / parents

    def _free_trends(self, layer: _Layer, crossed: np.ndarray) -> np.ndarray:
        return np.linalg.solve(layer.information + self._identity / FREE_VARIANCE, crossed)


def _times(link: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    return (link @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _inner(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left'right, summed over squares."""
    return left.reshape(-1, left.shape[2]).T @ right.reshape(-1, right.shape[2])
