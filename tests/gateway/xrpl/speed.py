"""Processor time of the XRP Ledger's pure parts: ``python -m tests.gateway.xrpl.speed``."""

import time
import timeit
from decimal import Decimal

import orjson
from xrpl import CryptoAlgorithm
from xrpl.core.binarycodec import encode
from xrpl.models import OfferCreate
from xrpl.transaction import sign
from xrpl.wallet import Wallet

from gateway.venue import Conditions
from gateway.xrpl.decoder import decode
from gateway.xrpl.signer import Signer
from gateway.xrpl.venue import XrplVenue, spot_market
from sandbox.xrpl.wallets import GENESIS, wallet
from state.markets import Side
from tests.gateway.xrpl.rig import RULES, make_order
from tests.traces import load_trace


def seconds_each(work, runs):
    return min(timeit.repeat(work, timer=time.process_time, number=runs, repeat=5)) / runs


def time_signing(name, key):
    market = spot_market("m", "XRP", f"RLUSD.{wallet('issuer').address}", "local")
    venue = XrplVenue(network="local", urls=("ws://127.0.0.1:1",), account=key.address, markets=(market,))
    composer, signer = venue.composer(), Signer(key.seed)
    order = make_order(market, Side.SELL, "10", "1.4351")
    at = Conditions(0, 100, 1_800_000_000, Decimal("0.00001"), 5, (), 1)
    tx = orjson.loads(composer.place(order, RULES, at).payload)
    stock = Wallet.from_seed(key.seed, algorithm=CryptoAlgorithm(name))
    ours = seconds_each(lambda: signer.sign(orjson.loads(composer.place(order, RULES, at).payload)), 1000)
    theirs = seconds_each(lambda: encode(sign(OfferCreate.from_xrpl(tx), stock).to_xrpl()), 20)
    print(f"{name}: {ours * 1e6:.0f} us, xrpl-py {theirs * 1e6:.0f} us, {theirs / ours:.0f} times")


def time_decoding():
    header, steps = load_trace("random_market_1")
    messages = (each for step in steps for each in step.get("stream", ()) if each["type"] == "transaction")
    frames, maker = list(map(orjson.dumps, messages)), header["accounts"]["maker"]
    seconds = seconds_each(lambda: [decode(orjson.loads(frame), maker) for frame in frames], 20)
    print(f"decoding: {len(frames) / seconds:.0f} transactions a second")


if __name__ == "__main__":
    time_signing("ed25519", wallet("maker"))
    time_signing("secp256k1", GENESIS)
    time_decoding()
