"""From a posted order to the exchange's own record, once its shape and its signature are proven."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Literal

import msgspec

from sandbox.polymarket import eip712, rules
from sandbox.polymarket.accounts import Credentials, Wallet
from sandbox.polymarket.book import Book
from sandbox.polymarket.model import Market, Order, OrderType, Refusal, Side

DEPOSIT_WALLET = 3

# Amounts stop at 18 digits so that Decimal's 28 hold every product exactly.
_Amount = Annotated[str, msgspec.Meta(pattern=r"^[1-9][0-9]{0,17}\Z")]
_Number = Annotated[str, msgspec.Meta(pattern=r"^[0-9]{1,20}\Z")]
_Address = Annotated[str, msgspec.Meta(pattern=r"^0x[0-9a-fA-F]{40}\Z")]
_Word = Annotated[str, msgspec.Meta(pattern=r"^0x[0-9a-fA-F]{64}\Z")]


class _Signed(msgspec.Struct, rename="camel"):
    salt: Annotated[int, msgspec.Meta(ge=0)]
    maker: _Address
    signer: _Address
    token_id: str
    maker_amount: _Amount
    taker_amount: _Amount
    side: Side
    signature_type: Literal[0, 1, 2, 3]
    timestamp: _Number
    metadata: _Word
    builder: _Word
    signature: str
    expiration: _Number = "0"


class _Posted(msgspec.Struct, rename="camel"):
    order: _Signed
    owner: str
    order_type: OrderType
    post_only: bool = False


def read_order(payload: object, caller: Credentials, wallet: Wallet, books: Mapping[str, Book]) -> Order:
    try:
        posted = msgspec.convert(payload, _Posted)
        signature = bytes.fromhex(posted.order.signature.removeprefix("0x"))
    except (msgspec.ValidationError, ValueError):
        raise Refusal(rules.INVALID_PAYLOAD) from None
    signed = posted.order
    if signed.salt >= 2**256:
        raise Refusal(rules.INVALID_PAYLOAD)
    if posted.owner != caller.key:
        raise Refusal("the order owner has to be the owner of the API KEY")
    if signed.token_id not in books:
        raise rules.no_such_book(signed.token_id)
    market = books[signed.token_id].market
    order_id = _prove(signed, signature, market, caller.signer, wallet)
    return _order(order_id, posted, market)


def _prove(signed: _Signed, signature: bytes, market: Market, signer: str, wallet: Wallet) -> str:
    """The order's id, if `signer` signed it for `wallet` under this market's domain."""
    wrapped = signed.signature_type == DEPOSIT_WALLET
    if signed.signer.lower() != (wallet.address if wrapped else signer):
        raise Refusal("the order signer address has to be the address of the API KEY")
    contents = _contents(signed)
    digest = eip712.order_digest(market.kind, contents)
    if wrapped:
        signed_by = eip712.deposit_wallet_signer(market.kind, contents, wallet.address, signature)
    else:
        signed_by = eip712.signer_of(digest, signature)
    if signed_by != signer or Wallet(signed.maker.lower(), signed.signature_type) != wallet:
        raise Refusal("invalid signature")
    return "0x" + digest.hex()


def _contents(signed: _Signed) -> bytes:
    return eip712.order_contents(
        signed.salt,
        int(signed.maker, 16),
        int(signed.signer, 16),
        int(signed.token_id),
        int(signed.maker_amount),
        int(signed.taker_amount),
        0 if signed.side == "BUY" else 1,
        signed.signature_type,
        int(signed.timestamp),
        int(signed.metadata, 16),
        int(signed.builder, 16),
    )


def _order(order_id: str, posted: _Posted, market: Market) -> Order:
    signed = posted.order
    gives, gets = Decimal(signed.maker_amount).scaleb(-6), Decimal(signed.taker_amount).scaleb(-6)
    cash, size = (gives, gets) if signed.side == "BUY" else (gets, gives)
    order = Order(
        id=order_id,
        owner=posted.owner,
        wallet=signed.maker.lower(),
        market=market,
        token=signed.token_id,
        side=signed.side,
        price=cash / size,
        size=size,
        order_type=posted.order_type,
        post_only=posted.post_only,
        expiration=int(signed.expiration),
    )
    if not order.may_rest:
        # Clients round a market order's amounts, so their ratio is only near the tick that they meant.
        order.price = round(order.price / market.tick) * market.tick
        order.spend = cash if order.side == "BUY" else None
    return order
