"""What the engine is measured against: the least that its shape can cost, and on XRPL stock xrpl-py."""

import multiprocessing
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from multiprocessing.connection import Connection
from multiprocessing.queues import Queue
from pathlib import Path
from typing import Any

import orjson
from websockets.sync.client import connect

from gateway.xrpl.signer import Signer
from sandbox.xrpl.market import Market

SPAWN = multiprocessing.get_context("spawn")


@contextmanager
def driven(*stages: tuple[Callable[..., None], tuple[Any, ...]]) -> Iterator[Connection]:
    """Send True on the connection to start one order. It then gives the time at which that started."""
    ours, theirs = SPAWN.Pipe()
    (first, arguments), *rest = stages
    processes = [
        SPAWN.Process(target=f, args=a, daemon=True) for f, a in [(first, (theirs, *arguments)), *rest]
    ]
    for process in processes:
        process.start()
    try:
        yield ours
    finally:
        for process in processes:
            process.kill()
            process.join()


def floor_of(
    order: dict[str, Any], folder: Path, sign_and_send: Callable[..., None], *arguments: object
) -> AbstractContextManager[Connection]:
    """Two process hops, one synced commit and one native signature, with nothing decided on the way."""
    to_commit, to_sign = SPAWN.Queue(), SPAWN.Queue()
    return driven(
        (_publish, (to_commit, order)),
        (_commit, (to_commit, to_sign, folder / "floor.db")),
        (sign_and_send, (to_sign, *arguments)),
    )


def floor(url: str, market: Market, folder: Path) -> AbstractContextManager[Connection]:
    offer = {**market.ask(10, 15), "Account": market.maker.address, "Sequence": 1, "Fee": "10"}
    return floor_of(offer, folder, _sign_and_send, url, market.maker.seed)


def _publish(trigger: Connection, onward: "Queue[bytes]", offer: dict[str, Any]) -> None:
    while trigger.recv():
        started_at = time.monotonic()
        onward.put(orjson.dumps(offer))
        trigger.recv()  # it has arrived, so the answer can no longer get in its way
        trigger.send(started_at)


def _commit(inbound: "Queue[bytes]", onward: "Queue[bytes]", path: Path) -> None:
    db = sqlite3.connect(path)
    db.executescript(
        "pragma journal_mode = wal; pragma synchronous = full; pragma fullfsync = on;"
        " create table orders (body)"
    )
    while message := inbound.get():
        with db:
            db.execute("insert into orders values (?)", (message,))
        onward.put(message)


def _sign_and_send(inbound: "Queue[bytes]", url: str, seed: str) -> None:
    signer = Signer(seed)
    with connect(url, compression=None) as socket:
        while message := inbound.get():
            blob = signer.sign(orjson.loads(message)).hex()
            socket.send(orjson.dumps({"command": "submit", "tx_blob": blob}), text=True)


@contextmanager
def stock_client(url: str, market: Market) -> Iterator[Connection]:
    """Autofill, sign and submit, on a socket that is already open."""
    with driven((_use_xrpl_py, (url, market.traders[0].seed, market.ask(1, 100)))) as trigger:
        yield trigger


def _use_xrpl_py(trigger: Connection, url: str, seed: str, offer: dict[str, Any]) -> None:
    from xrpl.clients import WebsocketClient
    from xrpl.models import OfferCreate
    from xrpl.transaction import autofill_and_sign, submit
    from xrpl.wallet import Wallet

    wallet = Wallet.from_seed(seed)
    with WebsocketClient(url) as client:
        while trigger.recv():
            started_at = time.monotonic()
            transaction = OfferCreate.from_xrpl({**offer, "Account": wallet.address})
            submit(autofill_and_sign(transaction, client, wallet), client)
            trigger.recv()
            trigger.send(started_at)
