"""Compact a store's tables, and delete files that no recent run needs."""

import json

import pandas as pd

from hedonic_spark.errors import InputError, StoreError
from hedonic_spark.store.claim import claim
from hedonic_spark.store.delta import Store
from hedonic_spark.store.faults import explained
from hedonic_spark.store.history import CLOSING, History
from hedonic_spark.store.ledger import Ledger
from hedonic_spark.store.tables import TABLES
from hedonic_spark.store.tables.runs import RUNS

_LEAST_DAYS = 7  # Delta's own floor: a reader that is still running may need newer files


def maintain(store: Store, keep_days: int) -> list[str]:
    """Returns the tables maintained. The last finished run always stays readable; its rows do not change."""
    if keep_days < _LEAST_DAYS:
        raise InputError(
            f"Cannot keep only {keep_days} days.", f"Keep {_LEAST_DAYS} or more, as Delta requires."
        )
    with explained(store.location):
        if not History(store).published().run:
            raise StoreError(
                "holds no finished run.", "Check the path, or use `hedonic run`.", store.location
            )
        with claim(store):
            ledger, started = Ledger(store), pd.Timestamp.now("UTC")
            published = ledger.history.published()
            if published.fingerprints != ledger.fingerprints:
                cause = "holds a run that did not finish, and a vacuum could remove the last one that did."
                raise StoreError(cause, "Finish it with `hedonic run` first.", store.location)
            ledger.begin()
            ledger.compact()
            # Published before the vacuum, so that readers never need the files that compaction replaced.
            ledger.record(
                flush=True,
                study=json.loads(published.settings)["name"],
                stage=CLOSING,
                outcome="ok",
                detail="maintenance",
                started=started,
                seconds=(pd.Timestamp.now("UTC") - started).total_seconds(),
                settings=published.settings,
            )
            store.compact(RUNS)
            names = [*ledger.versions, RUNS.name]
            for name in names:
                store.vacuum(TABLES[name], 24 * keep_days)
    return names
