"""An operator who follows the runbook, and acts only where the engine's stated reason is true.

Whatever the engine could prove by itself is left to it, so the operator never covers for a bug.
"""

from decimal import Decimal

from actors.executor.booking.unknown_orders import UNKNOWN_ORDER
from actors.executor.core import Executor
from actors.messages import Action, Request, Resolution
from quotekeeper.lab.simulation.order_audit import OrderAudit
from quotekeeper.lab.simulation.stage import Finding, Stage
from quotekeeper.lab.simulation.world import World
from state.modes import Mode
from state.orders import Order
from state.records import Anomaly

DECISIONS = (Resolution.CANCEL, Resolution.ADOPT, Resolution.IGNORE)
BARRED = "market_closed"


class Operator:
    def __init__(self, stage: Stage[World], order_audit: OrderAudit, gaps: list[range]) -> None:
        self._gaps = gaps
        self._stage = stage
        self._world = stage.world
        self._stored = order_audit.stored
        self._has_lifted_bar = False
        self._drift_seen_at: float | None = None

    def look(self) -> None:
        executor = self._stage.engine.executor
        if executor is None:
            return
        for anomaly in list(executor.books.held.values()):
            if anomaly.held:
                self._review(anomaly, executor.books.orders[anomaly.order_id or 0])
        self._realign()
        self._lift_bar()
        self._clear_halt(executor)

    def _ask(self, deed: str, request: Request) -> None:
        self._stage.tell("operator", deed)
        answer = self._stage.engine.ask(request)
        if not answer.ok:
            raise Finding(f"operator_refused: {deed}: {answer.text}")

    def _review(self, anomaly: Anomaly, order: Order) -> None:
        truth = next((each for each in self._world.resting() if each.venue_id == order.venue_id), None)
        if anomaly.code == UNKNOWN_ORDER:
            if truth is None:  # the venue's record, or accepting a gap, will end it
                return
            if truth.is_engines:
                raise Finding(f"orphan_order: the engine placed {order.venue_id}, and does not know it")
            decision = self._stage.random.choice(DECISIONS)
            self._ask(
                "unknown_order_reviewed", Request(Action.REVIEW, review_id=anomaly.id, resolution=decision)
            )
        elif truth is None and self._world.has_gap_after(order.first_cursor):
            why = "no server has its history"
            self._ask("written_off", Request(Action.REVIEW, why, False, anomaly.id, Resolution.WRITE_OFF))

    def _realign(self) -> None:
        check, cursor, owed = self._stored.last_check, self._stored.cursor, self._world.unreported
        if check is None or cursor is None:
            return
        if check.across_gap and self._world.has_gap_after(cursor):
            self._gaps.append(range(cursor + 1, check.snapshot.cursor + 1))
            self._ask("gap_accepted", Request(Action.REALIGN, "no server has the history", apply=True))
        elif any(owed.values()) and any(check.drift.values()) and self._has_noticed():
            rows = self._stage.engine.ask(Request(Action.REALIGN)).rows
            if {row["asset"]: Decimal(row["difference"]) for row in rows} == _without_zeros(owed):
                self._ask("realigned", Request(Action.REALIGN, "moved on chain", apply=True))
                owed.update(dict.fromkeys(owed, Decimal(0)))

    def _has_noticed(self) -> bool:
        """In every other seed, not before the engine has given up waiting for the venue's history."""
        stage, now = self._stage, self._stage.timeline.now
        self._drift_seen_at = self._drift_seen_at or now
        is_late = now >= self._drift_seen_at + 1.5 * stage.config.venue.history_lag_s
        return is_late or stage.seed % 2 == 0 or self._stored.mode is not Mode.NORMAL

    def _lift_bar(self) -> None:
        """A ban closes every market until a restart."""
        stage = self._stage
        is_stated = any(
            stage.engine.views.markets[market.name].blocked.startswith(BARRED)
            for market in self._world.markets
            if not self._world.is_closed(market)
        )
        if is_stated and self._world.has_barred_us() and not self._has_lifted_bar:
            self._has_lifted_bar = True
            stage.tell("operator", "restarted_after_ban")
            stage.restart()

    def _clear_halt(self, executor: Executor) -> None:
        stored, stage = self._stored, self._stage
        if stored.mode is not Mode.HALT or executor is not stage.engine.executor:
            return
        degraded_s = stage.timeline.now - (stored.degraded_since or stage.timeline.now)
        if degraded_s < stage.config.truth.halt_after_s:
            raise Finding(f"false_halt: after {degraded_s:.0f} s of DEGRADED: {stored.reason}")
        if not executor.books.held and not any(self._world.unreported.values()):
            self._ask("halt_cleared", Request(Action.CLEAR_HALT))
            stage.restart()


def _without_zeros(amounts: dict[str, Decimal]) -> dict[str, Decimal]:
    return {asset: amount for asset, amount in amounts.items() if amount}
