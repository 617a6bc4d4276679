"""The life of a transaction: tried in the open ledger, perhaps held, then run again at the close.

The open ledger's result is only provisional. The close starts afresh from the last validated ledger
and runs the transactions in another order. One that did not get in is kept and tried again in each
new open ledger, until its Sequence is used or it grows too old.
"""

from collections.abc import Sequence

from msgspec import Struct

from sandbox.xrpl.ledger import transactor
from sandbox.xrpl.ledger.funds import BASE_FEE_DROPS
from sandbox.xrpl.ledger.history import History, Ledger
from sandbox.xrpl.ledger.ordering import canonical_order
from sandbox.xrpl.ledger.results import SUCCESS, claims_fee
from sandbox.xrpl.protocol.transaction import Transaction

HOLD_LEDGERS = 5

_RETRY_PASSES = 2


class _Kept(Struct, frozen=True, gc=False):
    tx: Transaction
    last_ledger: int


class Chain:
    def __init__(self, start_time: int) -> None:
        self.history = History(start_time)
        self.open_ledger_fee_drops = BASE_FEE_DROPS
        self.open_view = self.history.next_view()
        self.open_transactions: dict[str, Transaction] = {}
        self.unvalidated: dict[str, Transaction] = {}  # all that were submitted, the dead included
        self._kept: dict[str, _Kept] = {}
        self._early: dict[tuple[str, int], Transaction] = {}  # came ahead of their turn in this ledger

    def submit(self, tx: Transaction) -> str:
        """Try a transaction in the open ledger, and return its provisional result."""
        if tx.hash not in self.history.records:
            self.unvalidated[tx.hash] = tx
        if refusal := transactor.check_form(tx):
            return refusal
        result = self._try_open(tx)
        if not result.startswith("tem"):
            held_until = self.open_view.ledger_index + HOLD_LEDGERS
            self._kept[tx.hash] = _Kept(tx, min(held_until, tx.fields.get("LastLedgerSequence", held_until)))
        if result == "terPRE_SEQ":
            self._early[tx.account, tx.sequence] = tx
        elif claims_fee(result):
            self._release_successors(tx)
        return result

    def close(self, close_time: int, order: Sequence[str] = ()) -> Ledger:
        """Validate the open ledger. Transactions named in ``order`` run first, in that order."""
        waiting = self.open_transactions
        for tx_hash in order:
            if tx_hash in self._kept and self._run(self._kept[tx_hash].tx, is_final=True):
                waiting.pop(tx_hash, None)
        if waiting:
            self._run_all(canonical_order(waiting.values()))
        ledger = self.history.seal(close_time)
        self._reopen()
        return ledger

    def _try_open(self, tx: Transaction) -> str:
        applied = transactor.apply(self.open_view, tx, self.open_ledger_fee_drops)
        if claims_fee(applied.result):
            self.open_view.changes.update(applied.changes)
            self.open_transactions[tx.hash] = tx
        return applied.result

    def _release_successors(self, tx: Transaction) -> None:
        while successor := self._early.pop((tx.account, tx.sequence + 1), None):
            self._try_open(successor)
            tx = successor

    def _run_all(self, transactions: list[Transaction]) -> None:
        """A failure is put off to the end, in case another transaction makes it succeed."""
        for attempt in range(_RETRY_PASSES + 1):
            is_final = attempt == _RETRY_PASSES
            transactions = [tx for tx in transactions if not self._run(tx, is_final=is_final)]

    def _run(self, tx: Transaction, *, is_final: bool) -> bool:
        applied = transactor.apply(self.history.next_view(), tx)
        stands = applied.result in (SUCCESS, "tecKILLED") or (is_final and claims_fee(applied.result))
        if stands:
            self.history.record(tx, applied)
            del self.unvalidated[tx.hash], self._kept[tx.hash]
        return stands

    def _reopen(self) -> None:
        self.open_view = self.history.next_view()
        self.open_transactions = {}
        self._early.clear()
        self._kept = {tx_hash: kept for tx_hash, kept in self._kept.items() if self._is_alive(kept)}
        for tx in canonical_order([kept.tx for kept in self._kept.values()]):
            self._try_open(tx)

    def _is_alive(self, kept: _Kept) -> bool:
        account = self.open_view.find_account(kept.tx.account)
        is_overtaken = account is not None and account.sequence > kept.tx.sequence
        return not is_overtaken and kept.last_ledger >= self.open_view.ledger_index
