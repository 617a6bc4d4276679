"""Other people's offers between two assets, and their pool, as one ledger shows them.

A server lists only the top of a book, and our own offers can fill that list. The side behind them then stands
as it was last seen, until someone else changes it. After that it is unknown.
"""

from dataclasses import dataclass

from gateway.runtime import Runtime
from gateway.xrpl.assets import issue
from gateway.xrpl.connection import Connection
from gateway.xrpl.depth import Offer, rate_of, with_pool
from gateway.xrpl.pool import Pool, read_pool
from gateway.xrpl.values import listed, number, reading, unix_time, value_of

BOOK_DEPTH = 100  # the most that a server gives, and there is no next page


@dataclass(slots=True)
class _Side:
    offers: tuple[Offer, ...] = ()
    seen_in: int = -1  # a ledger
    changed_in: int = 0


class Pair:
    def __init__(self, base: str, quote: str, account: str) -> None:
        self.assets = base, quote
        self.sides = {base: _Side(), quote: _Side()}  # by the asset that the offers give
        self.pool: Pool | None = None
        self.may_have_pool = True
        self.ledger = 0  # that it was read from, or is being read from
        self.is_hidden = False  # by our own offers
        self._account = account

    def depth(self, gives: str) -> list[Offer]:
        """With the pool."""
        return with_pool(self.sides[gives].offers, self.pool, gives, self.other(gives))

    def other(self, asset: str) -> str:
        return self.assets[asset == self.assets[0]]

    async def read(self, runtime: Runtime, connection: Connection, ledger: int, venue_time: int) -> None:
        self.ledger = ledger
        asking = [
            runtime.attempt(self._read_side(connection, gives, venue_time)) for gives in reversed(self.assets)
        ]
        if self.may_have_pool:
            self.pool = await read_pool(connection, self.assets, self._account, ledger, venue_time)
            self.may_have_pool = self.pool is not None
        self.is_hidden = not all([await each for each in asking])

    async def _read_side(self, connection: Connection, gives: str, venue_time: int) -> bool:
        """Returns whether it is known."""
        ledger, side, gets = self.ledger, self.sides[gives], self.other(gives)
        result = await connection.query(
            "book_offers",
            taker_gets=issue(gives),
            taker_pays=issue(gets),
            ledger_index=ledger,
            limit=BOOK_DEPTH,
        )
        others = []
        with reading("book_offers"):
            rows = listed(result["offers"])
            for row in rows:
                expires_at = unix_time(row.get("Expiration"))
                if row["Account"] == self._account or (expires_at and expires_at <= venue_time):
                    continue
                offer = Offer(
                    rate_of(number(row["quality"]), gives, gets),
                    value_of(row.get("taker_gets_funded", row["TakerGets"])),
                    value_of(row.get("taker_pays_funded", row["TakerPays"])),
                )
                if min(offer) > 0:
                    others.append(offer)
        if others or len(rows) < BOOK_DEPTH or all(row["Account"] != self._account for row in rows):
            side.offers, side.seen_in = tuple(others), ledger
            return True
        return side.seen_in >= side.changed_in
