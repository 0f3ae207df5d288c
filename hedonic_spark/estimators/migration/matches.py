"""The signal extraction: what incomes, and then choices, say about each person's match values."""

from dataclasses import dataclass

import numpy as np
from hedonic_udfs.migration.chains import match_posteriors
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr, ndtri

from hedonic_spark.estimators.migration.incomes import Components
from hedonic_spark.estimators.migration.panel import Panel

_NODES, _NODE_WEIGHTS = hermegauss(11)
_EXACT = 1e-12


@dataclass(frozen=True, eq=False)
class Matches:
    """The chances of a low, middle or high match, from incomes alone."""

    starts: np.ndarray
    """Each person's first stay, and then the number of stays."""
    weight: np.ndarray
    """By stay."""
    returned: np.ndarray
    fresh: np.ndarray
    """By stay, quadrature node of the person's own effect, and match value."""

    @classmethod
    def of(cls, panel: Panel, components: Components) -> "Matches":
        first = panel.stay_rows
        person = panel.person[first]
        if components.match > 0:
            fresh = _thirds(components, person[~panel.returned])[panel.match]
        else:
            fresh = np.tile([0.0, 1.0, 0.0], (len(first), len(_NODES), 1))
        starts = np.searchsorted(person, np.arange(person[-1] + 2))
        return cls(starts, panel.weight[first], panel.returned, fresh)

    def given(self, log_evidence: np.ndarray) -> tuple[float, np.ndarray]:
        """The log likelihood of the choices, and each stay's weight on each (current, prior) match.

        `log_evidence` (stays, 3, 3) is the log probability of a stay's choices under those matches.
        """
        peak = log_evidence.max(axis=(1, 2))
        evidence = np.exp(log_evidence - peak[:, None, None])
        nodes = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
        likelihood, posterior = match_posteriors(self.starts, self.returned, self.fresh, nodes, evidence)
        total = self.weight[self.starts[:-1]] @ np.log(likelihood) + self.weight @ peak
        return float(total), posterior * self.weight[:, None, None]


def _thirds(components: Components, person: np.ndarray) -> np.ndarray:
    """The chance that each match lies in each third of its distribution (section 1.2.1, with its errata)."""
    floor = _EXACT * components.match
    signal = components.match_counts / max(components.transitory, floor)
    precision = signal / (1 + signal * components.match)  # of a match's mean, as a signal of the own effect
    own_variance = 1 / (1 / max(components.person, floor) + np.bincount(person, precision))
    own_mean = own_variance * np.bincount(person, precision * components.match_means)
    own = own_mean[person, None] + np.sqrt(own_variance)[person, None] * _NODES
    variance = (1 / (1 / components.match + signal))[:, None]
    mean = variance * signal[:, None] * (components.match_means[:, None] - own)
    cut = np.sqrt(components.match) * ndtri(2 / 3)
    low, high = ndtr((-cut - mean) / np.sqrt(variance)), ndtr((mean - cut) / np.sqrt(variance))
    return np.stack([low, np.maximum(1 - low - high, 0), high], axis=-1)
