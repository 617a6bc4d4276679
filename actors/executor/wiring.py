"""Builds the executor's parts, each from those before it."""

from actors.config import Config
from actors.executor.booking.anomalies import Anomalies
from actors.executor.booking.bookkeeper import Bookkeeper
from actors.executor.booking.missing_orders import MissingOrders
from actors.executor.booking.orders import Orders
from actors.executor.booking.sampler import Sampler
from actors.executor.booking.settlements import Settlements
from actors.executor.booking.unknown_orders import UnknownOrderHandler
from actors.executor.booking.verifier import Verifier
from actors.executor.clock import Clock, Log
from actors.executor.markets import Markets
from actors.executor.operator import Operator
from actors.executor.quoting.dispatcher import Dispatcher
from actors.executor.quoting.funds import SpareFunds
from actors.executor.quoting.inputs import Inputs
from actors.executor.quoting.quoter import Quoter
from actors.executor.quoting.replacer import Replacer
from actors.executor.quoting.scoring import Scoring
from actors.executor.quoting.slots import Slots
from actors.executor.safety.differences import Differences
from actors.executor.safety.gate import Gate
from actors.executor.safety.loss_limit import LossLimit
from actors.executor.safety.modes import Modes
from actors.executor.safety.reconciliation import Reconciliation
from actors.executor.safety.shutdown import Shutdown
from actors.executor.venue_link import VenueLink
from actors.executor.views import Presenter
from state.books import Books


class Parts:
    def __init__(self, config: Config, books: Books, now: float) -> None:
        clock = self.clock = Clock(now)
        log = self.log = Log(clock)
        check = books.engine.last_check
        venue = self.venue = VenueLink(check.snapshot if check else None)
        markets = self.markets = Markets(config, books, now)
        anomalies = Anomalies(clock, log, books)
        orders = self.orders = Orders(clock, log, books, markets, anomalies)

        modes = self.modes = Modes(config, clock, log, books, markets, orders)
        loss_limit = LossLimit(books, markets, modes)
        gate = self.gate = Gate(config, clock, books, venue, markets, orders, loss_limit)
        differences = self.differences = Differences(config, clock, books, venue, markets)

        funds = self.funds = SpareFunds(config, books, venue, differences)
        dispatcher = self.dispatcher = Dispatcher(config, clock, log, books, venue, markets, orders)
        replacer = self.replacer = Replacer(clock, log, books, markets, anomalies, orders)
        slots = Slots(clock, log, books, markets, anomalies, orders, gate, dispatcher, replacer)
        self.inputs = Inputs(config, clock, log, books, markets, orders, funds, dispatcher)
        self.quoter = Quoter(
            config,
            clock,
            log,
            books,
            venue,
            markets,
            orders,
            gate,
            loss_limit,
            funds,
            dispatcher,
            replacer,
            slots,
        )

        booking = config, clock, log, books, venue, markets, anomalies, orders, modes
        missing = self.missing = MissingOrders(clock, log, books, venue, anomalies, orders, modes)
        unknown = self.unknown = UnknownOrderHandler(config, clock, log, books, markets, anomalies, orders)
        verifier = self.verifier = Verifier(*booking, dispatcher.resend, gate.may_resend)
        settlements = self.settlements = Settlements(config, clock, log, books, markets, anomalies)
        bookkeeper = self.bookkeeper = Bookkeeper(
            *booking, missing, unknown, verifier, settlements, differences.explain
        )

        self.reconciliation = Reconciliation(*booking, gate, differences, missing, unknown, bookkeeper)
        self.shutdown = Shutdown(config, clock, log, books, markets, orders, gate, settlements)
        self.scoring = Scoring(clock, log, books, markets)
        self.presenter = Presenter(clock, books, venue, markets, orders, gate, funds, self.scoring)
        self.sampler = Sampler(config, clock, books, venue, markets)
        self.operator = Operator(
            *booking, differences, missing, unknown, verifier, bookkeeper, self.reconciliation, self.presenter
        )

    def reconfigure(self, config: Config) -> None:
        for part in vars(self).values():
            if hasattr(part, "config"):
                part.config = config
