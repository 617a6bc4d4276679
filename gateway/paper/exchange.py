"""The exchange: it carries out the requests that reach it, and applies the market's events to our orders.

Where there are ledgers, a request waits for the next close. That comes after the ledger's trades, so takers
run before our cancels, unless the data tells where in that ledger our account's turn came. Data that has no
closes, or has stopped giving them, gets one every four seconds.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from gateway.messages import Event, Outcome, Outgoing, Reply
from gateway.paper.account import Account, report_of, settle
from gateway.paper.composer import read_ticket
from gateway.paper.latency import NEVER
from gateway.paper.matching import FILL_STEP, MatchingEngine
from gateway.paper.orders import PaperOrder
from gateway.paper.settings import Setup
from gateway.public import PriceSeen, SwapSeen, TradeSeen
from gateway.recording import events
from state.activity import Cause, Movement, OrderReport, Receipt, Snapshot, Standing
from state.amounts import ONE
from state.markets import Book, Market, Rules, Side
from state.submissions import Draft, Purpose

LEDGER_MS = 4000
OVERDUE_LEDGER_MS = 20_000
CLOSING_MS = 1000
LACKS_FUNDS = "not_enough_balance"


class Listener:
    """Told what happens at the venue, when it happens. Prices and sides are the book's."""

    def filled(self, at_ms: int, market: str, side: Side, price: Decimal, size: Decimal) -> None: ...

    def charged(self, market: str, fee: Movement) -> None: ...

    def resting(self, at_ms: int, market: str, bid: Decimal | None, ask: Decimal | None) -> None:
        """Our best prices, whenever they may have changed."""


class PaperMarket:
    def __init__(self, market: Market) -> None:
        self.market = market
        self.rules: Rules | None = None
        self.matching: MatchingEngine | None = None  # while its book is known
        self.gap_reason = ""
        self.has_changed = False

    def book(self) -> Book | None:
        return self.matching.book() if self.matching else None


