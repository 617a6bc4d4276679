"""What an operator may ask of the executor."""

from decimal import Context, Decimal

from actors.config import UnknownOrders
from actors.executor import views
from actors.executor.bookkeeper import Bookkeeper
from actors.executor.checks import Checks
from actors.executor.desk import Desk
from actors.executor.drift import measure_drift
from actors.executor.endings import end_order
from actors.executor.guard import Guard
from actors.executor.inquiries import Inquiries
from actors.executor.strangers import UNKNOWN_ORDER, Strangers
from actors.executor.verifier import Verifier
from actors.messages import Action, Answer, Request, Resolution
from gateway.messages import Follow
from state.activity import Cause, Snapshot
from state.amounts import EXACT, ZERO, plain
from state.books import Books
from state.modes import Comparison, Mode
from state.orders import Order, Trigger
from state.records import Anomaly
from state.submissions import Fate

SHOWN_PRICES = Context(prec=12)  # another's order has a price that is a ratio


def follow(books: Books) -> Follow:
    venue_ids = tuple(order.venue_id for order in books.orders.values())
    unsettled = (*books.unsettled, *books.failed)
    return Follow(books.engine.cursor, venue_ids, unsettled, books.engine.opening_cursor)


def choices(anomaly: Anomaly) -> tuple[Resolution, ...]:
    if anomaly.code == UNKNOWN_ORDER:
        return Resolution.CANCEL, Resolution.ADOPT, Resolution.IGNORE
    return Resolution.RETRY, Resolution.WRITE_OFF


