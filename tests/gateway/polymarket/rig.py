"""The gateway against the sandbox in one process, on a clock that the test moves."""

from collections import defaultdict
from dataclasses import replace
from decimal import Decimal as D
from itertools import count

from gateway.messages import (
    BookSeen,
    Feed,
    FeedState,
    Follow,
    Investigate,
    Investigated,
    Opened,
    Outgoing,
    Progress,
    ReadAccess,
    Reply,
    RulesSeen,
    Send,
    Trouble,
    Verified,
    Verify,
)
from gateway.polymarket.composer import Placement
from gateway.polymarket.settings import CASH, SignatureType, binary_market
from gateway.polymarket.venue import PolymarketVenue
from gateway.runtime import Runtime
from gateway.venue import Conditions
from gateway.wire import (
    Broken,
    Connect,
    Connected,
    Disconnect,
    Frame,
    HttpRequest,
    HttpResponse,
    Unreached,
    Write,
)
from sandbox.polymarket.traders import Traders
from sandbox.polymarket.venue import open_venue
from state.activity import Activity, Settlement
from state.markets import Side
from state.orders import Kind, Order
from state.submissions import Purpose

START = 1_800_000_000.25
URL, SOCKET_URL = "http://127.0.0.1:1", "ws://127.0.0.1:1"


def settings_for(sandbox, **changes):
    maker = sandbox.maker
    settings = {
        "network": "local",
        "account": maker.wallet,
        "markets": (binary_market("RAIN", sandbox.market.condition_id),),
        "urls": (URL,),
        "socket_url": SOCKET_URL,
        "signature_type": SignatureType(maker.signature_type),
        "signer": maker.signer,
    }
    return PolymarketVenue(**settings | changes)


def an_order(number, asset, side, price, size, now):
    price, size = D(price), D(size)
    kind = Kind.REDUCE_SELL if side == "sell" else Kind.OPEN_BUY
    return Order(number, "RAIN", Side(side), kind, asset, CASH, price, size, size, size * price, now)


def conditions(now, serial):
    return Conditions(now, int(now), int(now), D(0), 0, (), serial)


