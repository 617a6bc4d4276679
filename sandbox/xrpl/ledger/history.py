"""Validated ledgers: every version of every entry, and the transactions that made them.

Nothing is copied when a ledger closes. A past ledger is read by looking up each entry's version.
"""

from bisect import bisect_right
from collections import defaultdict
from operator import attrgetter

from msgspec import Struct

from sandbox.xrpl.ledger.entries import Account, Entry, Line, account_key
from sandbox.xrpl.ledger.transactor import Applied
from sandbox.xrpl.ledger.view import Changes, Deleted, View
from sandbox.xrpl.protocol.addresses import hash_hex
from sandbox.xrpl.protocol.amounts import MAX_DROPS, Json
from sandbox.xrpl.protocol.transaction import Transaction

GENESIS_ADDRESS = "rHb9CJAWyB4rj91VRWn96DkukG4bwdtyTh"
FIRST_LEDGER = 2  # where a stand-alone rippled's history starts
NO_HASH = "0" * 64


class Version(Struct, frozen=True, gc=False):
    ledger_index: int
    tx_hash: str
    entry: Entry | None


class Change(Struct, frozen=True, gc=False):
    key: str
    before: Version | None  # None when the entry is new
    after: Entry
    is_deleted: bool


class Record(Struct, frozen=True, gc=False):
    """A validated transaction."""

    tx: Transaction
    ledger_index: int
    tx_index: int
    result: str
    changes: tuple[Change, ...]
    delivered: str | Json | None
    accounts: tuple[str, ...]


class Ledger(Struct, frozen=True, gc=False):
    index: int
    hash: str
    close_time: int
    parent_hash: str
    parent_close_time: int
    total_drops: int
    records: tuple[Record, ...]


class History:
    def __init__(self, start_time: int) -> None:
        genesis = Account(GENESIS_ADDRESS, MAX_DROPS, sequence=1)
        self._latest: dict[str, Entry] = {account_key(GENESIS_ADDRESS): genesis}
        self._versions = {account_key(GENESIS_ADDRESS): [Version(0, NO_HASH, genesis)]}
        self.last = Ledger(FIRST_LEDGER, hash_hex(b"genesis"), start_time, NO_HASH, 0, MAX_DROPS, ())
        self._ledgers = [self.last]
        self._closing: list[Record] = []
        self.index_by_hash = {self.last.hash: FIRST_LEDGER}
        self.records: dict[str, Record] = {}
        self.records_by_account: defaultdict[str, list[Record]] = defaultdict(list)

    def ledger(self, index: int) -> Ledger:
        return self._ledgers[index - FIRST_LEDGER]

    def version(self, key: str, ledger_index: int) -> Version | None:
        versions = self._versions.get(key, ())
        count = bisect_right(versions, ledger_index, key=attrgetter("ledger_index"))
        return versions[count - 1] if count else None

    def view(self, index: int) -> View:
        """The state after a ledger. Use it before the next one closes."""

        def read_past(key: str) -> Entry | None:
            version = self.version(key, index)
            return version.entry if version else None

        read = self._latest.get if index == self.last.index else read_past
        ledger = self.ledger(index)
        return View(read, index, ledger.parent_close_time, ledger.parent_hash)

    def next_view(self) -> View:
        """The ledger after the last one, with whatever has been recorded in it so far."""
        return View(self._latest.get, self.last.index + 1, self.last.close_time, self.last.hash)

    def record(self, tx: Transaction, applied: Applied) -> None:
        """Add a transaction to the ledger that is closing."""
        changes = self._effective(applied.changes)
        accounts = {address for change in changes for address in change.after.mentions() if address}
        changes += self._line_owners(changes)
        index = self.last.index + 1
        for change in changes:
            self._store(change, index, tx.hash)
        record = Record(
            tx, index, len(self._closing), applied.result, tuple(changes), applied.delivered, tuple(accounts)
        )
        self._closing.append(record)
        self.records[tx.hash] = record
        for address in accounts:
            self.records_by_account[address].append(record)

    def seal(self, close_time: int, ledger_hash: str = "") -> Ledger:
        parent, records = self.last, tuple(self._closing)
        self._closing.clear()
        contents = "".join([parent.hash, str(close_time), *(record.tx.hash for record in records)])
        self.last = Ledger(
            index=parent.index + 1,
            hash=ledger_hash or hash_hex(contents.encode()),
            close_time=close_time,
            parent_hash=parent.hash,
            parent_close_time=parent.close_time,
            total_drops=parent.total_drops - sum(record.tx.fee_drops for record in records),
            records=records,
        )
        self._ledgers.append(self.last)
        self.index_by_hash[self.last.hash] = self.last.index
        return self.last

    def _effective(self, changes: Changes) -> list[Change]:
        """Leave out what was put back as it was, or made and deleted again."""
        effective = []
        for key, after in changes.items():
            before = self._versions[key][-1] if key in self._latest else None
            if isinstance(after, Deleted):
                if before is not None:
                    effective.append(Change(key, before, after.entry, is_deleted=True))
            elif before is None or before.entry != after:
                effective.append(Change(key, before, after, is_deleted=False))
        return effective

    def _line_owners(self, changes: list[Change]) -> list[Change]:
        """Both accounts of a new or deleted trust line point to the transaction, even if unchanged."""
        owners = {
            account_key(address)
            for change in changes
            if isinstance(change.after, Line) and (change.before is None or change.is_deleted)
            for address in change.after.mentions()
        }
        untouched = owners.difference(change.key for change in changes) if owners else ()
        return [Change(key, self._versions[key][-1], self._latest[key], False) for key in untouched]

    def _store(self, change: Change, ledger_index: int, tx_hash: str) -> None:
        if change.is_deleted:
            del self._latest[change.key]
        else:
            self._latest[change.key] = change.after
        version = Version(ledger_index, tx_hash, self._latest.get(change.key))
        self._versions.setdefault(change.key, []).append(version)