class Operator:
    def __init__(
        self,
        desk: Desk,
        guard: Guard,
        inquiries: Inquiries,
        verifier: Verifier,
        strangers: Strangers,
        bookkeeper: Bookkeeper,
        checks: Checks,
    ) -> None:
        self._desk = desk
        self._books = desk.books
        self._engine = desk.books.engine
        self._guard = guard
        self._inquiries = inquiries
        self._verifier = verifier
        self._strangers = strangers
        self._bookkeeper = bookkeeper
        self._checks = checks

    def answer(self, request: Request) -> Answer:
        if request.market and request.market not in self._desk.boards:
            known = ", ".join(self._desk.boards)
            return Answer(False, f"There is no market {request.market!r:.100}: use one of {known:.300}.")
        match request.action:
            case Action.ORDERS:
                return self._list_orders(request.market)
            case Action.MARKETS:
                return self._list_markets()
            case Action.PAUSE | Action.RESUME:
                answer = (
                    self._pause(request.market)
                    if request.action is Action.PAUSE
                    else self._resume(request.market)
                )
            case Action.RESYNC:
                answer = self._resync()
            case Action.CLEAR_HALT:
                answer = self._clear_halt()
            case Action.REALIGN:
                answer = self._realign(request)
            case Action.REVIEW:
                answer = self._list_reviews() if request.review_id is None else self._resolve(request)
        self._desk.info("operator", action=request.action, reason=request.reason, answer=answer.text)
        return answer

    def _list_orders(self, market: str) -> Answer:
        rows = tuple(
            {**_terms(order), "state": order.state, "expires_at": order.expires_at}
            for order in self._books.orders.values()
            if self._desk.may_rest(order) and market in ("", order.market)
        )
        return Answer(True, f"{len(rows)} orders have not ended.", rows)

    def _list_markets(self) -> Answer:
        shown = {
            name: views.market_status(self._desk, self._guard, board)
            for name, board in self._desk.boards.items()
        }
        rows = tuple(
            {
                "market": name,
                "quoting": each.quoting,
                "reason": each.reason,
                "time_on_book": each.two_sided_s / each.observed_s if each.observed_s else None,
                "mark": None if each.mark is None else plain(each.mark),
            }
            for name, each in shown.items()
        )
        return Answer(
            True, f"{sum(each.quoting for each in shown.values())} of {len(rows)} are quoted.", rows
        )

    def _pause(self, market: str) -> Answer:
        engine = self._engine
        if market:
            engine.paused_markets = tuple(dict.fromkeys((*engine.paused_markets, market)))
        else:
            engine.paused = True
        self._desk.touch_all()
        return Answer(True, f"Paused: no new quotes{market and f' in {market}'} until `quotekeeper resume`.")

    def _resume(self, market: str) -> Answer:
        """Resuming one market out of a pause of all leaves the others paused."""
        engine = self._engine
        paused = self._desk.boards if engine.paused else engine.paused_markets
        engine.paused, engine.paused_markets = (
            False,
            tuple(name for name in paused if market not in ("", name)),
        )
        self._desk.touch_all()
        if engine.mode is not Mode.NORMAL:
            return Answer(True, f"Resumed, but {engine.mode} still blocks quoting.")
        return Answer(True, f"Resumed {market}." if market else "Resumed.")

    def _resync(self) -> Answer:
        if self._engine.mode in (Mode.DEGRADED, Mode.HALT):
            self._checks.soon(0)
            return Answer(False, f"A resync cannot lift {self._engine.mode}: {self._engine.reason}.")
        self._guard.resync("operator_request")
        return Answer(True, f"{self._engine.mode}: cancelling all orders, and then checking the books.")

    def _clear_halt(self) -> Answer:
        if self._engine.mode is not Mode.HALT:
            return Answer(False, f"There is no halt to clear: the mode is {self._engine.mode}.")
        self._engine.halt_cleared = True
        return Answer(True, "The halt is cleared. It ends at the next start, so restart the engine.")

    def _realign(self, request: Request) -> Answer:
        check = self._engine.last_check
        if check is None:
            return Answer(False, "The venue has not been read yet. Run the engine until its first check.")
        # Measured again, since the books may have learnt more since the check.
        measured = measure_drift(self._books, check.snapshot, self._desk.config.assets)
        drift = {asset: amount for asset, amount in measured.items() if amount}
        rows = tuple(_difference(asset, amount, check.snapshot) for asset, amount in drift.items())
        when = f"the check of {self._desk.wall - check.at:.0f} s ago"
        if not drift and not check.across_gap:
            return Answer(True, f"The books equal the venue, as of {when}. There is nothing to realign.")
        if not request.apply:
            gap = " Applying also gives up the missing history." if check.across_gap else ""
            return Answer(True, f"As of {when}. To book this, add --apply --reason TEXT.{gap}", rows)
        if not request.reason.strip():
            return Answer(False, "Say why the books are being changed: add --reason TEXT.", rows)
        self._apply_realignment(check, drift, request.reason)
        return Answer(True, f"The books now equal the venue, as of {when}.", rows)

    def _apply_realignment(self, check: Comparison, drift: dict[str, Decimal], reason: str) -> None:
        desk, snapshot = self._desk, check.snapshot
        desk.record_anomaly("realigned", reason)
        name = f"adjustment-{self._books.last_ids['anomalies']}"
        self._bookkeeper.adjust(name, drift, Cause.ADJUSTMENT, snapshot.sure_through, reason)
        self._engine.realigned_cursor, desk.unexplained = snapshot.cursor, {}
        if check.across_gap:
            self._bookkeeper.skip_to(snapshot)
            desk.commands.append(follow(self._books))
        self._engine.last_check = Comparison(check.at, snapshot, dict.fromkeys(check.drift, ZERO))
        desk.touch_all()
        self._checks.soon()

    def _list_reviews(self) -> Answer:
        rows = tuple(
            {
                "id": anomaly.id,
                "code": anomaly.code,
                "order": anomaly.order_id,
                **_terms(self._books.orders.get(anomaly.order_id or 0)),
                "detail": anomaly.detail,
                "choices": list(choices(anomaly)),
            }
            for anomaly in self._books.held.values()
        )
        return Answer(True, f"{len(rows)} held for review." if rows else "Nothing is held for review.", rows)

    def _resolve(self, request: Request) -> Answer:
        anomaly = self._books.held.get(request.review_id or 0)
        if anomaly is None or anomaly.order_id not in self._books.orders:
            return Answer(
                False, f"Nothing is held as {request.review_id}. `quotekeeper review` lists what is."
            )
        order, resolution = self._books.orders[anomaly.order_id], request.resolution
        if resolution not in choices(anomaly):
            return Answer(False, f"Resolve review {anomaly.id} with one of: {', '.join(choices(anomaly))}.")
        if resolution is Resolution.WRITE_OFF:
            if not request.reason.strip():
                return Answer(False, "Say how you know that the order is gone: add --reason TEXT.")
            self._write_off(order, request.reason)
        elif resolution is not Resolution.RETRY:
            self._strangers.decide(order, UnknownOrders(resolution))
        elif placement := self._books.placing.get(order.id):
            self._verifier.retry(placement)
        else:
            self._inquiries.ask(order)
        self._checks.soon()
        return Answer(True, f"Review {anomaly.id}, order {order.id}: {resolution}.")

    def _write_off(self, order: Order, reason: str) -> None:
        end_order(self._desk, order, Trigger.WRITTEN_OFF, reason)
        placement = self._books.placing.get(order.id)
        # One with a window will end by proof, and its nonce must not be used again before that.
        if placement is not None and placement.draft.last_cursor is None:
            self._verifier.conclude(placement, Fate.UNKNOWN, "written_off")


def _terms(order: Order | None) -> dict[str, str]:
    if order is None:
        return {}
    price = plain(SHOWN_PRICES.plus(order.quote_price))
    return {"market": order.market, "side": order.side, "price": price, "size": plain(order.size_left)}


def _difference(asset: str, drift: Decimal, snapshot: Snapshot) -> dict[str, str]:
    venue = snapshot.balances.get(asset, ZERO)
    books = EXACT.subtract(venue, drift)
    return {"asset": asset, "books": plain(books), "venue": plain(venue), "difference": plain(drift)}
