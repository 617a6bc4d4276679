"""The newest ledger that one server has announced, and what it costs to get into the next."""

from decimal import Decimal

from gateway.messages import Tip
from gateway.runtime import Runtime
from gateway.xrpl.servers import first_of_newest_run
from gateway.xrpl.values import EPOCH, Json, from_drops, reading, whole
from state.amounts import ZERO

CURRENT_FOR_S = 6  # longer than a healthy connection is ever left silent


class TipTracker:
    def __init__(self, runtime: Runtime, first_ledger: int) -> None:
        self.ledger = 0
        self.first_ledger = first_ledger  # of the server's unbroken history
        self.venue_time = 0
        self.next_nonce: int | None = None  # nothing is reported until it is known
        self.confirmed_at = runtime.now  # when the server last showed that this is its newest
        self._runtime = runtime
        self._base_fee = self._open_fee = self._load_fee = ZERO

    @property
    def is_current(self) -> bool:
        return self._runtime.now - self.confirmed_at < CURRENT_FOR_S

    @property
    def fee_is_raised(self) -> bool:
        return self._open_fee > self._base_fee

    @property
    def is_loaded(self) -> bool:
        return self._load_fee > self._base_fee

    def take_ledger(self, message: Json) -> int:
        """Returns how many ledgers that moved us on."""
        with reading("ledger message"):
            ledger, venue_time = whole(message["ledger_index"]), whole(message["ledger_time"]) + EPOCH
            base_fee = from_drops(str(whole(message["fee_base"])))
            if "validated_ledgers" in message:
                self.first_ledger = first_of_newest_run(message["validated_ledgers"])
        step = max(0, ledger - self.ledger)
        if step:
            self.ledger, self.venue_time, self._base_fee = ledger, venue_time, base_fee
            self.confirmed_at = self._runtime.now
            self.report()
        return step

    def take_fee(self, open_fee: Decimal) -> None:
        before, self._open_fee = self._fee, open_fee
        if self._fee != before:
            self.report()

    def take_load(self, load_fee: Decimal) -> None:
        before, self._load_fee = self._fee, load_fee
        if self._fee != before:
            self.report()

    def report(self) -> None:
        if self.next_nonce is not None:
            self._runtime.emit(Tip(self.ledger, self.venue_time, self._fee, self.next_nonce))

    @property
    def _fee(self) -> Decimal:
        return max(self._base_fee, self._open_fee, self._load_fee)
