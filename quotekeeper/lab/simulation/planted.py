"""Shows that the auditor can fail: `python -m quotekeeper.lab.simulation.planted`.

Each bug is patched into the real code from here, and seeds are run until the auditor makes the finding that
such a bug should cause. Any other failure, an exception above all, is no catch.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any
from unittest.mock import patch

import click

from actors.executor.booking.bookkeeper import Bookkeeper
from actors.executor.booking.missing_orders import MissingOrders
from actors.executor.core import Commands, Step
from actors.executor.quoting.dispatcher import Dispatcher
from actors.executor.quoting.funds import SpareFunds
from actors.executor.quoting.slots import Slots
from planner import diff
from planner.model import PlannedOrder, Situation
from planner.prices import PriceGuard
from quotekeeper.lab.simulation.run import Result, run_seed
from quotekeeper.lab.virtual import engine
from quotekeeper.strategies.spread import Spread
from state.activity import Activity, OrderReport, Standing
from state.amounts import ZERO
from state.books import Changes
from state.inventory import Inventory
from state.markets import Side
from state.orders import Order, OrderState, Trigger
from state.submissions import Purpose, Submission

MOST_SEEDS = 500


@dataclass(frozen=True, slots=True)
class Bug:
    name: str
    venue: str
    finding: str  # the code that counts as a catch
    owner: object
    attribute: str
    replacement: Callable[..., object]  # is given the real function first

    def planted(self) -> AbstractContextManager[object]:
        real = getattr(self.owner, self.attribute)

        def buggy(*args: Any) -> object:
            return self.replacement(real, *args)

        return patch.object(self.owner, self.attribute, buggy)


Real = Callable[..., Any]


def _release_when_sent(real: Real, inventory: Inventory, order: Order) -> None:
    real(inventory, replace(order, state=OrderState.CANCELLED) if order.cancel_reason else order)


def _sell_does_not_wait(real: Real, slots: Slots, market: str, side: Side) -> bool:
    if side is Side.BUY:
        return bool(real(slots, market, side))
    return any(order.state is OrderState.PENDING for order in slots.books.slot(market, side))


def _believe_the_cancel(real: Real, missing: MissingOrders, order: Order, cursor: int) -> None:
    missing.orders.end(order, Trigger.CANCELLED)


def _vanished_is_filled(
    real: Real, bookkeeper: Bookkeeper, activity: Activity, report: OrderReport, is_new: bool
) -> None:
    if report.standing is Standing.REMOVED and not report.traded:
        gave, got = report.gives_left or ZERO, report.gets_left or ZERO
        report, is_new = replace(report, standing=Standing.FILLED, gave=gave, got=got), True
    real(bookkeeper, activity, report, is_new)


def _sign_anew(real: Real, dispatcher: Dispatcher, submission: Submission) -> None:
    order = dispatcher.books.orders.get(submission.places_id or 0)
    rules = dispatcher.markets[order.market].rules if order else None
    if order is None or rules is None:
        real(dispatcher, submission)
    else:
        draft = dispatcher.composer.place(order, rules, dispatcher.conditions())
        dispatcher._submit(Purpose.PLACE, draft, order)


def _send_then_commit(
    real: Real, step: Step, commit: Callable[[Changes], None], send: Callable[[Commands], None]
) -> None:
    send(step.commands)
    commit(step.changes)


def _count_pending_shares(real: Real, funds: SpareFunds, asset: str) -> Decimal:
    pending = ZERO if asset == funds.config.venue.fee_asset else funds.books.inventory.arriving[asset]
    return Decimal(real(funds, asset)) + pending


def _match_by_token_and_side(real: Real, order: Order, planned: PlannedOrder, situation: Situation) -> bool:
    """The order's side on the venue is taken for its quote's, which holds for YES and not for NO."""
    side = Side.SELL if order.sells else Side.BUY
    return side is planned.side and bool(real(replace(order, kind=planned.kind), planned, situation))


def _overlook_the_pool(
    real: Real, guard: PriceGuard, side: Side, situation: Situation, *rest: object
) -> None:
    real(guard, side, replace(situation, book=replace(situation.book, amm_price=None)), *rest)


BUGS = (
    Bug(
        "releasing a reservation when the cancel is sent",
        "xrpl",
        "funds_exceeded",
        Inventory,
        "reserve",
        _release_when_sent,
    ),
    Bug(
        "a replacement SELL before the cancel is confirmed",
        "xrpl",
        "replaced_too_early",
        Slots,
        "is_busy",
        _sell_does_not_wait,
    ),
    Bug("no slot gating", "xrpl", "slot_overrun", Slots, "is_busy", lambda *_: False),
    Bug("always replacing", "xrpl", "not_converged", diff, "stands_for", lambda *_: False),
    Bug(
        "believing a cancel's tesSUCCESS",
        "xrpl",
        "wrong_ending",
        MissingOrders,
        "cancel_landed",
        _believe_the_cancel,
    ),
    Bug(
        "booking a vanished offer as filled",
        "xrpl",
        "fill_invented",
        Bookkeeper,
        "_apply",
        _vanished_is_filled,
    ),
    Bug("signing anew after a timeout", "xrpl", "duplicate_order", Dispatcher, "resend", _sign_anew),
    Bug("sending before the commit", "xrpl", "sent_unstored", engine, "commit_then_send", _send_then_commit),
    Bug(
        "sizing a sell from effective inventory",
        "polymarket",
        "funds_exceeded",
        SpareFunds,
        "available",
        _count_pending_shares,
    ),
    Bug(
        "matching orders by token and side instead of kind",
        "polymarket",
        "not_converged",
        diff,
        "stands_for",
        _match_by_token_and_side,
    ),
    Bug(
        "post-only that overlooks the pool",
        "xrpl",
        "post_only_took",
        PriceGuard,
        "__init__",
        _overlook_the_pool,
    ),
    Bug(
        "skewing by a position that each fee moves",
        "xrpl",
        "needless_transaction",
        Spread,
        "_traded_position",
        lambda real, spread, view: view.position,
    ),
)


def hunt(bug: Bug, first_seed: int = 0) -> Result | None:
    """The first seed that catches the bug, and is clean without it."""
    for seed in range(first_seed, first_seed + MOST_SEEDS):
        with bug.planted():
            result = run_seed(bug.venue, seed)
        if result.finding.startswith(f"{bug.finding}:") and not run_seed(bug.venue, seed).finding:
            return result
    return None


@click.command()
def main() -> None:
    """Plant each bug in turn, and fail if the auditor misses any."""
    survivors = 0
    for bug in BUGS:
        if result := hunt(bug):
            click.echo(f"Caught: {bug.name}\n  {bug.venue} seed {result.seed}, {result.finding:.200}")
        else:
            click.echo(f"SURVIVED {MOST_SEEDS} seeds: {bug.name}")
            survivors += 1
    raise SystemExit(1 if survivors else 0)


if __name__ == "__main__":
    main()
