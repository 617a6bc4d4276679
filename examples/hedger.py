"""Keeps a hedge elsewhere equal and opposite to one market's fills.

    python hedger.py MARKET [-c quotekeeper.toml]

A fill is hedged as soon as it matches. On Polymarket it can then fail, and later be confirmed after all, so
this follows every change, and trades the difference between the hedge that a fill needs and the one it has.
Seeing a fill twice therefore does nothing, and a restart can go back to the oldest that had not settled.
"""

import json
import sqlite3
import subprocess
import sys
from decimal import Decimal

RESUME_AFTER = """
    select coalesce((select min(id) - 1 from hedged where settlement != 'settled'), max(id), 0) from hedged
"""


def trade(amount: Decimal, key: str) -> None:
    """Put your own order here. After a crash the last call can come again: use `key` as its client id."""
    print(f"{'buy' if amount > 0 else 'sell'} {abs(amount)} ({key})", flush=True)


def hedge_for(fill: dict[str, str]) -> Decimal:
    """In the base asset, or in YES: buying NO is selling YES."""
    if fill["settlement"] == "failed":
        return Decimal(0)
    is_longer = (fill["side"] == "buy") != fill["base"].startswith("NO.")
    return Decimal(fill["base_amount"]) * (-1 if is_longer else 1)


def main(market: str, *options: str) -> int:
    db = sqlite3.connect("hedger.db")  # one folder for each market
    db.execute("create table if not exists hedged (id integer primary key, amount, settlement, trades)")
    (after,) = db.execute(RESUME_AFTER).fetchone()
    command = [sys.executable, "-P", "-m", "quotekeeper", "fills", "--market", market, *options]
    command += ["--follow", "--changes", "--json", "--after", str(after)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as feed:
        try:
            for fill in map(json.loads, feed.stdout or ()):
                row = db.execute("select amount, trades from hedged where id = ?", [fill["id"]]).fetchone()
                (held, trades), needed = row or ("0", 0), hedge_for(fill)
                if missing := needed - Decimal(held):
                    trades += 1
                    trade(missing, key=f"{fill['id']}-{trades}")
                with db:
                    row = fill["id"], str(needed), fill["settlement"], trades
                    db.execute("insert or replace into hedged values (?, ?, ?, ?)", row)
        finally:
            feed.terminate()
    return 1  # the feed ends only when something is wrong, and has said what


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
