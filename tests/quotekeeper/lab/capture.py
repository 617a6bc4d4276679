"""The real Polymarket capture as a CSV file, and the strategy that other backtesters ran on it.

`python -m tests.quotekeeper.lab.capture [PYTHON]` backtests it, and then ten copies of it end to end. Given a
Python that has NautilusTrader, it also times the two in turn.
"""

import csv
import json
import lzma
import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

SHARED = Path(__file__).parents[4] / "shared"
CAPTURE = SHARED / "venues/polymarket-capture/ticks.csv.xz"
YES, NO = "7203419967", "9241459435"
OTHER = {"buy": "sell", "sell": "buy"}
SETTINGS = """
[venue]
kind = "polymarket"
[[markets]]
name = "NHL"
strategy.use = "join.py:Join"
"""
JOIN = """
from decimal import Decimal
from quotekeeper import Intent, Quote, Strategy

SIZE = Decimal(20)

class Join(Strategy):
    start = None

    def quote(self, view):
        self.start = self.start or view.now + 120
        book = view.book
        if view.now < self.start or not book.bids or not book.asks:
            return Intent()
        return Intent((Quote(book.best_bid, SIZE),), (Quote(book.best_ask, SIZE),))
"""


def rows():
    """NO's levels mirror YES's. There are no snapshots, so a row's best prices must clear stale levels."""
    with lzma.open(CAPTURE, "rt", newline="") as file:
        ticks = sorted((row for row in csv.reader(file) if row[2][:10] in (YES, NO)), key=lambda row: row[0])
    shown = set()
    for time, kind, token, side, *numbers in ticks:
        side, (price, size) = "buy" if side == "BID" else "sell", map(Decimal, numbers[:2])
        if kind == "LAST_TRADE":
            side, price = (side, price) if token.startswith(YES) else (OTHER[side], 1 - price)
            yield int(time), "trade", side, price, size
        elif token.startswith(YES):
            bid, ask = map(Decimal, numbers[2:])
            shown.add((side, price))
            stale = sorted(each for each in shown if (each[1] > bid if each[0] == "buy" else each[1] < ask))
            sizes = dict.fromkeys(stale, 0)
            sizes.setdefault((side, price), size)
            shown -= {level for level, left in sizes.items() if not left}
            yield from ((int(time), "level", *level, left) for level, left in sizes.items())


def prepare(folder, copies=1):
    (folder / "quotekeeper.toml").write_text(SETTINGS)
    (folder / "join.py").write_text(JOIN)
    once = list(rows())
    length_ms = once[-1][0] - once[0][0] + 1000
    with (folder / "data.csv").open("w", newline="") as file:
        write = csv.writer(file).writerow
        write(["time", "market", "event", "side", "price", "size"])
        for copy in range(copies):
            for at_ms, *rest in [(once[0][0] - 500, "gap")] * bool(copy) + once:
                write([Decimal(at_ms + copy * length_ms).scaleb(-3), "NHL", *rest])


def backtest(folder, *flags):
    """The command's JSON, with its process's peak memory and processor time."""
    command = [sys.executable, "-m", "quotekeeper", "backtest", folder / "data.csv", "--json", *flags]
    with subprocess.Popen([*command, "-c", folder / "quotekeeper.toml"], stdout=subprocess.PIPE) as process:
        found = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    return found | {"peak_mib": usage.ru_maxrss / 1024, "process_s": usage.ru_utime + usage.ru_stime}


def nautilus(python):
    return json.loads(subprocess.check_output([python, "-B", SHARED / "peers/peer_nautilus.py", CAPTURE]))


def main(folder, python=None):
    # A child's peak memory starts at its parent's, so another process reads the capture.
    def prepared(copies):
        subprocess.run([sys.executable, "-m", __spec__.name, "--prepare", folder, str(copies)], check=True)

    prepared(1)
    for queue, markets in backtest(folder)["range"].items():
        print(f"{queue:12} {Decimal(markets['NHL']['volume']):.0f} shares, profit {markets['NHL']['profit']}")
    if python:
        pairs = [(backtest(folder, "--queue", "cautious"), nautilus(python)) for _ in range(3)]
        print(f"replay: ours {median(ours['replay_s'] for ours, _ in pairs):.2f} s", end=", ")
        print(f"NautilusTrader {median(theirs['replay_cpu_s'] for _, theirs in pairs):.2f} s", end="; ")
        print(f"its process {pairs[-1][1]['process_cpu_s']} s, {pairs[-1][1]['peak_mib']} MiB")
    for copies in 1, 10:
        prepared(copies)
        found = backtest(folder, "--queue", "cautious")
        line = "{events:,} events: replay {replay_s:.2f} s, process {process_s:.2f} s, {peak_mib:.0f} MiB"
        print(line.format(**found))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--prepare"]:
        prepare(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        with TemporaryDirectory() as scratch:
            main(Path(scratch), *sys.argv[1:])
