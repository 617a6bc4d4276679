"""How far the venue's balances are from the books, as of the same cursor."""

from collections.abc import Iterable
from decimal import Decimal

from actors.config import Truth
from state.activity import Settlement, Snapshot
from state.amounts import EXACT, ZERO, plain
from state.books import Books
from state.inventory import Totals
from state.modes import TruthStatus

DRIFT = "drift"


def measure_drift(books: Books, snapshot: Snapshot, assets: Iterable[str]) -> dict[str, Decimal]:
    """A ledger's snapshot is compared exactly. A lagging read may or may not hold each recent trade."""
    later, may_rise, may_fall = Totals(), Totals(), Totals()
    for entry in books.entries_after(snapshot.sure_through):
        if entry.settlement is Settlement.SETTLED:
            later.add(entry.asset, entry.amount)
            if snapshot.sure_through < snapshot.cursor:
                (may_rise if entry.amount > 0 else may_fall).add(entry.asset, abs(entry.amount))
    inventory, drift = books.inventory, {}
    for asset in assets:
        ours = EXACT.subtract(inventory.settled[asset], later[asset])
        difference = EXACT.subtract(snapshot.balances.get(asset, ZERO), ours)
        highest = may_rise[asset] + inventory.arriving[asset]
        lowest = -(may_fall[asset] + inventory.leaving[asset])
        drift[asset] = EXACT.subtract(difference, min(max(difference, lowest), highest))
    return drift


def limits_reached(drift: dict[str, Decimal], truth: Truth) -> list[tuple[str, TruthStatus]]:
    """Each asset with each status that its drift calls for, the worst first."""
    return [
        (asset, status)
        for status, limit in ((TruthStatus.DEGRADED, "degrade"), (TruthStatus.WARN, "warn"))
        for asset, amount in drift.items()
        if amount and abs(amount) >= getattr(truth.drift_limit(asset), limit)
    ]


def judge_drift(drift: dict[str, Decimal], truth: Truth) -> tuple[TruthStatus, str]:
    """The status that the drift calls for, and the amounts behind it."""
    reached = limits_reached(drift, truth)
    worst = reached[0][1] if reached else TruthStatus.OK
    return worst, ", ".join(f"{plain(drift[asset])} {asset}" for asset, status in reached if status is worst)
