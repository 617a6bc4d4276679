"""The real Polymarket capture, as market events, and the strategy that other backtesters ran on it.

`python -m tests.quotekeeper.lab.capture` prints our figures for its busiest market.
"""

import csv
import lzma
from decimal import Decimal
from functools import cache
from pathlib import Path

from actors.config import Config, Limits, MarketConfig
from gateway.paper.imitation import BINARY_RULES, imitate
from gateway.paper.queue import Assumption
from gateway.paper.settings import PaperSettings
from gateway.polymarket.settings import binary_market
from gateway.polymarket.venue import PolymarketVenue
from gateway.recording.events import LevelChange, PublicTrade, RulesChange
from quotekeeper import Intent, Quote, Strategy
from quotekeeper.lab.backtest.replay import replay
from state.markets import Side

CAPTURE = Path(__file__).parents[4] / "shared/venues/polymarket-capture/ticks.csv.xz"
YES, NO = "7203419967", "9241459435"
MARKET = binary_market("NHL", "0x" + "ab" * 32)
SIZE = Decimal(20)
amount = cache(Decimal)  # as the readers do


class Join(Strategy):
    """After two minutes, it joins the best bid and ask."""

    start = None

    def quote(self, view):
        self.start = self.start or view.now + 120
        book = view.book
        if view.now < self.start or not book.bids or not book.asks:
            return Intent()
        return Intent((Quote(book.best_bid, SIZE),), (Quote(book.best_ask, SIZE),))


def events():
    """NO's levels mirror YES's. There are no snapshots, so a row's best prices must clear stale levels."""
    with lzma.open(CAPTURE, "rt", newline="") as file:
        rows = sorted((row for row in csv.reader(file) if row[2][:10] in (YES, NO)), key=lambda row: row[0])
    found, shown = [RulesChange(int(rows[0][0]), MARKET.name, BINARY_RULES)], set()
    for time, kind, token, side, *numbers in rows:
        side, (price, size) = Side.BUY if side == "BID" else Side.SELL, map(amount, numbers[:2])
        if kind == "LAST_TRADE":
            side, price = (side, price) if token.startswith(YES) else (side.opposite, 1 - price)
            found.append(PublicTrade(int(time), MARKET.name, side, price, size))
        elif token.startswith(YES):
            bid, ask = map(amount, numbers[2:])
            shown.add((side, price))
            stale = sorted(
                each for each in shown if (each[1] > bid if each[0] is Side.BUY else each[1] < ask)
            )
            sizes = {level: Decimal(0) for level in stale}
            sizes.setdefault((side, price), size)
            shown -= {level for level, left in sizes.items() if not left}
            found += (LevelChange(int(time), MARKET.name, *level, left) for level, left in sizes.items())
    return found


def run(data, queue=Assumption.CAUTIOUS):
    venue = PolymarketVenue(network="mainnet", account="0x" + "11" * 20, markets=(MARKET,))
    config = Config(venue=venue, markets=(MarketConfig(MARKET, Join),), limits=Limits(max_fee=Decimal(0)))
    return replay(config, imitate(venue, PaperSettings(queue=queue)), data)


if __name__ == "__main__":
    data = events()
    for queue in Assumption:
        result = run(data, queue)
        market = result.markets[MARKET.name]
        print(
            f"{queue:12} {result.events} events in {result.replay_s:.2f} s: {len(market.fills)} fills,"
            f" {market.volume:.0f} shares, profit {market.profit:.2f}, uptime {market.uptime:.3f}"
        )
