"""On Polymarket: the least that the engine's shape can cost, and the official SDK.

Both place real orders, from an account and in a market that the engine does not use.
"""

import asyncio
import dataclasses
import http.client
import os
import time
from contextlib import AbstractContextManager
from itertools import count
from multiprocessing.connection import Connection
from multiprocessing.queues import Queue
from pathlib import Path

import msgspec
import orjson

from gateway.polymarket.composer import Placement
from gateway.polymarket.eip712 import Exchange, UnsignedOrder
from gateway.polymarket.keys import Credentials, Key
from quotekeeper.lab.bench.baselines import driven, floor_of
from sandbox.polymarket.venue import Maker


def floor(url: str, maker: Maker, token: str, folder: Path) -> AbstractContextManager[Connection]:
    order = UnsignedOrder(
        exchange=Exchange.STANDARD,
        salt=0,
        maker=maker.wallet,
        signer=maker.signer,
        token=token,
        maker_amount=4_000_000,
        taker_amount=10_000_000,
        sells=False,
        signature_type=maker.signature_type,
        timestamp_ms=int(time.time() * 1000),
    )
    return floor_of(msgspec.to_builtins(order), folder, _sign_and_post, url, maker)


def _sign_and_post(inbound: "Queue[bytes]", url: str, maker: Maker) -> None:
    key, issued = Key(maker.private_key), maker.credentials
    credentials = Credentials(key.address, issued.key, issued.secret, issued.passphrase)
    connection = http.client.HTTPConnection(url.removeprefix("http://"))
    for salt in count(1):
        order = msgspec.convert(orjson.loads(inbound.get()) | {"salt": salt}, UnsignedOrder)
        body = orjson.dumps(Placement(order, "", True).on_the_wire(key.sign_order(order), issued.key))
        connection.request(
            "POST", "/order", body, credentials.headers(int(time.time()), "POST", "/order", body)
        )
        connection.getresponse().read()


def official_client(url: str, maker: Maker, token: str) -> AbstractContextManager[Connection]:
    """Create, sign and post, on a client that is already logged in."""
    return driven((_run_sdk, (url, maker, token)))


def _run_sdk(trigger: Connection, url: str, maker: Maker, token: str) -> None:
    os.environ["no_proxy"] = "*"
    asyncio.run(_use_sdk(trigger, url, maker, token))


async def _use_sdk(trigger: Connection, url: str, maker: Maker, token: str) -> None:
    from polymarket import AsyncSecureClient
    from polymarket._internal.environment import PRODUCTION_CONFIG, create_environment

    # Any address that was left alone would lead to the real venue.
    addresses = [name for name, value in dataclasses.asdict(PRODUCTION_CONFIG).items() if "://" in str(value)]
    config = dataclasses.replace(PRODUCTION_CONFIG, **dict.fromkeys(addresses, url))  # type: ignore[arg-type]
    environment = create_environment(name="sandbox", config=config)
    client = await AsyncSecureClient.create(
        private_key=maker.private_key, wallet=maker.wallet, environment=environment
    )
    while trigger.recv():
        started_at = time.monotonic()
        order = await client.create_limit_order(
            asset_id=token, side="BUY", price="0.4", size=10, post_only=True
        )
        await client.post_order(order)
        trigger.recv()
        trigger.send(started_at)
