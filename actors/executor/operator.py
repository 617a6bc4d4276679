"""What an operator may ask of the executor."""

from dataclasses import dataclass
from decimal import Context, Decimal

from actors.config import Config, UnknownOrders
from actors.executor.booking.anomalies import Anomalies
from actors.executor.booking.bookkeeper import Bookkeeper
from actors.executor.booking.missing_orders import MissingOrders
from actors.executor.booking.orders import Orders
from actors.executor.booking.unknown_orders import UNKNOWN_ORDER, UnknownOrderHandler
from actors.executor.booking.verifier import Verifier
from actors.executor.clock import Clock, Log
from actors.executor.markets import Markets
from actors.executor.safety.differences import Differences
from actors.executor.safety.drift import measure_drift
from actors.executor.safety.modes import Modes
from actors.executor.safety.reconciliation import Reconciliation
from actors.executor.venue_link import VenueLink
from actors.executor.views import Presenter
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


@dataclass
class Operator:
    config: Config
    clock: Clock
    log: Log
    books: Books
    venue: VenueLink
    markets: Markets
    anomalies: Anomalies
    orders: Orders
    modes: Modes
    differences: Differences
    missing: MissingOrders
    unknown: UnknownOrderHandler
    verifier: Verifier
    bookkeeper: Bookkeeper
    reconciliation: Reconciliation
    presenter: Presenter

    def answer(self, request: Request) -> Answer:
        if request.market and request.market not in self.markets:
            known = ", ".join(self.markets)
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
        self.log.info("operator", action=request.action, reason=request.reason, answer=answer.text)
        return answer

    def _list_orders(self, market: str) -> Answer:
        rows = tuple(
            {**_terms(order), "state": order.state, "expires_at": order.expires_at}
            for order in self.books.orders.values()
            if self.orders.may_rest(order) and market in ("", order.market)
        )
        return Answer(True, f"{len(rows)} orders have not ended.", rows)

    def _list_markets(self) -> Answer:
        shown = {name: self.presenter.market_status(live) for name, live in self.markets.items()}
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
        engine = self.books.engine
        if market:
            engine.paused_markets = tuple(dict.fromkeys((*engine.paused_markets, market)))
        else:
            engine.paused = True
        self.markets.touch_all()
        return Answer(True, f"Paused: no new quotes{market and f' in {market}'} until `quotekeeper resume`.")

    def _resume(self, market: str) -> Answer:
        """Resuming one market out of a pause of all leaves the others paused."""
        engine = self.books.engine
        paused = self.markets if engine.paused else engine.paused_markets
        engine.paused, engine.paused_markets = (
            False,
            tuple(name for name in paused if market not in ("", name)),
        )
        self.markets.touch_all()
        if engine.mode is not Mode.NORMAL:
            return Answer(True, f"Resumed, but {engine.mode} still blocks quoting.")
        return Answer(True, f"Resumed {market}." if market else "Resumed.")

    def _resync(self) -> Answer:
        if self.books.engine.mode in (Mode.DEGRADED, Mode.HALT):
            self.reconciliation.soon(0)
            return Answer(
                False, f"A resync cannot lift {self.books.engine.mode}: {self.books.engine.reason}."
            )
        self.modes.resync("operator_request")
        return Answer(True, f"{self.books.engine.mode}: cancelling all orders, and then checking the books.")

    def _clear_halt(self) -> Answer:
        if self.books.engine.mode is not Mode.HALT:
            return Answer(False, f"There is no halt to clear: the mode is {self.books.engine.mode}.")
        self.books.engine.halt_cleared = True
        return Answer(True, "The halt is cleared. It ends at the next start, so restart the engine.")

    def _realign(self, request: Request) -> Answer:
        check = self.books.engine.last_check
        if check is None:
            return Answer(False, "The venue has not been read yet. Run the engine until its first check.")
        # Measured again, since the books may have learnt more since the check.
        measured = measure_drift(self.books, check.snapshot, self.config.assets)
        drift = {asset: amount for asset, amount in measured.items() if amount}
        rows = tuple(_difference(asset, amount, check.snapshot) for asset, amount in drift.items())
        when = f"the check of {self.clock.wall - check.at:.0f} s ago"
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
        snapshot = check.snapshot
        self.anomalies.record("realigned", reason)
        name = f"adjustment-{self.books.last_ids['anomalies']}"
        self.bookkeeper.adjust(name, drift, Cause.ADJUSTMENT, snapshot.sure_through, reason)
        self.books.engine.realigned_cursor, self.differences.unexplained = snapshot.cursor, {}
        if check.across_gap:
            self.bookkeeper.skip_to(snapshot)
            self.venue.commands.append(follow(self.books))
        self.books.engine.last_check = Comparison(check.at, snapshot, dict.fromkeys(check.drift, ZERO))
        self.markets.touch_all()
        self.reconciliation.soon()

    def _list_reviews(self) -> Answer:
        rows = tuple(
            {
                "id": anomaly.id,
                "code": anomaly.code,
                "order": anomaly.order_id,
                **_terms(self.books.orders.get(anomaly.order_id or 0)),
                "detail": anomaly.detail,
                "choices": list(choices(anomaly)),
            }
            for anomaly in self.books.held.values()
        )
        return Answer(True, f"{len(rows)} held for review." if rows else "Nothing is held for review.", rows)

    def _resolve(self, request: Request) -> Answer:
        anomaly = self.books.held.get(request.review_id or 0)
        if anomaly is None or anomaly.order_id not in self.books.orders:
            return Answer(
                False, f"Nothing is held as {request.review_id}. `quotekeeper review` lists what is."
            )
        order, resolution = self.books.orders[anomaly.order_id], request.resolution
        if resolution not in choices(anomaly):
            return Answer(False, f"Resolve review {anomaly.id} with one of: {', '.join(choices(anomaly))}.")
        if resolution is Resolution.WRITE_OFF:
            if not request.reason.strip():
                return Answer(False, "Say how you know that the order is gone: add --reason TEXT.")
            self._write_off(order, request.reason)
        elif resolution is not Resolution.RETRY:
            self.unknown.decide(order, UnknownOrders(resolution))
        elif placement := self.books.placing.get(order.id):
            self.verifier.retry(placement)
        else:
            self.missing.ask(order)
        self.reconciliation.soon()
        return Answer(True, f"Review {anomaly.id}, order {order.id}: {resolution}.")

    def _write_off(self, order: Order, reason: str) -> None:
        self.orders.end(order, Trigger.WRITTEN_OFF, reason)
        placement = self.books.placing.get(order.id)
        # One with a window will end by proof, and its nonce must not be used again before that.
        if placement is not None and placement.draft.last_cursor is None:
            self.verifier.conclude(placement, Fate.UNKNOWN, "written_off")


def _terms(order: Order | None) -> dict[str, str]:
    if order is None:
        return {}
    price = plain(SHOWN_PRICES.plus(order.quote_price))
    return {"market": order.market, "side": order.side, "price": price, "size": plain(order.size_left)}


def _difference(asset: str, drift: Decimal, snapshot: Snapshot) -> dict[str, str]:
    venue = snapshot.balances.get(asset, ZERO)
    books = EXACT.subtract(venue, drift)
    return {"asset": asset, "books": plain(books), "venue": plain(venue), "difference": plain(drift)}
