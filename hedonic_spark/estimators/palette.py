"""Colours that readers with any common colour blindness can tell apart, for plots and the report."""

import numpy as np

# Okabe and Ito's set, less the yellow, which is faint on white.
DISTINCT = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY = "#767676"

_VIRIDIS = np.array([(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)])


def ramp(count: int, lightest: float = 0.85) -> list[str]:
    """Colours from dark to light, for things that have an order."""
    places, stops = np.linspace(0, lightest, count), np.linspace(0, 1, len(_VIRIDIS))
    channels = np.array([np.interp(places, stops, channel) for channel in _VIRIDIS.T]).round().astype(int)
    return ["#{:02x}{:02x}{:02x}".format(*colour) for colour in channels.T]


def colours(count: int) -> list[str]:
    """A colour for each of so many lines."""
    return list(DISTINCT[:count]) if count <= len(DISTINCT) else ramp(count)
