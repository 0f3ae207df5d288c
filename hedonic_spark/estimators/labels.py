"""Columns of any type as text labels."""

import numpy as np
import pandas as pd


def as_labels(column: pd.Series) -> np.ndarray:
    """Text in which 7, 7.0 and "7" are one label, and None for a null or a blank."""
    codes, distinct = pd.factorize(column)
    whole = (int(each) if isinstance(each, float) and each.is_integer() else each for each in distinct)
    return np.array([*(str(each).strip() or None for each in whole), None], dtype=object)[codes]
