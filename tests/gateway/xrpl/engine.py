"""The whole engine on public-like servers, with ledgers at the real pace."""

from dataclasses import replace
from decimal import Decimal

from quotekeeper import Intent, Quote
from tests.actors.rig import Rig

LEDGER_S = 3.5


def ladder(middle, levels):
    steps = [Decimal("0.001") * level for level in range(1, levels + 1)]
    bids, asks = ([Quote(Decimal(middle) + sign * step, Decimal(1)) for step in steps] for sign in (-1, 1))
    return Intent(bids, asks)


class Engine(Rig):
    def __init__(self, servers=1, prepare=lambda node: None, **arguments):
        self._servers, self._prepare = servers, prepare
        super().__init__(**arguments)
        self._other.ledger_s = LEDGER_S

    def _configure(self, config):
        self._prepare(self.node)
        urls = tuple(self._other.server.nodes)[: self._servers]
        return replace(super()._configure(config), venue=replace(config.venue, urls=urls))

    @property
    def prices(self):
        """Of our offers in the validated ledger."""
        mine = {"account": self.other.cast.maker.address, "ledger_index": "validated", "limit": 400}
        prices = set()
        for offer in self.other.client.request("account_offers", **mine)["offers"]:
            xrp, token = sorted(
                (offer["taker_gets"], offer["taker_pays"]), key=lambda side: type(side) is dict
            )
            prices.add(round(Decimal(token["value"]) / Decimal(xrp).scaleb(-6), 4))
        return prices

    def ledgers_to_reach(self, intent, most=12):
        wanted = {quote.price for quote in (*intent.bids, *intent.asks)}
        self.want(intent)
        self.advance(LEDGER_S - 1)
        for ledgers in range(1, most + 1):
            self.close_ledger()
            if self.prices == wanted:
                return ledgers
        raise AssertionError(f"{len(self.prices & wanted)} of {len(wanted)} rest: {self.events[-12:]}")

    def troubles(self):
        return " | ".join(each["detail"] for each in self.notices("venue_trouble"))

    def reasons(self):
        return " | ".join(each["reason"] for each in self.notices("quoting_blocked"))

    def count_requests(self, client="gateway"):
        """Returns a list that grows."""
        requests = []

        def note(parcel):
            if parcel.outbound and parcel.client == client:
                requests.append(parcel)
            return [parcel]

        self.filter(note)
        return requests
