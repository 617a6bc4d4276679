"""The price of a place in the open ledger, and the transactions that wait for it to fall.

Fees are compared as levels, on which the base fee is 256. Once the open ledger holds more than it
expects, the level needed is the last ledger's median times the square of how full it is.
"""

from collections import deque
from collections.abc import Sequence

from sandbox.xrpl.ledger.entries import Account
from sandbox.xrpl.ledger.funds import BASE_FEE_DROPS, BASE_RESERVE_DROPS, fee_multiple
from sandbox.xrpl.protocol import flags
from sandbox.xrpl.protocol.transaction import Transaction

BASE_LEVEL = 256
STAND_ALONE_LEDGER_SIZE = 1000

_LEAST_MEDIAN_LEVEL = 500 * BASE_LEVEL
_TARGET_LEDGER_SIZE = 256
_LEDGERS_IN_QUEUE, _LEAST_CAPACITY = 20, 2000
_MAX_PER_ACCOUNT = 10
_LEAST_LEDGERS_LEFT = 2
_GROWTH_PERCENT, _REPLACEMENT_PERCENT = 120, 125


def fee_level(tx: Transaction) -> int:
    return tx.fee_drops * BASE_LEVEL // (BASE_FEE_DROPS * fee_multiple(tx.kind))


def changes_keys(tx: Transaction) -> bool:
    """Such a transaction could spoil any that follow it, so it must wait alone."""
    options = (tx.fields.get("SetFlag"), tx.fields.get("ClearFlag"))
    return tx.kind == "SetRegularKey" or flags.ASF_DISABLE_MASTER in options


class FeeQueue:
    def __init__(self) -> None:
        self.median_level = _LEAST_MEDIAN_LEVEL
        self.waiting: dict[str, dict[int, Transaction]] = {}  # by account, then Sequence
        self._recent_sizes: deque[int] = deque(maxlen=_LEDGERS_IN_QUEUE)
        self.expect(STAND_ALONE_LEDGER_SIZE)

    def __len__(self) -> int:
        return sum(map(len, self.waiting.values()))

    @property
    def capacity(self) -> int:
        return max(self.expected_size * _LEDGERS_IN_QUEUE, _LEAST_CAPACITY)

    def expect(self, size: int, *, grows: bool = True) -> None:
        self.expected_size, self._grows = size, grows
        self._target_size = max(size, _TARGET_LEDGER_SIZE)
        self._recent_sizes.clear()

    def required_level(self, open_count: int) -> int:
        if open_count <= self.expected_size:
            return BASE_LEVEL
        return self.median_level * open_count**2 // self.expected_size**2

    def of(self, address: str) -> list[Transaction]:
        return [tx for _, tx in sorted(self.waiting.get(address, {}).items())]

    def next_sequence(self, account: Account) -> int:
        sequence, queued = account.sequence, self.waiting.get(account.address, ())
        while sequence in queued:
            sequence += 1
        return sequence

    def add(self, tx: Transaction) -> None:
        self.waiting.setdefault(tx.account, {})[tx.sequence] = tx

    def remove(self, tx: Transaction) -> None:
        """Drop whichever transaction waits with this one's Sequence."""
        queued = self.waiting.get(tx.account, {})
        if queued.pop(tx.sequence, None) and not queued:
            del self.waiting[tx.account]

    def refuse_turn(self, tx: Transaction, account: Account, ledger_index: int) -> str | None:
        """Why a transaction cannot join those that its account has waiting."""
        queued = self.waiting.get(tx.account, {})
        others = [other for other in queued.values() if other.sequence != tx.sequence]
        if others and changes_keys(tx):
            return "telCAN_NOT_QUEUE_BLOCKS"
        if any(map(changes_keys, others)):
            return "telCAN_NOT_QUEUE_BLOCKED"
        replaced = queued.get(tx.sequence)
        if replaced and fee_level(tx) <= fee_level(replaced) * _REPLACEMENT_PERCENT // 100:
            return "telCAN_NOT_QUEUE_FEE"
        if tx.sequence < account.sequence:
            return "tefPAST_SEQ"
        if not others:
            return "terPRE_SEQ" if tx.sequence > account.sequence and not replaced else None
        is_next = tx.sequence == self.next_sequence(account)
        if ends_too_soon(tx, ledger_index):
            return "telCAN_NOT_QUEUE"
        if len(others) >= _MAX_PER_ACCOUNT and not (is_next and tx.sequence < max(queued)):
            return "telCAN_NOT_QUEUE_FULL"
        if not (is_next or replaced):
            return "terPRE_SEQ" if tx.sequence < min(queued) else "telCAN_NOT_QUEUE"
        if sum(other.fee_drops for other in others) >= min(account.balance_drops, BASE_RESERVE_DROPS):
            return "telCAN_NOT_QUEUE_BALANCE"
        return None

    def pays_for_all(self, series: Sequence[Transaction], open_count: int) -> bool:
        """Whether the last one's fee buys a place for itself and for those that wait before it."""
        required = self.required_level(open_count)
        if not BASE_LEVEL < required < fee_level(series[-1]):
            return False
        squares = sum(count**2 for count in range(open_count, open_count + len(series)))
        return sum(map(fee_level, series)) >= self.median_level * squares // self.expected_size**2

    def note_close(self, validated: Sequence[Transaction], ledger_index: int) -> None:
        """Learn from a ledger's size and fees, and drop what can no longer get in."""
        size = len(validated)
        if self._grows and size > min(self.expected_size, self._target_size):
            self._recent_sizes.append(size * _GROWTH_PERCENT // 100)
            largest = max(self._recent_sizes)
            self.expected_size = max(largest, (self.expected_size * 9 + largest) // 10)
        levels = sorted(map(fee_level, validated)) or [0]
        self.median_level = max(_LEAST_MEDIAN_LEVEL, (levels[size // 2] + levels[(size - 1) // 2] + 1) // 2)
        if self.waiting:
            queued = [tx for address in self.waiting for tx in self.of(address)]
            ended = (tx for tx in queued if tx.fields.get("LastLedgerSequence", 2**32) <= ledger_index)
            for tx in (*validated, *ended):
                self.remove(tx)


def ends_too_soon(tx: Transaction, ledger_index: int) -> bool:
    last_ledger: int = tx.fields.get("LastLedgerSequence", 2**32)
    return last_ledger < ledger_index + _LEAST_LEDGERS_LEFT
