"""Tell a folder from a URI from a catalog schema."""

import os
import re
from functools import cache
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from hedonic_spark.errors import StoreError
from hedonic_spark.store.catalog import CatalogStore
from hedonic_spark.store.delta import Session, Store
from hedonic_spark.store.folder import FolderStore


def store_at(location: str | os.PathLike[str], session: Session) -> Store:
    """`a.b` is a catalog schema unless such a folder exists; `./a.b` is always a folder."""
    session = cache(session)
    text = os.fspath(location)
    if not text or "${" in text:
        raise StoreError("is not a store's name.", "Check that the variable in it was set.", repr(text))
    if text.startswith("file:"):
        text = url2pathname(urlparse(text).path)
    elif re.match(r"[a-z][a-z0-9]+:/", text):
        return Store(text, session)
    elif isinstance(location, str) and re.fullmatch(r"[\w-]+\.[\w-]+", text) and not Path(text).is_dir():
        return CatalogStore(text, session)
    folder = Path(text).expanduser().resolve()
    if odd := re.search(r"[\[\]|\\%]", folder.as_posix()):
        cause = f"has {odd[0]} in its path, which Delta's readers cannot open."
        raise StoreError(cause, "Name a folder without [ ] | \\ or %.", str(folder))
    return FolderStore(str(folder), session)
