"""A market of a test's own, on a server that others may share. Any stand-alone rippled would serve."""

import threading
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count

from quotekeeper.lab.stages.xrpl_record import read_history, read_record
from sandbox.xrpl.clients import SocketClient
from sandbox.xrpl.market import open_market
from sandbox.xrpl.traders import Traders
from tests.end_to_end.processes import wait_for

LEDGER_S = 0.1
LEDGERS_A_STEP = 3


class Ledger:
    """`client` is for the test's own thread. Ledgers close, and traders step, in another."""

    def __init__(self, url, client):
        self.url, self.client, self.name = url, client, uuid.uuid4().hex
        self.market = open_market(client, self.name, traders=3, tick_size=5)
        self.account = self.market.maker.address
        self.token = f"RLUSD.{self.market.issuer.address}"
        self.closing, self.trading = True, False
        self.traders = Traders(client, self.market, seed=1)
        self.traders.quote()
        client.close_ledger()

    def keep_time(self, until):
        with SocketClient(self.url) as client:
            traders = Traders(client, self.market, seed=2, take_chance=0.8)
            for number in count():
                if until.wait(LEDGER_S):
                    return
                if self.trading and number % LEDGERS_A_STEP == 0:
                    traders.step()
                if self.closing:
                    client.close_ledger()

    def offers(self):
        return self.client.request("account_offers", account=self.account, ledger_index="validated")["offers"]

    def sequences(self):
        return {offer["seq"] for offer in self.offers()}

    def wait_for_offers(self, how_many):
        wait_for(lambda: len(self.offers()) == how_many, f"{how_many} offers on the ledger")

    def pass_ledgers(self, how_many):
        last = self._validated() + how_many
        wait_for(lambda: self._validated() >= last, "ledgers to close")

    def take(self, offer, percent=100):
        self.traders.take(offer["taker_gets"], offer["taker_pays"], percent)

    def record(self):
        self.client.close_ledger()  # whatever is still in flight counts too
        return read_record(self.client, self.account)

    def most_offers_at_once(self):
        resting, most = Counter(), 0
        for entry in read_history(self.client, self.account):
            for affected in entry["meta"]["AffectedNodes"]:
                [(change, node)] = affected.items()
                fields = node.get("NewFields") or node.get("FinalFields") or {}
                if node["LedgerEntryType"] == "Offer" and fields["Account"] == self.account:
                    resting[change] += 1
            most = max(most, resting["CreatedNode"] - resting["DeletedNode"])
        return most

    def _validated(self):
        return int(self.client.request("ledger", ledger_index="validated")["ledger_index"])


@contextmanager
def open_ledger(url):
    with SocketClient(url) as client, ThreadPoolExecutor(1) as thread:
        ledger, finished = Ledger(url, client), threading.Event()
        timekeeper = thread.submit(ledger.keep_time, finished)
        try:
            yield ledger
        finally:
            finished.set()
            timekeeper.result()
