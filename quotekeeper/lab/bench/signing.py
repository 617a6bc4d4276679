"""Building, encoding and signing one offer, against stock xrpl-py."""

import statistics
import timeit
from collections.abc import Callable
from decimal import Decimal

import orjson
from xrpl import CryptoAlgorithm
from xrpl.core.binarycodec import encode
from xrpl.models import OfferCreate
from xrpl.transaction import sign
from xrpl.wallet import Wallet

from gateway.venue import Conditions
from gateway.xrpl.settings import spot_market
from gateway.xrpl.signer import Signer
from gateway.xrpl.venue import XrplVenue
from state.markets import Rules, Side
from state.orders import Kind, Order


def time_signing(algorithm: CryptoAlgorithm, runs: int) -> tuple[float, float]:
    """The median seconds that the engine takes, and that xrpl-py takes, to make the same bytes."""
    wallet, issuer = Wallet.create(algorithm), Wallet.create()
    market = spot_market("bench", "XRP", f"RLUSD.{issuer.address}", "local")
    venue = XrplVenue(network="local", urls=("ws://127.0.0.1:1",), account=wallet.address, markets=(market,))
    price, size, drop = Decimal("1.4351"), Decimal(10), Decimal("0.000001")
    order = Order(
        1, "bench", Side.SELL, Kind.REDUCE_SELL, "XRP", market.quote, price, size, size, size * price, 0
    )
    rules, at = Rules(drop, drop), Conditions(0, 100, 1_800_000_000, 10 * drop, 5, (), 1)
    composer, signer = venue.composer(), Signer(wallet.seed or "")
    fields = orjson.loads(composer.place(order, rules, at).payload)

    def ours() -> str:
        return signer.sign(orjson.loads(composer.place(order, rules, at).payload)).hex().upper()

    def theirs() -> str:
        return encode(sign(OfferCreate.from_xrpl(fields), wallet).to_xrpl())

    if ours() != theirs():
        raise AssertionError("the engine and xrpl-py signed different bytes")
    return _median_s(ours, 20 * runs), _median_s(theirs, runs)


def _median_s(work: Callable[[], object], runs: int) -> float:
    return statistics.median(timeit.repeat(work, number=1, repeat=runs))
