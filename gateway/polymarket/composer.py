"""The pure half: an order or a cancel, written down exactly as it will be sent."""

import hashlib
from dataclasses import dataclass
from decimal import Decimal

import msgspec

from gateway.messages import Progress
from gateway.polymarket.eip712 import Exchange, UnsignedOrder
from gateway.polymarket.settings import PolymarketSettings, SignatureType
from gateway.venue import Conditions
from state.amounts import floor_to
from state.markets import Rules
from state.orders import Order
from state.submissions import Draft

DECIMALS = 6
SIZE_STEP = Decimal("0.01")
SALT_BITS = 53  # it travels as a JSON number
EXCHANGE_DETAIL = "exchange"  # the other keys of `Rules.details` are assets, and their values token ids
ZERO_WORD = "0x" + "00" * 32


@dataclass(frozen=True, slots=True)
class Placement:
    """A placement's payload: all that is sent, but for the signature and the API key."""

    order: UnsignedOrder
    asset: str
    post_only: bool

    @staticmethod
    def of(draft: Draft) -> "Placement":
        return msgspec.json.decode(draft.payload, type=Placement)

    @property
    def size(self) -> Decimal:
        order = self.order
        return Decimal(order.maker_amount if order.sells else order.taker_amount).scaleb(-DECIMALS)

    @property
    def price(self) -> Decimal:
        order = self.order
        return (
            Decimal(order.taker_amount if order.sells else order.maker_amount).scaleb(-DECIMALS) / self.size
        )

    def on_the_wire(self, signature: str, api_key: str) -> dict[str, object]:
        order = self.order
        signed = {
            "builder": ZERO_WORD,
            "expiration": "0",
            "maker": order.maker,
            "makerAmount": str(order.maker_amount),
            "metadata": ZERO_WORD,
            "salt": order.salt,
            "side": "SELL" if order.sells else "BUY",
            "signature": signature,
            "signatureType": order.signature_type,
            "signer": order.signer,
            "takerAmount": str(order.taker_amount),
            "timestamp": str(order.timestamp_ms),
            "tokenId": order.token,
        }
        entry = {"deferExec": False, "order": signed, "orderType": "GTC", "owner": api_key}
        return entry | {"postOnly": True} if self.post_only else entry


class PolymarketComposer:
    def __init__(self, venue: PolymarketSettings) -> None:
        self._venue = venue
        wallet_signs = venue.signature_type == SignatureType.DEPOSIT_WALLET
        self._signer = venue.account if wallet_signs else venue.signer or venue.account

    def place(self, order: Order, rules: Rules, at: Conditions, replaces: Order | None = None) -> Draft:
        if replaces is not None:
            raise ValueError("Polymarket has no atomic replace: use strict mode")
        size = floor_to(order.size_left, SIZE_STEP)
        if not order.sells and size * order.price > order.cash_left:
            size = floor_to(order.cash_left / order.price, SIZE_STEP)
        shares, cash = int(size.scaleb(DECIMALS)), int((size * order.price).scaleb(DECIMALS))
        unsigned = UnsignedOrder(
            exchange=Exchange(rules.details[EXCHANGE_DETAIL]),
            salt=_salt(order),
            maker=self._venue.account,
            signer=self._signer,
            token=rules.details[order.asset],
            maker_amount=shares if order.sells else cash,
            taker_amount=cash if order.sells else shares,
            sells=order.sells,
            signature_type=int(self._venue.signature_type),
            timestamp_ms=int(order.created_at * 1000),
        )
        order_hash = "0x" + unsigned.digest().hex()
        placement = Placement(unsigned, order.asset, self._venue.is_post_only(order.market))
        payload = msgspec.json.encode(placement).decode()
        return Draft(nonce=order_hash, fingerprint=order_hash, payload=payload, venue_id=order_hash)

    def cancel(self, order: Order, at: Conditions) -> Draft:
        order_hash = order.venue_id
        return Draft(f"cancel:{at.serial}", fingerprint=order_hash, payload=order_hash, venue_id=order_hash)

    def filler(self, at: Conditions) -> None:
        """Requests do not wait for each other here."""

    def expiry(self, at: Conditions) -> None:
        """The heartbeat does this job."""

    def can_never_land(self, draft: Draft, progress: Progress) -> bool:
        """The venue sets no bound on how late a request may arrive."""
        return False


def _salt(order: Order) -> int:
    digest = hashlib.sha256(f"{order.id} {order.created_at!r}".encode()).digest()
    return int.from_bytes(digest) >> (256 - SALT_BITS)
