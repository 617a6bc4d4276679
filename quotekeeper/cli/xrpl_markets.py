"""`markets` on the XRP Ledger: a token's books and pool."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Context, Decimal
from functools import partial
from itertools import groupby, zip_longest
from typing import Any

from actors.shell.wiring import Clock
from gateway.network import run_online
from gateway.xrpl.assets import XRP, parse_asset
from gateway.xrpl.settings import XrplSettings
from gateway.xrpl.survey import Survey, survey
from quotekeeper.cli.common import BAD_USAGE, Failure, cell, print_columns, print_json, say
from state.amounts import ONE, exact_sum
from state.markets import Level, Market

SHOWN_LEVELS = 10
SHOWN_DIGITS = Context(prec=7)
BPS = 10_000

Row = dict[str, Any]


def show_xrpl_markets(venue: XrplSettings, token: str | None, as_json: bool) -> None:
    """`token` may also be BASE/QUOTE. With None, the settings' own markets are shown."""
    try:
        markets = venue.markets if token is None else _markets_of(token, venue)
        venue = replace(venue, markets=markets, markets_only=True)
    except ValueError as error:
        raise Failure(str(error), BAD_USAGE) from None
    if not markets:
        raise Failure("Name a token, such as: quotekeeper markets RLUSD", BAD_USAGE)
    surveys = run_online(partial(survey, venue), Clock.start())
    if token is not None and (reason := surveys[0].rules.closed_reason):
        raise Failure(f"{reason}: correct its address, or the network")
    rows = list(map(_row, surveys))
    if as_json:
        print_json(rows)
        return
    for number, row in enumerate(rows):
        if number:
            say()
        _print(row)


def _markets_of(typed: str, venue: XrplSettings) -> tuple[Market, ...]:
    """A token is shown against XRP, and in each of the settings' markets that has it."""
    if named := tuple(market for market in venue.markets if market.name == typed):
        return named
    base, is_pair, quote = (word.strip() for word in typed.partition("/"))
    if is_pair:
        return (Market(f"{base}/{quote}", _asset(base, venue), _asset(quote, venue)),)
    if (token := _asset(base, venue)) == XRP:
        raise ValueError("XRP is in every token's book: name the token")
    known = tuple(market for market in venue.markets if token in market.assets)
    has_xrp = any(XRP in market.assets for market in known)
    return known if has_xrp else (Market(f"{XRP}/{_code(token)}", XRP, token), *known)


def _asset(word: str, venue: XrplSettings) -> str:
    """A bare code will do, if the settings have one token of that code."""
    known = [asset for asset in venue.assets if _code(asset).lower() == word.lower()]
    return known[0] if len(known) == 1 else parse_asset(word, venue.network)


def _code(asset: str) -> str:
    return asset.partition(".")[0]


def _row(found: Survey) -> Row:
    market, book, pool = found.market, found.book, found.pool
    bid, ask = book.best_bid, book.best_ask
    frozen = (f"the issuer of {token} has frozen it for everyone" for token in found.frozen)
    return {
        "market": market.name,
        "base": market.base,
        "quote": market.quote,
        "ledger": found.ledger,
        "spread_bps": round((ask - bid) / (ask + bid) * 2 * BPS, 1) if bid and ask else None,
        "bids": _levels(book.bids),
        "asks": _levels(book.asks),
        "pool": pool
        and {
            "account": pool.address,
            "price": book.amm_price,
            "fee_bps": pool.fee * BPS,
            "base_amount": pool.held[market.base],
            "quote_amount": pool.held[market.quote],
        },
        "tick_digits": found.rules.tick_digits,
        "transfer_fees_bps": {
            token: (rate - ONE) * BPS for token, rate in found.rules.transfer_rates.items()
        },
        "closed_reason": found.rules.closed_reason or next(frozen, ""),
    }


def _levels(levels: Sequence[Level]) -> list[Row]:
    """A ledger lists each offer by itself."""
    grouped = groupby(levels, key=lambda level: level.price)
    return [{"price": price, "size": exact_sum(each.size for each in same)} for price, same in grouped]


def _print(row: Row) -> None:
    base, quote, pool = _code(row["base"]), _code(row["quote"]), row["pool"]
    say(f"{row['market']} at ledger {row['ledger']}")
    facts = [("base", row["base"]), ("quote", row["quote"])]
    if row["closed_reason"]:
        facts.append(("closed", row["closed_reason"]))
    if row["spread_bps"] is not None:
        facts.append(("spread", f"{cell(row['spread_bps'])} bps"))
    if pool:
        held = f"{_short(pool['base_amount'])} {base} and {_short(pool['quote_amount'])} {quote}"
        price = f"at {_short(pool['price'])}" if pool["price"] else "not trading"
        facts.append(("pool", f"{held}, {price}, with a fee of {cell(pool['fee_bps'])} bps"))
    else:
        facts.append(("pool", "none"))
    if row["tick_digits"]:
        facts.append(("tick", f"{row['tick_digits']} significant digits"))
    for token, fee in row["transfer_fees_bps"].items():
        facts.append(("transfer fee", f"{cell(fee)} bps on {_code(token)}"))
    print_columns(facts)
    say()
    if not row["bids"] and not row["asks"]:
        say("No offers rest in its book.")
        return
    bids, asks = (
        [(_short(level["price"]), _short(level["size"])) for level in row[side][:SHOWN_LEVELS]]
        for side in ("bids", "asks")
    )
    lines = ((*reversed(bid), *ask) for bid, ask in zip_longest(bids, asks, fillvalue=("", "")))
    print_columns([(f"SIZE ({base})", "BID", "ASK", f"SIZE ({base})"), *lines])


def _short(amount: Decimal) -> str:
    return cell(SHOWN_DIGITS.plus(amount))
