"""Authenticate the binary columns of a frame that passes through scratch space.

They may hold pickles, and unpickling runs code. Each value is stored beside a keyed hash, whose key never
reaches the store, so that whoever can write to the store cannot run code in the job.
"""

import secrets
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame

BROKEN_SEAL = "HEDONIC_SCRATCH_WAS_CHANGED"


def sealed(frame: "DataFrame", through: Callable[["DataFrame"], "DataFrame"]) -> "DataFrame":
    """The frame, as `through` stores it and reads it back. Using a value that was changed there raises."""
    from pyspark.sql import functions as F

    binary = [name for name, type_ in frame.dtypes if type_ == "binary"]
    if not binary:
        return through(frame)
    keys = {name: secrets.token_hex(32) for name in binary}

    def seal(name: str) -> "Column":
        # The inner hash has a fixed length, so the outer one cannot be extended.
        return F.sha2(F.concat(F.lit(keys[name]), F.sha2(F.col(name), 256)), 256)

    def checked(name: str) -> "Column":
        intact = F.col(name).isNull() | (seal(name) == F.col(f"{name}_seal"))
        return F.when(intact, F.col(name)).otherwise(F.raise_error(BROKEN_SEAL))

    stored = through(frame.withColumns({f"{name}_seal": seal(name) for name in binary}))
    opened = stored.withColumns({name: checked(name) for name in binary})
    return opened.drop(*(f"{name}_seal" for name in binary))
