"""Other people in the market. A seed decides all that they do."""

import random
from decimal import ROUND_UP, Decimal

from sandbox.xrpl.clients import Client
from sandbox.xrpl.ledger.results import SUCCESS
from sandbox.xrpl.market import Market
from sandbox.xrpl.protocol import flags
from sandbox.xrpl.protocol.amounts import EXACT, TOKEN, Json, parse_amount

_BPS = 10_000
_XRP = {"currency": "XRP"}
_LEVELS = 2
_QUOTE_XRP = (200, 500)
_TAKE_SLIPPAGE_BPS = 110  # enough that the coarsest TickSize cannot round a take away from its target


class Traders:
    """The market's first trader quotes both sides around a wandering price. The last one takes.

    The quotes are ``spread_bps`` from the price, so a maker who quotes tighter gets the fills.
    """

    def __init__(
        self,
        client: Client,
        market: Market,
        seed: int,
        *,
        price: Decimal = Decimal("1.43"),
        spread_bps: int = 40,
        step_bps: int = 8,
        take_chance: float = 0.5,
    ) -> None:
        self.price = price
        self._client = client
        self._market = market
        self._random = random.Random(seed)
        self._spread_bps = spread_bps
        self._step_bps = step_bps
        self._take_chance = take_chance
        self._quotes: dict[int, int] = {}  # the Sequence of the offer at each distance from the price
        self._stalest_level = 0

    def step(self) -> None:
        """Act for one ledger: move the price, refresh quotes and perhaps take. Closes no ledger."""
        self.price = _shifted(self.price, self._random.randint(-self._step_bps, self._step_bps))
        if self._quotes:
            self._quote_level(self._stalest_level)
            self._stalest_level = (self._stalest_level + 1) % _LEVELS
        else:
            self.quote()
        if self._random.random() < self._take_chance:
            self.take_best()

    def quote(self) -> None:
        """Place, or replace, the whole two-sided book."""
        for level in range(_LEVELS):
            self._quote_level(level)

    def take_best(self) -> Json | None:
        """Take the best offer on a random side, whole or in part. None if that side is empty."""
        gets, pays = self._random.sample([_XRP, self._market.token], 2)
        book = self._client.request("book_offers", taker_gets=gets, taker_pays=pays, limit=1)["offers"]
        percent = self._random.choice([100, self._random.randint(10, 90)])
        return self.take(book[0]["TakerGets"], book[0]["TakerPays"], percent) if book else None

    def take(self, taker_gets: str | Json, taker_pays: str | Json, percent: int = 100) -> Json:
        """Cross a resting offer with these amounts, or any better one, and return the submit result."""
        (wanted_asset, wanted), (given_asset, given) = parse_amount(taker_gets), parse_amount(taker_pays)
        share = EXACT.divide(percent, 100)
        given = _shifted(TOKEN.multiply(given, share), _TAKE_SLIPPAGE_BPS)
        if given_asset.is_xrp:
            given = given.to_integral_value(ROUND_UP)
        offer = {
            "TransactionType": "OfferCreate",
            "TakerGets": given_asset.amount(given),
            "TakerPays": wanted_asset.amount(TOKEN.multiply(wanted, share)),
            "Flags": flags.TF_IMMEDIATE_OR_CANCEL,
        }
        return self._client.submit(self._market.traders[-1], offer)

    def _quote_level(self, level: int) -> None:
        distance_bps = self._spread_bps * (level + 1)
        for build, bps in ((self._market.ask, distance_bps), (self._market.bid, -distance_bps)):
            xrp = self._random.randint(*_QUOTE_XRP)
            offer = build(xrp, TOKEN.multiply(xrp, _shifted(self.price, bps)))
            if bps in self._quotes:
                offer["OfferSequence"] = self._quotes[bps]
            result = self._client.submit(self._market.traders[0], offer)
            if result["engine_result"] == SUCCESS:
                self._quotes[bps] = result["tx_json"]["Sequence"]


def _shifted(value: Decimal, bps: int) -> Decimal:
    return TOKEN.divide(EXACT.multiply(value, _BPS + bps), _BPS)
