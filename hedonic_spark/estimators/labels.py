"""Columns of any type as text labels."""

import numpy as np
import pandas as pd
import pyarrow as pa


def as_labels(column: pd.Series) -> np.ndarray:
    """Text in which 7, 7.0 and "7" are one label, and None for a null or a blank."""
    codes, distinct = pd.factorize(column)
    if distinct.dtype.kind in "iu":  # as ids often are, and Arrow spells them many times faster
        spelt = pa.array(distinct.to_numpy()).cast(pa.string()).to_numpy(zero_copy_only=False)
        return np.append(spelt, np.array([None]))[codes]
    whole = (int(each) if isinstance(each, float) and each.is_integer() else each for each in distinct)
    return np.array([*(str(each).strip() or None for each in whole), None], dtype=object)[codes]
