"""The sandbox over real loopback sockets."""

import signal
import socket as tcp
import struct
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


HANDSHAKE = (
    b"GET / HTTP/1.1\r\nHost: x\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)
PING = b'\x81\x92\0\0\0\0{"command":"ping"}'


@pytest.mark.parametrize("resets", [False, True])
@pytest.mark.parametrize(
    "sent",
    [b"", HANDSHAKE[:20], b"GET / HTTP/1.1\r\n\r\n", HANDSHAKE, HANDSHAKE + PING * 200],
    ids=["nothing", "part of a handshake", "plain HTTP", "a handshake", "requests"],
)
def test_a_client_that_hangs_up_leaves_no_traceback(caplog, sent, resets):
    with running() as url:
        with tcp.create_connection(("127.0.0.1", int(url.rpartition(":")[2]))) as client:
            client.setsockopt(tcp.SOL_SOCKET, tcp.SO_LINGER, struct.pack("ii", resets, 0))
            client.sendall(sent)
        with SocketClient(url) as client:
            assert client.request("ping") == {}
    assert [
        record.getMessage() for record in caplog.records if record.levelname in ("WARNING", "ERROR")
    ] == []


def test_the_command_serves_with_a_public_servers_limits():
    options = ["--port=0", "--market", "--rate-limit=clio", "--ledger-size=32", "--load-factor=1.25"]
    command = [sys.executable, "-um", "quotekeeper", "sandbox", "xrpl", *options]
    root = Path(sandbox.__file__).parent.parent
    with subprocess.Popen(command, cwd=root, stdout=subprocess.PIPE, text=True) as server:
        try:
            with connect(server.stdout.readline().split()[-1], proxy=None) as socket:
                for name in ("server_info", "fee", *["ping"] * 500):
                    socket.send(orjson.dumps({"command": name}))
                info, fee, *pings = (orjson.loads(socket.recv()) for _ in range(502))
        finally:
            server.kill()
    assert info["result"]["info"]["load_factor"] == 1.25
    assert fee["result"]["expected_ledger_size"] == "32"
    assert {ping.get("error") for ping in pings} == {None, "slowDown"}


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
