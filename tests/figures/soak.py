"""`quotekeeper run`, trading for 100,000 fast ledgers: nothing may grow but the record that must be kept."""

import json
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import click
import psutil

from quotekeeper.lab.demo.audit import audit
from quotekeeper.lab.stages.xrpl_record import read_record
from sandbox.xrpl.clients import SocketClient
from sandbox.xrpl.market import open_market
from sandbox.xrpl.traders import Traders
from state.store import WAL_LIMIT_BYTES
from tests.end_to_end.processes import wait_for
from tests.figures.live import WatchedBot, sandbox_process, settings_for
from tests.figures.report import Figure, conclude, none_of, under

LEDGER_S = 0.006
LEDGERS_A_STEP = 20  # of the other traders, each of which moves the price
SAMPLES = 100
MB = 2**20
MOST_GROWTH_MB = 2
# On a ledger of 4 s, keys last 900 ledgers and are swept every 75. Here they last 1,000.
SHORT_TIMES = "[timing]\nkey_lifetime_s = 6\nkey_sweep_s = 0.5"


def soak(folder, ledgers):
    with sandbox_process() as url, SocketClient(url) as client:
        cast = open_market(client, maker_xrp=100_000, maker_tokens=100_000, tick_size=5)
        traders = Traders(client, cast, seed=1)
        traders.quote()
        client.close_ledger()
        bot = WatchedBot(folder, settings_for(url, cast, ["RLUSD"], "levels = 2"), cast.maker.seed)
        bot.edit("[state]", "ledger_window = 200\noffer_lifetime_s = 30000\n[state]")
        bot.edit("interval_s = 60", "interval_s = 1")
        bot.append(SHORT_TIMES)
        with bot:
            bot.wait_until_ready()
            started_at = time.monotonic()
            samples = list(trade(bot, client, traders, ledgers))
            took_s, restarts = time.monotonic() - started_at, bot.restarts()
            bot.process.terminate()
            wait_for(lambda: client.close_ledger() or bot.process.poll() is not None, "the shutdown")
            exit_code = bot.wait()
        account = cast.maker.address
        result = audit(bot.state_path, f"xrpl:local:{account}", read_record(client, account))
    (folder / "samples.json").write_text(json.dumps(samples))
    return {
        "outcome": [
            Figure("ledgers", f"{ledgers:,} in {took_s:.0f} s"),
            Figure("orders", f"{result.orders:,}", "some", result.orders > 0),
            Figure("fills", f"{result.fills:,}", "some", result.fills > 0),
            Figure("warnings and errors", str(bot.troubles())),
            none_of("differences between the books and the ledger", len(result.differences)),
            none_of("restarts", restarts),
            none_of("exit code", exit_code),
        ],
        "flatness": list(flatness(samples)),
        "file": list(file_by_table(bot.state_path)),
    }


def trade(bot, client, traders, ledgers):
    """Yields samples as it goes."""
    processes = {name: psutil.Process(pid) for name, pid in bot.pids().items()}
    due_at = time.monotonic()
    for number in range(1, ledgers + 1):
        if number % LEDGERS_A_STEP == 0:
            traders.step()
        client.close_ledger()
        if number % max(LEDGERS_A_STEP, ledgers // SAMPLES) == 0:
            yield sample(bot, processes)
        due_at = max(due_at + LEDGER_S, time.monotonic() - LEDGER_S * LEDGERS_A_STEP)
        time.sleep(max(0, due_at - time.monotonic()))


def sample(bot, processes):
    gauges = bot.gauges()
    with closing(sqlite3.connect(f"{bot.state_path.as_uri()}?mode=ro", uri=True)) as db:
        [(keys, orders)] = db.execute("select count(*), (select max(id) from orders) from submissions")
    return {
        # Resident, not proportional: that would move as other programs map the same libraries.
        "memory": {name: process.memory_info().rss / MB for name, process in processes.items()},
        "queue": gauges["queue_depth"],
        "lag": gauges["ledger_lag"],
        "wal": Path(f"{bot.state_path}-wal").stat().st_size / MB,
        "file": bot.state_path.stat().st_size / MB,
        "keys": keys,
        "orders": orders or 0,
    }


def flatness(samples):
    """The last quarter against the second. The first is left for caches to fill."""
    quarter = len(samples) // 4
    early, late = samples[quarter : 2 * quarter], samples[-quarter:]

    def drift(name, read, allowance, unit=""):
        before, after = median(map(read, early)), median(map(read, late))
        value = f"{before:,.1f} then {after:,.1f}, at most {max(map(read, samples)):,.1f}{unit}"
        return Figure(name, value, f"grows by under {allowance:g}{unit}", after - before < allowance)

    for name in samples[0]["memory"]:
        yield drift(f"memory of the {name}", lambda each, n=name: each["memory"][n], MOST_GROWTH_MB, " MB")
    yield drift("queue depth", lambda each: each["queue"], 10)
    yield drift("ledgers behind", lambda each: each["lag"], 100)
    yield drift("idempotency keys", lambda each: each["keys"], 100)
    yield drift("WAL", lambda each: each["wal"], 1, " MB")
    yield under("largest WAL", max(each["wal"] for each in samples), WAL_LIMIT_BYTES // MB, "MB")
    orders = samples[-1]["orders"] - late[0]["orders"]
    yield Figure("orders in the last quarter", f"{orders:,}", "still trading", orders > 0)


def file_by_table(path):
    """Each table with its indexes."""
    sizes = (
        "select tbl_name, sum(pgsize) from dbstat join sqlite_schema using (name) group by 1 order by 2 desc"
    )
    with closing(sqlite3.connect(path)) as db:
        [(orders,)] = db.execute("select count(*) from orders")
        size = path.stat().st_size
        yield Figure("file", f"{size / MB:.1f} MB, {size / orders:.0f} bytes an order")
        for table, size in db.execute(sizes).fetchall():
            [(rows,)] = db.execute(f"select count(*) from {table}")
            yield Figure(f"  {table}", f"{rows:,} rows, {size / orders:.0f} bytes an order")


@click.command(help=__doc__)
@click.option("--ledgers", type=click.IntRange(4 * LEDGERS_A_STEP), default=100_000, show_default=True)
@click.option(
    "--keep",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="An empty folder in which to leave the log, the samples and the state file.",
)
def main(ledgers, keep):
    with TemporaryDirectory() as scratch:
        conclude(figure for group in soak(keep or Path(scratch), ledgers).values() for figure in group)


if __name__ == "__main__":
    main()
