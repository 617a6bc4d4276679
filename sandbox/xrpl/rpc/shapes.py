"""Transactions, their metadata and ledger entries, as each version of the API spells them."""

import time
from functools import lru_cache
from operator import attrgetter

from sandbox.xrpl.ledger.entries import Entry
from sandbox.xrpl.ledger.history import NO_HASH, Change, History, Ledger, Record
from sandbox.xrpl.ledger.results import SUCCESS
from sandbox.xrpl.protocol.amounts import Json
from sandbox.xrpl.protocol.transaction import Transaction

RIPPLE_EPOCH = 946_684_800  # 2000-01-01, where ledger time starts, in Unix time

_DEFAULT_VALUES = (0, "0", "0" * 40, {"currency": "XRP"})


@lru_cache(maxsize=256)
def iso_time(ledger_time: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(ledger_time + RIPPLE_EPOCH))


def human_time(ledger_time: int) -> str:
    return time.strftime("%Y-%b-%d %H:%M:%S.000000000 UTC", time.gmtime(ledger_time + RIPPLE_EPOCH))


def tx_fields(tx: Transaction, api_version: int) -> Json:
    fields = dict(tx.fields)
    if tx.kind == "Payment":
        fields["DeliverMax"] = fields["Amount"] if api_version == 1 else fields.pop("Amount")
    if api_version == 1:
        fields["hash"] = tx.hash
    return fields


def ledger_stamp(ledger: Ledger) -> Json:
    return {
        "close_time_iso": iso_time(ledger.close_time),
        "ledger_hash": ledger.hash,
        "ledger_index": ledger.index,
        "validated": True,
    }


def validated_tx(record: Record, ledger: Ledger, api_version: int) -> Json:
    """An element of ``account_tx``."""
    fields = tx_fields(record.tx, api_version) | {"date": ledger.close_time, "ledger_index": ledger.index}
    if api_version == 1:
        return {"meta": metadata(record), "tx": fields | {"inLedger": ledger.index}, "validated": True}
    return {"hash": record.tx.hash, "meta": metadata(record), "tx_json": fields, **ledger_stamp(ledger)}


def stored_entry(history: History, key: str, entry: Entry, ledger_index: int) -> Json:
    """An entry with its key and the last validated transaction that changed it."""
    version = history.version(key, ledger_index)
    return entry.fields() | {
        "LedgerEntryType": entry.kind,
        "PreviousTxnID": version.tx_hash if version else NO_HASH,
        "PreviousTxnLgrSeq": version.ledger_index if version else 0,
        "index": key,
    }


def metadata(record: Record) -> Json:
    changes = sorted(record.changes, key=attrgetter("key"))
    meta: Json = {
        "AffectedNodes": [_affected_node(change) for change in changes if change.after.kind],
        "TransactionIndex": record.tx_index,
        "TransactionResult": record.result,
    }
    if record.delivered is not None:
        meta["DeliveredAmount"] = record.delivered
    if record.tx.kind == "Payment" and record.result == SUCCESS:
        meta["delivered_amount"] = record.delivered or record.tx.fields["Amount"]
    return meta


def _affected_node(change: Change) -> Json:
    node: Json = {"LedgerEntryType": change.after.kind, "LedgerIndex": change.key}
    final, before = change.after.fields(), change.before
    if before is None or before.entry is None:
        node["NewFields"] = {name: value for name, value in final.items() if value not in _DEFAULT_VALUES}
        return {"CreatedNode": node}
    is_changed = before.entry is not change.after
    if is_changed:
        earlier = before.entry.fields()
        previous = {name: value for name, value in earlier.items() if final.get(name) != value}
        if previous or len(final) > len(earlier):  # a field that is new leaves it empty
            node["PreviousFields"] = previous
    if is_changed or change.is_deleted:
        node["FinalFields"] = final
    if before.ledger_index:
        thread = final if change.is_deleted else node
        thread["PreviousTxnID"], thread["PreviousTxnLgrSeq"] = before.tx_hash, before.ledger_index
    return {"DeletedNode" if change.is_deleted else "ModifiedNode": node}
