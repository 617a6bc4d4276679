"""The built-in strategies on the capture's six markets.

`python -m tests.quotekeeper.lab.comparison` prints the table of docs/strategies.rst.
"""

import csv
import lzma
from dataclasses import replace
from decimal import Decimal as D
from functools import partial

from actors.config import Config, Limits, MarketConfig
from gateway.paper.imitation import BINARY_RULES, imitate
from gateway.paper.queue import Assumption
from gateway.paper.settings import PaperSettings
from gateway.polymarket.settings import binary_market
from gateway.polymarket.venue import PolymarketVenue
from gateway.recording.events import LevelChange, PublicTrade, RulesChange
from planner.policy import Policy
from quotekeeper.lab.backtest.replay import replay
from quotekeeper.strategies import Adaptive, Rewards, Spread
from state import markets
from state.markets import Side
from tests.quotekeeper.lab.capture import CAPTURE, amount

TOKENS = {  # how each market's YES and NO begin
    "A": ("7203419967", "9241459435"),
    "B": ("5795346096", "9606869555"),
    "C": ("2112357102", "6643606439"),
    "D": ("2406995029", "7286522177"),
    "E": ("4595676592", "5637698321"),
    "F": ("6611186026", "9401851284"),
}
MARKETS = tuple(binary_market(name, "0x" + name.lower() * 64) for name in TOKENS)
FINE_TICKS = {"F": D("0.001")}
REWARDS = markets.Rewards(band=D("0.03"), min_size=D(20), daily_rate=D(100))  # the capture has no rules
WARM_UP_MS = 120_000  # it has no snapshots either, so a level is unknown until it first changes
SIZE, MOST_HELD = D(20), D(100)
STRATEGIES = {
    "spread": partial(Spread, size=SIZE, spread_bps=D(300)),
    "adaptive": partial(Adaptive, size=SIZE),
    "rewards": partial(Rewards),
    "rewards, wary": partial(Rewards, jump_bps=D(200)),
}


def events():
    """NO's levels mirror YES's. A row's best prices clear the levels whose removal the venue left out."""
    tokens = {token: (name, token == pair[0]) for name, pair in TOKENS.items() for token in pair}
    with lzma.open(CAPTURE, "rt", newline="") as file:
        rows = sorted((row for row in csv.reader(file) if row[2][:10] in tokens), key=lambda row: row[0])
    start, found, shown = int(rows[0][0]), [], {name: set() for name in TOKENS}
    for name in TOKENS:
        rules = replace(BINARY_RULES, tick=FINE_TICKS.get(name, BINARY_RULES.tick), rewards=REWARDS)
        found.append(RulesChange(start, name, replace(rules, closed_reason="warming up")))
        found.append(RulesChange(start + WARM_UP_MS, name, rules))
    for time, kind, token, side, *numbers in rows:
        name, is_yes = tokens[token[:10]]
        side, (price, size) = Side.BUY if side == "BID" else Side.SELL, map(amount, numbers[:2])
        if kind == "LAST_TRADE":
            side, price = (side, price) if is_yes else (side.opposite, 1 - price)
            found.append(PublicTrade(int(time), name, side, price, size))
        elif is_yes:
            best = dict(zip(Side, map(amount, numbers[2:]), strict=True))
            shown[name].add((side, price))
            stale = sorted((s, p) for s, p in shown[name] if (p > best[s] if s is Side.BUY else p < best[s]))
            sizes = {(side, price): size} | dict.fromkeys(stale, D(0))
            shown[name] -= {level for level, left in sizes.items() if not left}
            found += (LevelChange(int(time), name, *level, left) for level, left in sizes.items())
    return sorted(found, key=lambda event: event.at_ms)


def run(data, make_strategy, queue):
    defaults = getattr(make_strategy.func, "market_defaults", {})
    policy = Policy(min_position=-MOST_HELD, max_position=MOST_HELD, **defaults)
    venue = PolymarketVenue(network="mainnet", account="0x" + "11" * 20, markets=MARKETS)
    configs = tuple(MarketConfig(market, make_strategy, policy) for market in MARKETS)
    config = Config(venue=venue, markets=configs, limits=Limits(max_fee=D(0)))
    return replay(config, imitate(venue, PaperSettings(queue=queue)), data)


def line(strategy, queue, cells):
    return f"{strategy:13}  {queue:12}" + "".join(f"  {cell:>7}" for cell in cells)


def row(data, strategy, queue):
    results = run(data, STRATEGIES[strategy], queue).markets.values()
    profits, shares = [each.profit for each in results], sum(each.volume for each in results)
    money = [f"{each:.2f}" for each in (*profits, sum(profits), sum(each.rewards or 0 for each in results))]
    return line(strategy, queue, [*money, f"{shares:.0f}"])


if __name__ == "__main__":
    data, headings = events(), [*TOKENS, "All", "Rewards", "Shares"]
    rule = line("=" * 13, "=" * 12, ["=" * 7] * len(headings))
    print(rule, line("Strategy", "Queue", headings), rule, sep="\n")
    for strategy in STRATEGIES:
        for queue in Assumption:
            print(row(data, strategy, queue), flush=True)
    print(rule)