class Exchange:
    def __init__(self, setup: Setup, opening: Snapshot, listener: Listener) -> None:
        terms = setup.terms
        self.markets = {market.name: PaperMarket(market) for market in setup.markets}
        self.account = Account(terms, opening)
        self.news: list[Event] = []  # for the engine
        self.fee = terms.request_fee
        self.due_ms = NEVER  # when `advance` has work
        self.closing_until_ms = 0  # a ledger's trades have come, and the books that they left have not
        self._terms = terms
        self._assumption = setup.settings.queue
        self._listener = listener
        self._now_ms = self._ledger_ms = 0
        self._waiting: list[tuple[int, Outgoing]] = []  # each until a time, or a ledger's close
        self._handlers: dict[type, Callable[[Any], object]] = {
            events.PoolChange: lambda change: self._touch(change.market).change_pool(change),
            events.BookCurrent: lambda current: self._touch(current.market),
            events.PublicTrade: self._trade,
            events.Swap: self._swap,
            events.RulesChange: self._change_rules,
            events.OutsidePrice: self._pass_on_price,
            events.Turn: self._take_turn,
            events.LedgerClose: self._close_ledger,
            events.Gap: self._lose_market,
        }
        if opening.orders:  # a restart is a gap like any other
            self._record(reports=[replace(each, standing=Standing.REMOVED) for each in opening.orders])

    def take(self, event: events.MarketEvent) -> None:
        self._now_ms = event.at_ms
        if type(event) is events.LevelChange:  # nearly every event is one
            market = self.markets[event.market]
            market.has_changed = True
            (market.matching or self._touch(event.market)).change_level(event)
        elif handler := self._handlers.get(type(event)):
            handler(event)

    def change_funds(self, before: dict[str, Decimal], after: dict[str, Decimal], at_ms: int) -> None:
        self._now_ms = at_ms
        if movements := self.account.transfers(before, after):
            self._record(movements)

    def receive(self, request: Outgoing, at_ms: int) -> None:
        self._now_ms = at_ms
        if self._terms.has_ledgers:
            self.news.append(Reply(request.id, Outcome.ACCEPTED, "queued"))
            earliest_ms = max(at_ms, self._ledger_ms + OVERDUE_LEDGER_MS if self._ledger_ms else 0)
            self._wait(request, -(-earliest_ms // LEDGER_MS) * LEDGER_MS)
        elif request.purpose is Purpose.CANCEL and (until_ms := self._await_trades(request)) > at_ms:
            self._wait(request, until_ms)
        else:
            self._carry_out(request)

    def advance(self, at_ms: int) -> None:
        self._now_ms = at_ms
        due = [request for until_ms, request in self._waiting if until_ms <= at_ms]
        self._waiting = [each for each in self._waiting if each[0] > at_ms]
        self.due_ms = min((until_ms for until_ms, _ in self._waiting), default=NEVER)
        for request in due:
            self._carry_out(request)

    # The market's events

    def _touch(self, name: str) -> MatchingEngine:
        market = self.markets[name]
        market.has_changed = True
        if market.matching is None:
            market.matching = MatchingEngine(self._assumption, self._terms.has_ledgers, self._fill)
        return market.matching

    def _trade(self, trade: events.PublicTrade) -> None:
        self.news.append(TradeSeen(trade.market, trade.side, trade.price, trade.size, trade.at_ms / 1000))
        self._await_close()
        if matching := self.markets[trade.market].matching:
            matching.trade(trade)

    def _swap(self, swap: events.Swap) -> None:
        self.news.append(
            SwapSeen(swap.market, swap.side, swap.price, swap.size, swap.price_before, swap.at_ms / 1000)
        )
        self._await_close()
        if matching := self.markets[swap.market].matching:
            matching.swap(swap)

    def _pass_on_price(self, outside: events.OutsidePrice) -> None:
        self.news.append(PriceSeen(outside.market, outside.price, outside.source, outside.at_ms / 1000))

    def _change_rules(self, change: events.RulesChange) -> None:
        market = self.markets[change.market]
        market.rules, market.has_changed = change.rules, True
        if change.rules.closed_reason:
            self._remove_all(change.market)

    def _take_turn(self, turn: events.Turn) -> None:
        self._await_close()
        self._carry_out_waiting()

    def _await_close(self) -> None:
        if self._ledger_ms and not self.closing_until_ms:
            self.closing_until_ms = self._now_ms + CLOSING_MS

    def _close_ledger(self, close: events.LedgerClose) -> None:
        self.closing_until_ms = 0
        self._ledger_ms, self.fee = close.at_ms, close.fee or self.fee
        self._carry_out_waiting()

    def _carry_out_waiting(self) -> None:
        waiting, self._waiting, self.due_ms = self._waiting, [], NEVER
        for _, request in waiting:
            self._carry_out(request)

    def _lose_market(self, gap: events.Gap) -> None:
        """Nobody can say what would have become of our orders, so they end here, unfilled."""
        self._remove_all(gap.market)
        market = self.markets[gap.market]
        market.matching, market.gap_reason, market.has_changed = None, gap.reason, True

    def _fill(self, order: PaperOrder, price: Decimal, size: Decimal, is_taker: bool) -> None:
        market = self.markets[order.ticket.market]
        assert market.rules is not None, "no order is accepted without rules"
        movements, report = settle(order, price, size, is_taker, market.rules)
        self._record(movements, [report])
        market.has_changed = True
        self._listener.filled(self._now_ms, order.ticket.market, order.ticket.side, price, size)
        for fee in movements[2:]:
            self._listener.charged(order.ticket.market, fee)
        if not order.left:
            del self.account.orders[order.venue_id]
            self._show_resting(market)

    # Our requests

    def _wait(self, request: Outgoing, until_ms: int) -> None:
        self._waiting.append((until_ms, request))
        self.due_ms = min(self.due_ms, until_ms)

    def _await_trades(self, cancel: Outgoing) -> int:
        """A trade that has shown as a fall, and is not yet printed, came before this cancel."""
        order = self.account.orders.get(cancel.draft.venue_id)
        matching = self.markets[order.ticket.market].matching if order else None
        return matching.cancel(order, self._now_ms) if order and matching else self._now_ms

    def _carry_out(self, request: Outgoing) -> None:
        if request.purpose is Purpose.PLACE:
            self._place(request)
        else:
            self._confirm(request, self._end(request.draft.venue_id, Standing.CANCELLED))

    def _place(self, request: Outgoing) -> None:
        ticket = read_ticket(request.draft.payload)
        order = PaperOrder(request.draft.venue_id, ticket, ticket.converted(ticket.price), ticket.size)
        if ended := self._end(ticket.replaces, Standing.CANCELLED):
            self._record(reports=ended)
        if refusal := self._refusal(order):
            self._refuse(request, refusal)
            return
        market = self.markets[ticket.market]
        assert market.matching is not None and market.rules is not None
        self.account.orders[order.venue_id] = order
        self._confirm(request, [report_of(order, Standing.RESTING)])
        market.matching.fill_step = min(FILL_STEP, ONE.scaleb(market.rules.size_step.adjusted()))
        market.matching.place(order, self._now_ms)
        self._show_resting(market)

    def _refusal(self, order: PaperOrder) -> str:
        market = self.markets.get(order.ticket.market)
        if market is None or market.matching is None or market.rules is None:
            return "no_market_data"
        rules = market.rules
        if rules.closed_reason:
            return "market_closed"
        if order.left < rules.min_size or (rules.tick and order.price % rules.tick):
            return "against_the_rules"  # they changed while it was on its way
        if order.ticket.market in self._terms.post_only and market.matching.would_cross(order):
            return "post_only_would_cross"
        return "" if self.account.can_afford(order.ticket) else LACKS_FUNDS

    def _confirm(self, request: Outgoing, reports: Sequence[OrderReport]) -> None:
        if not self._terms.has_ledgers:
            self.news.append(Reply(request.id, Outcome.ACCEPTED, "accepted"))
        self._record(self._charge(request), reports, _receipt(request.draft, ""))

    def _refuse(self, request: Outgoing, code: str) -> None:
        if self._terms.has_ledgers:  # a ledger charges for a failure too
            self._record(self._charge(request), (), _receipt(request.draft, code))
        else:
            self.news.append(Reply(request.id, Outcome.REFUSED, code, code == LACKS_FUNDS))

    def _charge(self, request: Outgoing) -> list[Movement]:
        if not request.draft.fee:
            return []
        fee = Movement(self._terms.fee_asset, -request.draft.fee, Cause.NETWORK_FEE)
        self._listener.charged(request.market, fee)
        return [fee]

    def _remove_all(self, name: str) -> None:
        ours = [order.venue_id for order in self.account.orders.values() if order.ticket.market == name]
        if reports := [report for venue_id in ours for report in self._end(venue_id, Standing.REMOVED)]:
            self._record(reports=reports)

    def _end(self, venue_id: str, standing: Standing) -> list[OrderReport]:
        order = self.account.orders.pop(venue_id, None)
        if order is None:
            return []
        market = self.markets[order.ticket.market]
        assert market.matching is not None, "a gap leaves no orders"
        market.matching.remove(order)
        self._show_resting(market)
        return [report_of(order, standing)]

    def _show_resting(self, market: PaperMarket) -> None:
        if matching := market.matching:
            name = market.market.name
            self._listener.resting(self._now_ms, name, matching.bids.own_best, matching.asks.own_best)

    def _record(
        self,
        movements: Sequence[Movement] = (),
        reports: Sequence[OrderReport] = (),
        receipt: Receipt | None = None,
    ) -> None:
        self.news.append(self.account.record(self._now_ms, movements, reports, receipt))


def _receipt(draft: Draft, refusal: str) -> Receipt:
    return Receipt(draft.nonce, draft.fingerprint, refusal or "done", not refusal, refusal == LACKS_FUNDS)
