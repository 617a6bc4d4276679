"""The sandbox over real loopback sockets."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path

import orjson
import pytest
from websockets.sync.client import connect
from xrpl.clients import WebsocketClient
from xrpl.constants import CryptoAlgorithm
from xrpl.models import AccountOffers, IssuedCurrencyAmount, OfferCreate, Payment
from xrpl.transaction import submit_and_wait
from xrpl.wallet import Wallet

import sandbox
from sandbox.xrpl.clients import RequestError, SocketClient
from sandbox.xrpl.market import open_market
from sandbox.xrpl.server import running, serve
from sandbox.xrpl.traders import Traders
from sandbox.xrpl.wallets import GENESIS


@pytest.fixture(scope="module")
def url():
    with running() as url:
        yield url


def test_stock_xrpl_py_funds_an_account_and_places_an_offer():
    genesis, user = Wallet.from_seed(GENESIS.seed, algorithm=CryptoAlgorithm.SECP256K1), Wallet.create()
    dollars = IssuedCurrencyAmount(currency="USD", issuer=genesis.address, value="15")
    with running(ledger_seconds=0.25) as url, WebsocketClient(url) as client:
        funding = Payment(account=genesis.address, destination=user.address, amount="100000000")
        submit_and_wait(funding, client, genesis)
        placed = submit_and_wait(
            OfferCreate(account=user.address, taker_gets="10000000", taker_pays=dollars), client, user
        )
        offers = client.request(AccountOffers(account=user.address)).result["offers"]
    assert placed.result["validated"]
    assert [offer["seq"] for offer in offers] == [placed.result["tx_json"]["Sequence"]]


def test_markets_open_and_trade_side_by_side_on_one_server(url):
    def trade(prefix):
        with SocketClient(url) as client:
            market = open_market(client, prefix)
            ask = market.ask("7.317607", "10.5")
            client.submit(market.maker, ask)
            client.close_ledger()
            Traders(client, market, seed=1).take(ask["TakerGets"], ask["TakerPays"])
            client.close_ledger()
            return Decimal(
                client.request("account_lines", account=market.maker.address)["lines"][0]["balance"]
            )

    with ThreadPoolExecutor() as pool:
        assert list(pool.map(trade, "abc")) == [Decimal("1010.5")] * 3


def test_a_forged_signature_is_refused(url):
    blob = GENESIS.sign({"TransactionType": "AccountSet", "Sequence": 1, "Fee": "10", "SourceTag": 0xABCDEF})
    with SocketClient(url) as client, pytest.raises(RequestError) as raised:
        client.request("submit", tx_blob=blob.replace("00ABCDEF", "00ABCDEE"))
    assert raised.value.response["error_exception"] == "fails local checks: Invalid signature."


def test_the_connection_outlives_bad_json_and_answers_before_it_streams(url):
    texts = [
        "{oops",
        b"\xff",
        "[]",
        '{"command": "subscribe", "streams": ["ledger"]}',
        '{"command": "ledger_accept"}',
    ]
    with connect(url, proxy=None) as socket:
        for text in texts:
            socket.send(text)
        kinds = [orjson.loads(socket.recv())["type"] for _ in range(6)]
    assert kinds == ["error", "error", "error", "response", "response", "ledgerClosed"]


def test_a_busy_port_raises(url):
    port = int(url.rpartition(":")[2])
    with pytest.raises(OSError, match="address already in use"):
        serve(port, 0, print)
    with pytest.raises(OSError, match="address already in use"), running(port=port):
        pytest.fail("the block ran without a server")


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_the_server_cleanly(stop):
    command = [sys.executable, "-uc", "from sandbox.xrpl.server import serve; serve(0, 0.05, print)"]
    root = Path(sandbox.__file__).parent.parent
    with subprocess.Popen(
        command, cwd=root, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            with SocketClient(server.stdout.readline().strip()) as client:
                client.request("subscribe", streams=["ledger"])
                server.send_signal(stop)
                assert (server.wait(), server.stderr.read()) == (0, "")
        finally:
            server.kill()
