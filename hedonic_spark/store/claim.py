"""One writer a store."""

import os
import socket
import threading
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

import pandas as pd
from filelock import FileLock, Timeout

from hedonic_spark.errors import StoreError
from hedonic_spark.store.delta import Store
from hedonic_spark.store.folder import FolderStore
from hedonic_spark.store.frames import to_pandas
from hedonic_spark.store.ownership import refuse_unless_vacant, take
from hedonic_spark.store.tables.runs import CLAIMS, RUNS

_RENEW_SECONDS = 120
_LEASE = pd.Timedelta(minutes=15)


def claim(store: Store) -> AbstractContextManager[None]:
    """Hold the store, or raise StoreError if a live run does, or if the place holds other people's files."""
    if not store.exists(RUNS):
        refuse_unless_vacant(store)
    store.prepare()
    return _lock(store) if isinstance(store, FolderStore) else _lease(store)


@contextmanager
def _lock(store: FolderStore) -> Iterator[None]:
    """The system drops a file lock when its process dies."""
    try:
        held = FileLock(store.folder / "_claim").acquire(blocking=False)
    except Timeout:
        raise StoreError(
            "is in use by another run.", "Wait for it to end, or stop it.", store.location
        ) from None
    except OSError as error:
        cause = f"cannot be written ({error.strerror})."
        raise StoreError(cause, "Check its permissions and free space.", store.location) from None
    with held:
        yield


@contextmanager
def _lease(store: Store) -> Iterator[None]:
    """Where there are no locks, a run signs a table, and signs again for as long as it lives."""
    holder, ended = uuid.uuid4().hex, threading.Event()

    def sign(when: pd.Timestamp | None) -> None:
        row = {"holder": holder, "host": _host(), "pid": os.getpid(), "renewed": when}
        store.write_small(CLAIMS, pd.DataFrame([row]), "append")

    def renew() -> None:
        while not ended.wait(_RENEW_SECONDS):
            with suppress(Exception):  # the lease outlasts several missed renewals
                sign(pd.Timestamp.now("UTC"))

    take(store, CLAIMS)
    sign(pd.Timestamp.now("UTC"))  # before looking, so that of two runs at least one sees the other
    heartbeat = threading.Thread(target=renew, daemon=True)
    heartbeat.start()
    try:
        refuse_if_held(to_pandas(store.read_arrow(CLAIMS)), holder, store.location)
        yield
    finally:
        ended.set()
        heartbeat.join()
        with suppress(Exception):  # if Spark has died, the lease lapses by itself
            sign(None)


def refuse_if_held(claims: pd.DataFrame, holder: str, location: str) -> None:
    """Raise if another holder signed lately, has not signed off (a null time), and is not known dead."""
    gone = {holder, *claims.loc[claims["renewed"].isna(), "holder"]}
    recent = claims[~claims["holder"].isin(gone) & (claims["renewed"] > pd.Timestamp.now("UTC") - _LEASE)]
    for other in recent.sort_values("renewed", ascending=False).itertuples():
        if other.host != _host() or _alive(int(other.pid)):
            raise StoreError(
                f"is in use by another run (process {other.pid} on {other.host}).",
                f"Wait for it to end. If it died, its claim lapses at {other.renewed + _LEASE:%H:%M} UTC.",
                location,
            )


def _host() -> str:
    return socket.gethostname()


def _alive(pid: int) -> bool:
    if os.name != "posix":
        return True
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True
