"""Polymarket's rewarded markets, ranked by the estimated reward for the money tied up."""

import os
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any
from urllib.parse import urlsplit

import click

from actors.shell.wiring import Clock
from gateway.network import run_online
from gateway.polymarket.client import Client
from gateway.polymarket.discovery import (
    GammaMarket,
    OpenMarket,
    Reference,
    find_markets,
    read_markets,
    rewarded_conditions,
)
from gateway.polymarket.settings import PolymarketSettings
from gateway.runtime import Runtime
from gateway.venue import VenueError
from planner.rewards import MINUTES_A_DAY, reward_for_minute
from quotekeeper.cli.common import BAD_USAGE, Failure, print_json, print_table, say
from quotekeeper.settings.loading import SECRET_ENV
from state.amounts import ONE, floor_to
from state.markets import Level

WIDEST_BOOK = Decimal("0.5")  # its middle says nothing of the price
COLUMNS = (
    "percent_a_day",
    "reward_a_day",
    "capital",
    "daily_rate",
    "size",
    "bid",
    "ask",
    "band",
    "ends",
    "slug",
)
ASSUMPTIONS = (
    "An estimate in pUSD, for the least size that scores on both sides, half the band from the midpoint.",
    "It assumes that the book stays as it is, and leaves out what fills would gain or lose.",
)


def look_up(venue: PolymarketSettings, text: str, option: str) -> list[GammaMarket]:
    """The open markets that a page's address, a slug or a condition id names. There is at least one."""
    secret = os.environ.get(SECRET_ENV, "").strip().lower().removeprefix("0x")
    if secret and secret == text.strip().lower().removeprefix("0x"):  # a key looks like a condition id
        raise click.BadParameter("that is your secret key, which has not been sent.", param_hint=option)
    try:
        reference = Reference.parse(text)
    except ValueError as error:
        raise click.BadParameter(f"{error}.", param_hint=option) from None
    try:
        found = run_online(lambda runtime: find_markets(Client(venue, runtime), reference), Clock.start())
    except VenueError as error:
        raise _unreachable(venue, error) from None
    if open_markets := [market for market in found if not market.closed]:
        return open_markets
    if found:
        raise Failure("That market has closed. `quotekeeper markets` lists open ones.", BAD_USAGE)
    if venue.network == "local":
        raise Failure("The sandbox has no such market. For a real one, add --network mainnet.", BAD_USAGE)
    raise Failure("Polymarket has no such market. Copy the address of its page.", BAD_USAGE)


def show_polymarket_markets(
    venue: PolymarketSettings, name: str | None, scan: int, limit: int, as_json: bool
) -> None:
    named = [market.condition_id for market in look_up(venue, name, "NAME")] if name else []

    async def read(runtime: Runtime) -> tuple[int, list[OpenMarket]]:
        client = Client(venue, runtime)
        conditions = named or await rewarded_conditions(client)
        return len(conditions), await read_markets(runtime, client, conditions[:scan])

    try:
        listed, markets = run_online(read, Clock.start())
    except VenueError as error:
        raise _unreachable(venue, error) from None
    rows = sorted(filter(None, map(_estimate, markets)), key=lambda row: row["percent_a_day"], reverse=True)
    if as_json:
        print_json({"listed": listed, "scanned": min(listed, scan), "markets": rows[:limit]})
        return
    if rows:
        print_table(rows[:limit], COLUMNS)
        for line in "", *ASSUMPTIONS:
            say(line)
    say(f"Markets read: {min(listed, scan)} of {listed}. With rewards and a two-sided book: {len(rows)}.")
    if rows:
        place = f"--port {urlsplit(venue.urls[0]).port}" if venue.network == "local" else "--network mainnet"
        say(f"To quote one: quotekeeper init {place} --market SLUG")


def _unreachable(venue: PolymarketSettings, error: VenueError) -> Failure:
    is_local = venue.network == "local"
    cure = "Start `quotekeeper sandbox polymarket`, or add --network mainnet" if is_local else "Try again"
    return Failure(f"Polymarket could not be read: {error}\n{cure}.")


def _estimate(market: OpenMarket) -> dict[str, Any] | None:
    rules, book = market.rules, market.book
    if not (rules.rewards and rules.tick):
        return None
    band, size = rules.rewards.band, max(rules.rewards.min_size, rules.min_size, ONE)
    # The venue's midpoint ignores small orders.
    bids, asks = ([each.price for each in side if each.size >= size] for side in (book.bids, book.asks))
    if not (bids and asks) or asks[0] - bids[0] > WIDEST_BOOK:
        return None
    mid = (bids[0] + asks[0]) / 2
    bid = _bid(mid, book.asks[0].price, band, rules.tick)
    ask = ONE - _bid(ONE - mid, ONE - book.bids[0].price, band, rules.tick)  # an ask is a bid for NO
    reward = (
        reward_for_minute(rules, book, [Level(bid, size)], [Level(ask, size)]) or Decimal(0)
    ) * MINUTES_A_DAY
    capital = size * (bid + ONE - ask)
    return {
        "condition_id": market.condition,
        "slug": market.slug,
        "question": market.question,
        "percent_a_day": round(100 * reward / capital, 2),
        "reward_a_day": round(reward, 2),
        "capital": capital,
        "daily_rate": rules.rewards.daily_rate,
        "band": band,
        "size": size,
        "midpoint": mid,
        "bid": bid,
        "ask": ask,
        "ends": None if rules.ends_at is None else datetime.fromtimestamp(rules.ends_at, UTC).date(),
    }


def _bid(mid: Decimal, best_ask: Decimal, band: Decimal, tick: Decimal) -> Decimal:
    price = floor_to(max(mid - band / 2, tick), tick)
    if mid - price >= band and price + tick < mid:  # rounding has taken it out of the band
        price += tick
    return max(min(price, best_ask - tick), tick)
