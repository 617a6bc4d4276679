"""The other traders: one keeps a two-sided book around a wandering price, and one takes from it."""

from contextlib import suppress
from decimal import Decimal
from random import Random

from sandbox.polymarket.exchange import Exchange
from sandbox.polymarket.model import Market, Order, Refusal, Side, floor, hash_of
from sandbox.polymarket.rules import SIZE_STEP

QUOTER = hash_of("the quoting trader")[:42]
TAKER = hash_of("the taking trader")[:42]
ENDOWMENT = Decimal(10**9)
CENT = Decimal("0.01")
LOWEST_FAIR, HIGHEST_FAIR = Decimal("0.15"), Decimal("0.85")
DISTANCES = (3 * CENT, 4 * CENT, 6 * CENT)  # wide, so that a market maker can quote inside


class Traders:
    def __init__(self, exchange: Exchange, market: Market, seed: int) -> None:
        self.fair = Decimal("0.5")
        self.move_chance = 0.15
        self.take_chance = 0.4
        self.stubs_until = 0.0  # until then they bid one tick, ask one tick under 1, and take nothing
        self._exchange = exchange
        self._market = market
        self._book = exchange.books[market.yes]
        self._random = Random(seed)
        self._quotes: dict[tuple[Side, Decimal], Order] = {}
        for wallet in (QUOTER, TAKER):
            exchange.deposit(wallet, ENDOWMENT)
            for token in market.tokens:
                exchange.deposit(wallet, ENDOWMENT, token)

    def step(self, now: float) -> None:
        """Perhaps move the price, perhaps take, and mend the book."""
        self._exchange.advance(now)
        if self._random.random() < self.move_chance:
            self.fair = min(max(self.fair + self._random.choice((-CENT, CENT)), LOWEST_FAIR), HIGHEST_FAIR)
        if self._random.random() < self.take_chance and now >= self.stubs_until:
            self._take_from_the_top(now)
        self.quote(now)

    def quote(self, now: float) -> None:
        tick = self._market.tick
        stubs: list[tuple[Side, Decimal]] = [("BUY", tick), ("SELL", 1 - tick)]
        wanted = stubs if now < self.stubs_until else self._ladder()
        for level, order in list(self._quotes.items()):
            if level not in wanted or order.status != "LIVE":
                self._exchange.cancel(order, now)
                del self._quotes[level]
        for side, price in wanted:
            if (side, price) not in self._quotes:
                token, size = self._random.choice(self._market.tokens), Decimal(self._random.randint(20, 200))
                with suppress(Refusal):  # the venue may be closed to them too
                    terms = self._on(token, side, price)
                    self._quotes[side, price] = self._exchange.place(QUOTER, token, *terms, size, now)

    def take(
        self, resting: Order, now: float, size: Decimal | None = None, token: str | None = None
    ) -> Order:
        """Trade against `resting` at its price, whole unless `size` is given. Orders ahead of it fill first.

        With the other `token`, the taker has the same side as the maker: a mint or a merge.
        """
        token = token or resting.token
        terms = self._on(token, "SELL" if resting.bids_for_yes else "BUY", resting.yes_price)
        return self._exchange.place(TAKER, token, *terms, size or resting.remaining, now, "FAK")

    def _take_from_the_top(self, now: float) -> None:
        hit_bids = self._random.random() < 0.5
        levels = self._book.levels(self._market.yes, "BUY" if hit_bids else "SELL")[
            : self._random.choice((1, 1, 2))
        ]
        if not levels:
            return
        size = sum((size for _, size in levels), Decimal(0))
        if self._random.random() < 0.6:
            size = floor(size * self._random.randint(10, 90) / 100, SIZE_STEP)
        token = self._random.choice(self._market.tokens)
        side: Side = "SELL" if hit_bids else "BUY"
        limit = self._on_grid(side, levels[-1][0], passive=False)
        with suppress(Refusal):
            self._exchange.place(TAKER, token, *self._on(token, side, limit), size, now, "FAK")

    def _ladder(self) -> list[tuple[Side, Decimal]]:
        ladder: list[tuple[Side, Decimal]] = []
        for distance in DISTANCES:
            ladder.append(("BUY", self._on_grid("BUY", self.fair - distance, passive=True)))
            ladder.append(("SELL", self._on_grid("SELL", self.fair + distance, passive=True)))
        return ladder

    def _on_grid(self, side: Side, price: Decimal, *, passive: bool) -> Decimal:
        excess = price % self._market.tick
        rounds_down = (side == "BUY") == passive
        return price - excess if rounds_down or not excess else price - excess + self._market.tick

    def _on(self, token: str, yes_side: Side, yes_price: Decimal) -> tuple[Side, Decimal]:
        """The same place in the book, as an order on `token`."""
        if token == self._market.yes:
            return yes_side, yes_price
        return "SELL" if yes_side == "BUY" else "BUY", 1 - yes_price
