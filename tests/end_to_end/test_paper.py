"""`record`, `[record]` and `run --paper` as real processes, on a ledger with other traders."""

import json
import re
import signal
import threading
import time
from urllib.request import urlopen

import duckdb
import polars
import pytest

from sandbox.xrpl import server
from sandbox.xrpl.clients import SocketClient
from sandbox.xrpl.market import open_market
from sandbox.xrpl.traders import Traders
from tests.end_to_end.bot import SECRET_ENV
from tests.quotekeeper.commands.rig import MAKER, Folder, notices, without_secret

ACCOUNT = f'account = "{MAKER.address}"'


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.delenv(SECRET_ENV, raising=False)
    folder, is_over = Folder(tmp_path), threading.Event()
    with server.running(0.25) as url, SocketClient(url) as client:
        traders = Traders(client, open_market(client), seed=1, take_chance=1)
        traders.quote()

        def trade():
            while not is_over.wait(0.25):
                traders.step()

        thread = threading.Thread(target=trade)
        thread.start()
        folder.edit("ws://127.0.0.1:6006", url)
        yield folder
        is_over.set()
        thread.join()


def trades_in(folder):
    files = f"{folder}/*.jsonl.gz"
    if not list(folder.glob("*.jsonl.gz")):
        return 0
    return len(polars.read_ndjson(files).filter(event="trade"))


def test_record_needs_no_account_and_what_a_kill_leaves_opens_anywhere(folder):
    folder.edit(ACCOUNT, "")
    recording = folder.path / "recording"
    with folder.process("record") as process:
        wait_for(lambda: trades_in(recording))
        assert "being recorded into already" in folder.call("record", code=1).stderr
    killed = trades_in(recording)
    sql = f"select count(*) from '{recording}/*.jsonl.gz' where event = 'trade'"
    assert duckdb.sql(sql).fetchall() == [(killed,)]
    with folder.process("record", "--json") as process:
        wait_for(lambda: trades_in(recording) > killed)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
        assert json.load(process.stdout)["trades"] == trades_in(recording) - killed
    assert not list(folder.path.glob("*.db*"))
    assert folder.json("backtest", recording, "--queue", "cautious")["markets"]["XRP/RLUSD"]["uptime"] > 0


def test_a_paper_run_says_so_and_makes_way_for_a_real_one(folder):
    folder.add("[record]")
    with server.running(0) as spare:
        port = spare.rpartition(":")[2]
    folder.file.write_text(re.sub("listen = .*", f'listen = "127.0.0.1:{port}"', folder.file.read_text()))
    assert folder.json("check", "--paper")["ok"]
    with folder.process("run", "--paper") as paper:
        wait_for(lambda: len(notices(paper, "fill")) > 2)
        assert all(each["paper"] for each in notices(paper, "fill"))
        assert folder.call("status").stdout.startswith("PAPER")
        assert all(each["paper"] for each in (folder.json("status"), *folder.json("orders")))
        assert "add --paper" in folder.call("cancel-all", code=2).stderr
        with folder.process("run", env=without_secret() | {SECRET_ENV: MAKER.seed}) as real:
            wait_for(lambda: notices(real, "fill"))
            assert notices(real, "serving")[0]["url"] == notices(paper, "serving")[0]["url"]
            with urlopen(notices(paper, "serving")[1]["url"] + "metrics") as metrics:
                assert b"paper:xrpl:local" in metrics.read()
            assert "paper" not in folder.json("status")
            real.terminate()
            assert real.wait() == 0
        assert folder.json("reload", "--paper")["text"] == "Reloaded: nothing has changed."
        assert folder.json("cancel-all", "--paper")["paper"]
        assert folder.json("status", "--paper")["open_orders"] == 0
        paper.terminate()
        assert paper.wait() == 0
    assert all(each["paper"] for each in folder.json("fills", "--paper"))
    replayed = folder.json("backtest", folder.path / "recording", "--queue", "cautious")
    assert replayed["markets"]["XRP/RLUSD"]["fills"]
