"""Compact a store's tables, and delete files that no recent run needs."""

import json

import pandas as pd

from hedonic_spark.errors import InputError, StoreError
from hedonic_spark.store.audit import audit, refuse_outside_changes
from hedonic_spark.store.claim import claim
from hedonic_spark.store.delta import Store
from hedonic_spark.store.faults import explained
from hedonic_spark.store.history import CLOSING, History
from hedonic_spark.store.ledger import Ledger
from hedonic_spark.store.ownership import refuse_other_files
from hedonic_spark.store.tables.runs import CLAIMS, RUNS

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
            return _maintain(Ledger(store), keep_days)


def _maintain(ledger: Ledger, keep_days: int) -> list[str]:
    store = ledger.store
    started = pd.Timestamp.now("UTC")
    published = ledger.history.published()
    bookkeeping = [table for table in (RUNS, CLAIMS) if store.exists(table)]

    findings = audit(store, ledger.history)
    refuse_outside_changes(store, findings)
    if damaged := [str(each) for each in findings if each.damaged]:
        raise StoreError(f"is damaged: {'; '.join(damaged)}.", "`hedonic run` mends that.", store.location)
    refuse_other_files(store, [*(each.table for each in findings), *bookkeeping])
    if published.fingerprints != ledger.fingerprints or ledger.begin():
        cause = "holds a run that did not finish, and a vacuum could remove the last one that did."
        raise StoreError(cause, "Finish it with `hedonic run` first.", store.location)

    ledger.maintain(keep_days)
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
    for table in bookkeeping:
        store.compact(table)
        store.vacuum(table, keep_days)
    return [*ledger.versions, *(table.name for table in bookkeeping)]
