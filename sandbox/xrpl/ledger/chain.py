"""The life of a transaction: tried in the open ledger, perhaps queued or held, then run again at the close.

The open ledger's result is only provisional. The close starts afresh from the last validated ledger
and runs the transactions in another order. One that did not get in is kept and tried again in each
new open ledger, until its Sequence is used or it grows too old.
"""

from collections.abc import Callable, Sequence

from msgspec import Struct
from msgspec.structs import replace

from sandbox.xrpl.ledger import transactor
from sandbox.xrpl.ledger.fee_queue import BASE_LEVEL, FeeQueue, ends_too_soon, fee_level
from sandbox.xrpl.ledger.funds import BASE_FEE_DROPS
from sandbox.xrpl.ledger.history import History, Ledger
from sandbox.xrpl.ledger.ordering import canonical_order
from sandbox.xrpl.ledger.results import QUEUED, SUCCESS, claims_fee
from sandbox.xrpl.protocol.transaction import Transaction

HOLD_LEDGERS = 5

_RETRY_PASSES = 2

LeastFee = Callable[[], int]  # what one server asks for now, in drops


class _Kept(Struct, frozen=True, gc=False):
    tx: Transaction
    last_ledger: int
    holders: frozenset[LeastFee]  # the servers that were sent it


class Chain:
    def __init__(self, start_time: int) -> None:
        self.history = History(start_time)
        self.open_ledger_fee_drops = BASE_FEE_DROPS
        self.queue = FeeQueue()
        self.open_view = self.history.next_view()
        self.open_transactions: dict[str, Transaction] = {}
        self.unvalidated: dict[str, Transaction] = {}  # all that were submitted, the dead included
        self._kept: dict[str, _Kept] = {}
        self._early: dict[tuple[str, int], _Kept] = {}  # came ahead of their turn in this ledger

    @property
    def required_level(self) -> int:
        return self.queue.required_level(len(self.open_transactions))

    @property
    def entry_fee_drops(self) -> int:
        """The least fee that gets a transaction into the open ledger now."""
        return max(-(-self.required_level * BASE_FEE_DROPS // BASE_LEVEL), self.open_ledger_fee_drops)

    def submit(self, tx: Transaction, least_fee: LeastFee) -> str:
        """Try a transaction in the open ledger, and return its provisional result."""
        if tx.hash not in self.history.records:
            self.unvalidated[tx.hash] = tx
        if refusal := transactor.check_form(tx):
            return refusal
        result = self._admit(tx, least_fee())
        if not result.startswith("tem"):
            self._keep(tx, least_fee)
        if result == "terPRE_SEQ":
            self._early[tx.account, tx.sequence] = self._kept[tx.hash]
        elif claims_fee(result):
            self._release_successors(tx)
        return result

    def close(self, close_time: int, order: Sequence[str] = (), ledger_hash: str = "") -> Ledger:
        """Validate the open ledger. Transactions named in ``order`` run first, in that order."""
        waiting = self.open_transactions
        for tx_hash in order:
            tx = self._kept[tx_hash].tx if tx_hash in self._kept else waiting.get(tx_hash)
            if tx and self._run(tx, is_final=True):
                waiting.pop(tx_hash, None)
        if waiting:
            self._run_all(canonical_order(waiting.values()))
        ledger = self.history.seal(close_time, ledger_hash)
        self.queue.note_close([record.tx for record in ledger.records], ledger.index)
        self._reopen()
        return ledger

    def _keep(self, tx: Transaction, least_fee: LeastFee) -> None:
        held_until = self.open_view.ledger_index + HOLD_LEDGERS
        holders = self._kept[tx.hash].holders if tx.hash in self._kept else frozenset()
        last_ledger = min(held_until, tx.fields.get("LastLedgerSequence", held_until))
        self._kept[tx.hash] = _Kept(tx, last_ledger, holders | {least_fee})

    def _retry(self, kept: _Kept) -> None:
        self._admit(kept.tx, min(least_fee() for least_fee in kept.holders))

    def _admit(self, tx: Transaction, least_fee_drops: int) -> str:
        """Apply a transaction that is next in turn and pays enough. Any other may be queued."""
        least_fee_drops = max(least_fee_drops, self.open_ledger_fee_drops)
        account = self.open_view.find_account(tx.account)
        if tx.ticket and fee_level(tx) < self.required_level:
            return "telCAN_NOT_QUEUE"  # rippled would queue it
        if (
            account is None
            or tx.ticket
            or (tx.sequence == account.sequence and fee_level(tx) >= self.required_level)
        ):
            return self._try_open(tx, least_fee_drops)
        if refusal := self.queue.refuse_turn(tx, account, self.open_view.ledger_index):
            return refusal
        in_its_turn = replace(account, sequence=tx.sequence)
        if refusal := transactor.check_sender(self.open_view, tx, in_its_turn, least_fee_drops):
            return refusal
        earlier = [each for each in self.queue.of(tx.account) if each.sequence < tx.sequence]
        if earlier and self.queue.pays_for_all([*earlier, tx], len(self.open_transactions)):
            for each in earlier:
                self._try_open(each)
            return self._try_open(tx)
        if ends_too_soon(tx, self.open_view.ledger_index):
            return "telCAN_NOT_QUEUE"
        if len(self.queue) >= self.queue.capacity:
            return "telCAN_NOT_QUEUE_FULL"
        self.queue.add(tx)
        return QUEUED

    def _drain_queue(self) -> None:
        """The best paying of those whose turn it is goes first, for as long as it pays enough."""
        while self.queue.waiting:
            heads = (
                queued.get(self.open_view.account(address).sequence)
                for address, queued in self.queue.waiting.items()
            )
            best = max(filter(None, heads), key=lambda tx: (tx.fee_drops, tx.hash), default=None)
            if best is None or fee_level(best) < self.required_level:
                return
            self.queue.remove(best)
            self._try_open(best)

    def _try_open(self, tx: Transaction, least_fee_drops: int = BASE_FEE_DROPS) -> str:
        applied = transactor.apply(self.open_view, tx, least_fee_drops)
        if claims_fee(applied.result):
            self.open_view.changes.update(applied.changes)
            self.open_transactions[tx.hash] = tx
            self.queue.remove(tx)
        return applied.result

    def _release_successors(self, tx: Transaction) -> None:
        while successor := self._early.pop((tx.account, tx.sequence + 1), None):
            self._retry(successor)
            tx = successor.tx

    def _run_all(self, transactions: list[Transaction]) -> None:
        """A failure is put off to the end, in case another transaction makes it succeed."""
        for attempt in range(_RETRY_PASSES + 1):
            if not transactions:
                return
            is_final = attempt == _RETRY_PASSES
            transactions = [tx for tx in transactions if not self._run(tx, is_final=is_final)]

    def _run(self, tx: Transaction, *, is_final: bool) -> bool:
        applied = transactor.apply(self.history.next_view(), tx)
        stands = applied.result in (SUCCESS, "tecKILLED") or (is_final and claims_fee(applied.result))
        if stands:
            self.history.record(tx, applied)
            del self.unvalidated[tx.hash]
            self._kept.pop(tx.hash, None)
        return stands

    def _reopen(self) -> None:
        self.open_view = self.history.next_view()
        self.open_transactions = {}
        self._early.clear()
        self._kept = {tx_hash: kept for tx_hash, kept in self._kept.items() if self._is_alive(kept)}
        self._drain_queue()
        for tx in canonical_order([kept.tx for kept in self._kept.values()]):
            self._retry(self._kept[tx.hash])

    def _is_alive(self, kept: _Kept) -> bool:
        account = self.open_view.find_account(kept.tx.account)
        is_overtaken = account is not None and account.sequence > kept.tx.sequence > 0
        return not is_overtaken and kept.last_ledger >= self.open_view.ledger_index
