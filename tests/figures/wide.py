"""`quotekeeper run` with many markets of ten levels a side: it quotes, idles, requotes and stops."""

import time
from decimal import Decimal

import psutil

from quotekeeper.lab.demo.audit import audit
from quotekeeper.lab.stages.xrpl_record import read_record
from sandbox.xrpl.clients import SocketClient
from tests.end_to_end.processes import wait_for
from tests.figures.live import WatchedBot, sandbox_process, settings_for
from tests.figures.markets import LEVELS, open_markets
from tests.figures.report import Figure, none_of

LADDER = f"levels = {LEVELS}\nspread_bps = 10\nlevel_spacing_bps = 2"


def run_wide(folder, markets, ledger_s, idle_s):
    """Every limit and timeout is at its default."""
    with sandbox_process(ledger_s) as url, SocketClient(url) as client:
        cast, traders = open_markets(client, markets)
        account, wanted = cast.maker.address, 2 * LEVELS * markets

        def wait_for_all_but(old):
            started_at = time.monotonic()
            wait_for(lambda: len(resting(client, account) - old) == wanted, "every offer", ledger_s / 4)
            return f"{wanted:,} after {time.monotonic() - started_at:.0f} s"

        with WatchedBot(folder, settings_for(url, cast, traders, LADDER), cast.maker.seed) as bot:
            yield Figure("offers resting", wait_for_all_but(set()))
            first = resting(client, account)
            time.sleep(ledger_s)
            yield idle(bot, idle_s)
            yield none_of("offers moved while idle", len(first ^ resting(client, account)))
            for each in traders.values():
                each.price *= Decimal("1.0005")
                each.quote()
            yield Figure("offers requoted", wait_for_all_but(first))
            yield none_of("restarts", bot.restarts())
            started_at = time.monotonic()
            bot.process.terminate()
            yield none_of("exit code", bot.wait())
            yield Figure("shutdown", f"{time.monotonic() - started_at:.0f} s")
        result = audit(bot.state_path, f"xrpl:local:{account}", read_record(client, account))
    yield Figure("orders", f"{result.orders:,}")
    yield Figure("warnings and errors", str(bot.troubles()))
    yield none_of("offers left, and differences between the books and the ledger", len(result.differences))


def resting(client, account):
    page = client.request("account_offers", account=account, ledger_index="validated", limit=400)
    offers, at = page["offers"], {"account": account, "ledger_index": page["ledger_index"], "limit": 400}
    while "marker" in page:
        page = client.request("account_offers", **at, marker=page["marker"])
        offers += page["offers"]
    return {offer["seq"] for offer in offers}


def idle(bot, for_s):
    processes = {name: psutil.Process(pid) for name, pid in bot.pids().items()}
    before = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
    time.sleep(for_s)
    shares = {name: (sum(each.cpu_times()[:2]) - before[name]) / for_s for name, each in processes.items()}
    parts = ", ".join(f"{name} {share:.1%}" for name, share in shares.items())
    memory_mb = sum(process.memory_info().rss for process in processes.values()) / 2**20
    return Figure("idle", f"{sum(shares.values()):.1%} of a core ({parts}), {memory_mb:.0f} MB resident")
