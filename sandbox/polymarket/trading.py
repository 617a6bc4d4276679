"""The routes that change things: placing, cancelling and the heartbeat."""

from collections import deque
from contextlib import suppress

from sandbox.polymarket import payloads
from sandbox.polymarket.budgets import Budget
from sandbox.polymarket.exchange import Exchange
from sandbox.polymarket.heartbeats import Heartbeats
from sandbox.polymarket.model import Json, Order, Refusal
from sandbox.polymarket.request import Caller, Request
from sandbox.polymarket.rules import INVALID_PAYLOAD, TradingClosed
from sandbox.polymarket.signed_orders import read_order

MAX_ORDERS = 15
MAX_CANCELS = 1000
NOT_CANCELED = "order can't be found - already canceled or matched"


class Trading:
    def __init__(self, exchange: Exchange) -> None:
        self.order_budget = Budget(per_s=40, burst=60)
        self.cancel_budget = Budget(per_s=80, burst=120)
        self.heartbeats = Heartbeats(exchange)
        self.results_to_drop = 0  # replies to a batch that lack their last result
        self._exchange = exchange
        self._false_errors: deque[Refusal] = deque()
        self._delays: deque[tuple[float, Refusal]] = deque()

    def misreport_next_post(self, text: str = "order timed out", status: int = 500) -> None:
        """Handle the next post of orders as usual, then answer it with this error."""
        self._false_errors.append(Refusal(text, status))

    def delay_next_post(self, after_s: float, text: str = "context canceled", status: int = 400) -> None:
        """Answer the next post of orders with this error, and handle it `after_s` later."""
        self._delays.append((after_s, Refusal(text, status)))

    def post_order(self, request: Request, caller: Caller) -> Json:
        entry = request.json(object)
        request.reply_headers = self.order_budget.spend(caller.credentials.signer, 1, request.now)
        self._delay([entry], caller, request.now)
        try:
            return self._place(entry, caller, request.now)
        finally:
            self._misreport()

    def post_orders(self, request: Request, caller: Caller) -> list[Json]:
        entries = request.json(list[object])
        _check_count(len(entries), MAX_ORDERS)
        request.reply_headers = self.order_budget.spend(caller.credentials.signer, len(entries), request.now)
        self._delay(entries, caller, request.now)
        results: list[Json] = []
        closed = None
        for entry in entries:
            try:
                results.append(self._place(entry, caller, request.now))
            except TradingClosed as refusal:
                closed = refusal  # raised only after the loop, so that every entry leaves its receipt
            except Refusal as refusal:
                results.append(payloads.refused_entry(refusal.text))
        self._misreport()
        if closed:
            raise closed
        if self.results_to_drop:
            self.results_to_drop -= 1
            results.pop()
        return results

    def cancel_order(self, request: Request, caller: Caller) -> Json:
        order_id = request.json(dict[str, str]).get("orderID")
        if not order_id:
            raise Refusal("Invalid orderID")
        return self._cancel_ids([order_id], request, caller)

    def cancel_orders(self, request: Request, caller: Caller) -> Json:
        order_ids = request.json(list[str])
        _check_count(len(order_ids), MAX_CANCELS)
        return self._cancel_ids(order_ids, request, caller)

    def cancel_market(self, request: Request, caller: Caller) -> Json:
        filters = request.json(dict[str, str | None])
        market, token = filters.get("market"), filters.get("asset_id")
        if not market and not token:
            raise Refusal(INVALID_PAYLOAD)
        orders = [
            order
            for order in self._exchange.open_orders(caller.wallet.address)
            if (not market or market == order.market.condition_id) and (not token or token == order.token)
        ]
        return self._sweep(orders, request, caller)

    def cancel_all(self, request: Request, caller: Caller) -> Json:
        return self._sweep(self._exchange.open_orders(caller.wallet.address), request, caller)

    def heartbeat(self, request: Request, caller: Caller) -> Json:
        sent_id = request.json(dict[str, str | None]).get("heartbeat_id") or ""
        next_id = self.heartbeats.beat(caller.credentials.key, caller.wallet.address, sent_id, request.now)
        return {"heartbeat_id": next_id}

    def _place(self, entry: object, caller: Caller, now: float) -> Json:
        order = read_order(entry, caller.credentials, caller.wallet, self._exchange.books)
        return payloads.placement(order, self._exchange.submit(order, now))

    def _delay(self, entries: list[object], caller: Caller, now: float) -> None:
        def arrive(later: float) -> None:
            for entry in entries:
                with suppress(Refusal):  # nobody is left to tell
                    self._place(entry, caller, later)

        if self._delays:
            after_s, refusal = self._delays.popleft()
            self._exchange.timers.at(now + after_s, arrive)
            raise refusal

    def _misreport(self) -> None:
        if self._false_errors:
            raise self._false_errors.popleft()

    def _cancel_ids(self, order_ids: list[str], request: Request, caller: Caller) -> Json:
        self._exchange.modes.check_cancel(request.now)
        signer = caller.credentials.signer
        request.reply_headers = self.cancel_budget.spend(signer, len(order_ids), request.now)
        canceled, not_canceled = [], {}
        for order_id in dict.fromkeys(order_ids):
            order = self._exchange.orders.get(order_id)
            if order and order.wallet == caller.wallet.address and self._exchange.cancel(order, request.now):
                canceled.append(order_id)
            else:
                not_canceled[order_id] = NOT_CANCELED
        return {"canceled": canceled, "not_canceled": not_canceled}

    def _sweep(self, orders: list[Order], request: Request, caller: Caller) -> Json:
        """A sweep needs one token to start, then pays for each order even if that overdraws."""
        self._exchange.modes.check_cancel(request.now)
        signer = caller.credentials.signer
        self.cancel_budget.spend(signer, 1, request.now)
        request.reply_headers = self.cancel_budget.overdraw(signer, len(orders), request.now)
        for order in orders:
            self._exchange.cancel(order, request.now)
        return {"canceled": [order.id for order in orders], "not_canceled": {}}


def _check_count(count: int, limit: int) -> None:
    if not count:
        raise Refusal(INVALID_PAYLOAD)
    if count > limit:
        raise Refusal(f"Too many orders in payload: {count}, max allowed: {limit}")
