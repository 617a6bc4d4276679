"""Everybody's trades, as one transaction's metadata shows them. It is pure.

An offer has traded if its amounts fell, and a pool if one holding rose and the other fell. So a cancel, an
expiry, an unfunded removal, a deposit and a withdrawal are no trades, whatever the transaction's type.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal

from gateway.public import SwapSeen, TradeSeen
from gateway.xrpl import depth
from gateway.xrpl.assets import XRP, token_name
from gateway.xrpl.depth import PRICES, Offer
from gateway.xrpl.metadata import CREATED, Node, offer_side
from gateway.xrpl.values import Json, asset_of, from_drops, number, text
from state.amounts import EXACT
from state.markets import Market, Side

LSF_HYBRID = 0x40000

Way = tuple[str, str]  # what the maker gives, and what it gets
Holding = tuple[Decimal, Decimal]  # before and after


class Trades:
    """`pools` has the two assets of each pool that is followed, by its address."""

    def __init__(self, tx: Json, changes: Iterable[Node], pools: Mapping[str, tuple[str, str]]) -> None:
        self._tx = tx
        self._pools = pools
        self._taken: dict[Way, list[Offer]] = defaultdict(list)  # the part of each offer that traded
        self._held: dict[frozenset[str], dict[str, Holding]] = defaultdict(dict)  # by each pool
        for action, kind, fields, before in changes:
            if kind == "Offer":
                self._read_offer(fields, before)
            elif pools and action != CREATED and "Balance" in before:
                self._read_balance(kind, fields, before)

    def __bool__(self) -> bool:
        return bool(self._taken or self._held)

    def in_market(self, market: Market) -> Iterator[TradeSeen | SwapSeen]:
        """Each side's from the best price to the worst, as they were made."""
        base, quote = market.base, market.quote
        for side, levels, way in (
            (Side.BUY, depth.asks, (base, quote)),
            (Side.SELL, depth.bids, (quote, base)),
        ):
            for level in levels(sorted([*self._taken.get(way, ()), *self._bridged(*way)])):
                if level.size:
                    yield TradeSeen(market.name, side, level.price, level.size)
            if swap := self._swap(*way):
                held = self._held[frozenset(way)]
                before, after = map(PRICES.normalize, map(PRICES.divide, held[quote], held[base]))
                yield SwapSeen(market.name, side, after, levels([swap])[0].size, before)

    def _read_offer(self, fields: Json, before: Json) -> None:
        if "DomainID" in fields and not fields.get("Flags", 0) & LSF_HYBRID:
            return  # it rests in a private book
        if "TakerGets" in before or "TakerPays" in before:
            way = asset_of(fields["TakerGets"]), asset_of(fields["TakerPays"])
            gave, got = (offer_side(fields, before, name)[0] for name in ("TakerGets", "TakerPays"))
            if min(gave, got) >= 0 and (quality := _quality(fields)):
                self._taken[way].append(Offer(depth.rate_of(quality, *way), gave, got))

    def _read_balance(self, kind: str, fields: Json, before: Json) -> None:
        if kind == "AccountRoot":
            self._hold(fields["Account"], XRP, from_drops(before["Balance"]), from_drops(fields["Balance"]))
        elif kind == "RippleState":
            low, high = (text(fields[name]["issuer"]) for name in ("LowLimit", "HighLimit"))
            old, new = (number(each["Balance"]["value"]).copy_abs() for each in (before, fields))
            for holder, issuer in (low, high), (high, low):
                self._hold(holder, token_name(text(fields["Balance"]["currency"]), issuer), old, new)

    def _hold(self, holder: str, asset: str, old: Decimal, new: Decimal) -> None:
        if asset in (assets := self._pools.get(holder, ())) and old and new:
            self._held[frozenset(assets)][asset] = old, new

    def _swap(self, gives: str, gets: str) -> Offer | None:
        """What the pool gave and got, if it traded this way."""
        held = self._held.get(frozenset((gives, gets)), {})
        if len(held) < 2:
            return None
        gave, got = EXACT.subtract(*held[gives]), EXACT.subtract(*reversed(held[gets]))
        return Offer(got / gave, gave, got) if min(gave, got) > 0 else None

    def _bridged(self, gives: str, gets: str) -> Iterable[Offer]:
        """What an offer in this very market took by way of XRP. The market's book shows those prices too."""
        wanted = [asset_of(self._tx[side]) for side in ("TakerPays", "TakerGets") if side in self._tx]
        if XRP in wanted or wanted != [gives, gets]:
            return ()
        legs = ([*self._taken.get(way, ()), self._swap(*way)] for way in ((gives, XRP), (XRP, gets)))
        return depth.bridged(*(sorted(each for each in leg if each and min(each) > 0) for leg in legs))


def _quality(offer: Json) -> Decimal:
    """Its rate as placed, which ends its directory's key. Its amounts drift as they are rounded."""
    key = text(offer["BookDirectory"])
    return Decimal(int(key[-14:], 16)).scaleb(int(key[-16:-14], 16) - 100, EXACT)
