"""The settings and small inputs that every task of the link stage is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from hedonic_udfs.link.households import HouseholdRules


@dataclass(frozen=True)
class LinkJob:
    """What every county needs besides its own rows."""

    households: HouseholdRules | None
    max_false_share: float = 0.1
    lenders: pa.Table | None = None
    """`lender_id`, `name` and `is_parent`."""
    crosswalk: np.ndarray = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))
    """Pairs of tracts, as numbers: the deeds' and the loans'."""
    deflator: Mapping[int, float] | None = None
    """Base-year dollars for one dollar of each year."""

    def real(self, dollars: np.ndarray, year: np.ndarray) -> np.ndarray:
        if self.deflator is None:
            return dollars
        return dollars * pd.Series(self.deflator, dtype=float).reindex(year).to_numpy()