class Rig:
    def __init__(self, sandbox=None, **settings):
        self.sandbox = sandbox or open_venue(yes=D(100), no=D(100))
        self.api, self.exchange, self.market = self.sandbox.api, self.sandbox.exchange, self.sandbox.market
        self.wallet, self.secret = self.sandbox.maker.wallet, self.sandbox.maker.private_key
        self.venue = settings_for(self.sandbox, **settings)
        self.yes, _, self.no = self.venue.markets[0].assets
        self.traders = Traders(self.exchange, self.market, seed=1)
        self.now = START
        self.runtime = Runtime(self.now)
        self.events, self.requests, self.faults = [], [], []
        self.sessions, self.arrivals = {}, []
        self.sockets_open = True
        self._numbers = count(1)

    def start(self, follow=None, *, with_key=True):
        """Start a gateway, in place of any before it."""
        for session in self.sessions.values():
            self.api.close_socket(session)
        self.runtime, self.sessions, self.arrivals = Runtime(self.now), {}, []
        self.gateway = self.venue.gateway(self.runtime, self.secret if with_key else None)
        self.gateway.handle(follow or Follow(None))
        self.wait(0.5)
        return self

    def restart(self):
        """Start a gateway that continues the books."""
        opened_at = self.last(Opened).snapshot.cursor
        return self.start(Follow(self.last(Progress).cursor, opening_cursor=opened_at))

    # The world

    def wait(self, seconds=0):
        until = self.now + seconds
        while True:
            self.api.advance(self.now)
            self._settle()
            if self.now >= until:
                return
            due = self.exchange.timers.next_due or until
            self.now = max(self.now, min(until, self.runtime.next_deadline, due))

    def finish(self, work):
        outcome = self.runtime.attempt(work)
        while not outcome.done:
            self.wait(0.1)
        try:
            outcome.__await__().send(None)
        except StopIteration as done:
            return done.value

    def fault(self, method, path, answer, times=1):
        """`answer(request, serve)` gives the reply, an error's text, or None for silence."""
        self.faults += [(method, path, answer)] * times

    def _settle(self):
        while True:
            arrivals, self.arrivals[:] = list(self.arrivals), []
            for arrival in arrivals:
                self.runtime.deliver(arrival)
                self.runtime.run(self.now)
            self.runtime.run(self.now)
            requests, events = self.runtime.take_output()
            self.events += events
            if not requests and not self.arrivals:
                return
            for request in requests:
                self._perform(request)

    def _perform(self, request):
        link, arrive = request.link, self.arrivals.append
        match request:
            case HttpRequest():
                self._http(request)
            case Connect() if not self.sockets_open:
                arrive(Broken(link, "refused"))
            case Connect():
                self.sessions[link] = self.api.open_socket(
                    request.url.removeprefix(SOCKET_URL),
                    lambda text: arrive(Frame(link, text.encode())),
                    lambda _, reason: arrive(Broken(link, reason or "gone")),
                )
                arrive(Connected(link))
            case Write():
                self.api.receive(self.sessions[link], request.text, self.now)
            case Disconnect() if link in self.sessions:
                self.api.close_socket(self.sessions.pop(link))

    def _http(self, request):
        self.requests.append(request)
        target = request.url.removeprefix(URL)

        def serve():
            if target == request.url:
                return "connection refused"
            return self.api.http(request.method, target, request.headers, request.body, self.now)

        fault = next((f for f in self.faults if f[0] == request.method and target.startswith(f[1])), None)
        if fault:
            self.faults.remove(fault)
        reply = fault[2](request, serve) if fault else serve()
        if isinstance(reply, Broken):
            self.arrivals.append(reply)
        elif isinstance(reply, str):
            self.arrivals.append(Broken(request.link, reply))
        elif reply is not None:
            status, headers, body = reply
            lowered = {name.lower(): value for name, value in headers.items()}
            self.arrivals.append(HttpResponse(request.link, status, lowered, body))

    def push(self, path, text):
        for session in list(self.sessions.values()):
            if session.path == path:
                session.push(text)
        self.wait()

    def take(self, placed, size=None, token=None):
        self.traders.take(self.exchange.orders[placed.draft.venue_id], self.now, size and D(size), token)
        self.wait()
        return self.exchange.trades[-1]

    # The executor's part

    def draft(self, side="buy", price="0.4", size=10, asset=None):
        number = next(self._numbers)
        order = an_order(number, asset or self.yes, side, price, size, self.now)
        rules = self.last(RulesSeen).rules
        draft = self.venue.composer().place(order, rules, conditions(self.now, number))
        return Outgoing(number, Purpose.PLACE, "RAIN", draft, self.now, int(self.now))

    def draft_cancel(self, placed):
        number = next(self._numbers)
        order = replace(an_order(0, self.yes, "buy", 0, 0, 0), venue_id=placed.draft.venue_id)
        draft = self.venue.composer().cancel(order, conditions(self.now, number))
        return Outgoing(number, Purpose.CANCEL, "RAIN", draft, self.now, int(self.now))

    def send(self, *wave):
        self.gateway.handle(Send(wave))
        self.wait()
        return wave[0]

    def place(self, *terms, **named):
        return self.send(self.draft(*terms, **named))

    def cancel(self, placed):
        return self.send(self.draft_cancel(placed))

    def verify(self, outgoing):
        return self._ask(Verify(outgoing), Verified)

    def investigate(self, placed):
        cursors, size = (int(self.now), placed.first_cursor), Placement.of(placed.draft).size
        command = Investigate(placed.id, placed.draft.venue_id, "RAIN", *cursors, size)
        return self._ask(command, Investigated)

    def _ask(self, command, answer):
        before = len(self.all(answer))
        self.gateway.handle(command)
        while len(self.all(answer)) == before:
            self.wait(0.25)
        return self.last(answer)

    def read(self):
        return self.finish(self.venue.reader(self.runtime).read(self.last(ReadAccess).access))

    # What was reported

    def all(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def last(self, kind):
        return self.all(kind)[-1]

    @property
    def is_live(self):
        return self.last(Feed).state is FeedState.LIVE

    @property
    def troubles(self):
        return [trouble.code for trouble in self.all(Trouble)]

    @property
    def book(self):
        book = self.last(BookSeen).book
        return [[(str(level.price), level.size) for level in side] for side in (book.bids, book.asks)]

    def reply(self, outgoing):
        return [reply for reply in self.all(Reply) if reply.submission_id == outgoing.id][-1]

    def proof(self, outgoing):
        """The last activity that carries its receipt."""
        draft = outgoing.draft
        receipts = [each for each in self.all(Activity) if each.receipt]
        ours = [
            a
            for a in receipts
            if (a.receipt.nonce, a.receipt.fingerprint) == (draft.nonce, draft.fingerprint)
        ]
        return ours[-1] if ours else None

    def reports(self, placed):
        reports = (report for activity in self.all(Activity) for report in activity.reports)
        return [report for report in reports if report.venue_id == placed.draft.venue_id]

    def ending(self, placed):
        endings = [report for report in self.reports(placed) if report.filled_total is not None]
        return (endings[-1].standing, endings[-1].filled_total) if endings else None

    def trades(self):
        return [activity for activity in self.all(Activity) if activity.movements]

    def booked(self):
        """The balances of an executor that books each settled activity once."""
        balances = defaultdict(D, self.last(Opened).snapshot.balances)
        for trade in {
            each.id: each for each in self.trades() if each.settlement is Settlement.SETTLED
        }.values():
            for movement in trade.movements:
                balances[movement.asset] += movement.amount
        return dict(balances)

    def truth(self):
        tokens = {CASH: CASH, self.yes: self.market.yes, self.no: self.market.no}
        return {asset: self.exchange.balance(self.wallet, token) for asset, token in tokens.items()}

    def sent(self, method, path):
        return [each for each in self.requests if each.method == method and each.url.startswith(URL + path)]


def answer(status, body, **headers):
    """The request never reaches the venue."""
    return lambda _request, _serve: (status, headers, body)


def served_then(reply):
    """The venue carries the request out, and this comes back in place of its answer."""
    return lambda _request, serve: serve() and reply


def unreached(request, _serve):
    """No connection is made."""
    return Unreached(request.link, "connection refused")
