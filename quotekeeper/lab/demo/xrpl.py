"""XRP/RLUSD on a local ledger, reached through a relay that can misbehave."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from random import Random

from quotekeeper.lab.demo.faults import Faults, FaultyVenue
from quotekeeper.lab.demo.proxy import relaying
from quotekeeper.lab.stages.stage import Record, Table
from quotekeeper.lab.stages.xrpl import XrplStage
from quotekeeper.lab.stages.xrpl_record import read_record
from sandbox.xrpl.clients import SocketClient
from sandbox.xrpl.protocol.amounts import Json
from sandbox.xrpl.server import running
from sandbox.xrpl.traders import Traders

LEDGER_S = 0.25
LEDGERS_A_STEP = 4  # a replace takes two, so quotes get to rest
STRATEGY = {"use": "spread", "spread_bps": 12, "size": "10", "levels": 2}


@contextmanager
def open_faulty(seed: int, faults: Faults) -> Iterator[FaultyVenue]:
    with running() as server_url, SocketClient(server_url) as client, ThreadPoolExecutor(1) as thread:
        venue, closing = FaultyLedger(client, seed, faults), threading.Event()
        ledgers = thread.submit(venue.close_ledgers, until=closing)
        try:
            with relaying(server_url, faults, venue.before_cancel) as url:
                venue.venue_table = venue.stage.venue_table(url)
                yield venue
        finally:
            closing.set()
            ledgers.result()


class FaultyLedger:
    title = "XRP/RLUSD on a local XRP Ledger"
    venue_table: Table

    def __init__(self, client: SocketClient, seed: int, faults: Faults) -> None:
        stage = self.stage = XrplStage(client, traders=3, tick_size=5)
        self.market, self.secret = stage.cast, stage.secret
        self.market_table = stage.market_table(strategy=STRATEGY)
        quoter, taker, sniper = self.market.traders
        self._traders = Traders(client, replace(self.market, traders=(quoter, taker)), seed, take_chance=0.7)
        # With an account to itself, its take never has to wait behind an earlier Sequence.
        self._sniper = Traders(client, replace(self.market, traders=(sniper,)), seed)
        self._client = client
        self._client_lock = threading.Lock()
        self._faults = faults
        self._random = Random(seed)
        self._trading = False
        self._run_first: list[str] = []
        self._traders.quote()
        client.close_ledger()

    def set_trading(self, trading: bool) -> None:
        self._trading = trading

    def record(self) -> Record:
        with self._client_lock:
            self._client.close_ledger()  # whatever was still in flight counts too
            return read_record(self._client, self.market.maker.address)

    def close_ledgers(self, until: threading.Event) -> None:
        for number in count():
            if until.wait(LEDGER_S):
                return
            with self._client_lock:
                if self._faults.take_a_quote and (offers := self._makers_best_offers()):
                    self._faults.take_a_quote = False
                    self._snipe(self._random.choice(offers))
                if self._trading and number % LEDGERS_A_STEP == 0:
                    self._traders.step()
                self._client.request("ledger_accept", order=self._run_first)
                self._run_first = []

    def before_cancel(self, sequence: int) -> None:
        wanted = self._random.random() < self._faults.race_chance
        with self._client_lock:
            if wanted and self._trading and not self._run_first:
                for offer in self._makers_best_offers():
                    if offer["Sequence"] == sequence:
                        self._snipe(offer)

    def _makers_best_offers(self) -> list[Json]:
        """Those at the very top of the book, which are the ones that a take would hit."""
        xrp, token = {"currency": "XRP"}, self.market.token
        books = (
            self._client.request(
                "book_offers", taker_gets=gets, taker_pays=pays, ledger_index="validated", limit=1
            )
            for gets, pays in ((xrp, token), (token, xrp))
        )
        best = (offer for book in books for offer in book["offers"][:1])
        return [offer for offer in best if offer["Account"] == self.market.maker.address]

    def _snipe(self, offer: Json) -> None:
        self._run_first.append(self._sniper.take(offer["TakerGets"], offer["TakerPays"])["tx_json"]["hash"])
