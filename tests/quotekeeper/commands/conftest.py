from types import SimpleNamespace

import pytest

from sandbox.xrpl import server
from sandbox.xrpl.clients import SocketClient
from sandbox.xrpl.market import open_market
from sandbox.xrpl.traders import Traders
from tests.end_to_end.bot import SECRET_ENV
from tests.quotekeeper.commands.rig import MAKER, Folder


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.delenv(SECRET_ENV, raising=False)
    return Folder(tmp_path)


@pytest.fixture
def ledger(folder, monkeypatch):
    """A funded market, which the folder's settings name, with the secret set."""
    with server.running(0.1) as url, SocketClient(url) as client:
        market = open_market(client)
        Traders(client, market, seed=1).quote()
        client.close_ledger()
        folder.edit("ws://127.0.0.1:6006", url)
        monkeypatch.setenv(SECRET_ENV, MAKER.seed)
        yield SimpleNamespace(client=client, market=market)
