"""Short hashes of settings and inputs."""

import hashlib
import json

from pydantic_core import to_jsonable_python


def digest(value: object) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(to_jsonable_python(value), sort_keys=True).encode()).hexdigest()[:16]
