"""The exchange's records in the shapes that the venue sends."""

import hashlib
from datetime import UTC, datetime
from decimal import Decimal

import orjson

from sandbox.polymarket.book import Book
from sandbox.polymarket.model import ZERO, Json, Leg, Market, Order, OrderChange, Side, Trade, hash_of, plain

CASH_ADDRESS = "0xC011a7E12a19f7B1f670d46F03B03f3342E82DFB"
_OTHER_SIDE: dict[Side, Side] = {"BUY": "SELL", "SELL": "BUY"}


def placement(order: Order, trade: Trade | None) -> Json:
    reply = refused_entry("") | {
        "orderID": order.id,
        "status": "delayed" if order.status == "DELAYED" else "live",
    }
    if trade is None:
        return reply
    cash, size = plain(trade.taker.cash), plain(trade.taker.size)
    making, taking = (cash, size) if order.side == "BUY" else (size, cash)
    return reply | {
        "status": "matched",
        "makingAmount": making,
        "takingAmount": taking,
        "tradeIDs": [trade.id],
    }


def refused_entry(text: str) -> Json:
    """A refusal inside a batch says `success: true`, as the venue's does."""
    return {
        "success": True,
        "errorMsg": text,
        "orderID": "",
        "status": "",
        "makingAmount": "",
        "takingAmount": "",
    }


def order_row(order: Order) -> Json:
    return {
        "id": order.id,
        "status": order.status,
        "owner": order.owner,
        "maker_address": order.wallet,
        "market": order.market.condition_id,
        "asset_id": order.token,
        "side": order.side,
        "price": plain(order.price),
        "original_size": plain(order.size),
        "size_matched": plain(order.matched),
        "outcome": order.market.outcome(order.token),
        "order_type": order.order_type,
        "associate_trades": order.trade_ids,
        "created_at": int(order.created_at),
        "expiration": str(order.expiration),
    }


def order_event(order: Order, change: OrderChange, now: float) -> Json:
    return order_row(order) | {
        "event_type": "order",
        "type": change,
        "order_owner": order.owner,
        "associate_trades": order.trade_ids or None,
        "created_at": str(int(order.created_at)),
        "timestamp": _ms(now),
    }


def trade_row(trade: Trade, wallet: str) -> Json:
    """The top level describes the taker, whoever is reading."""
    taker = trade.taker.order
    return {
        "id": trade.id,
        "status": trade.status,
        "taker_order_id": taker.id,
        "owner": taker.owner,
        "maker_address": taker.wallet,
        "market": taker.market.condition_id,
        "asset_id": taker.token,
        "outcome": taker.market.outcome(taker.token),
        "side": taker.side,
        "price": plain(trade.price),
        "size": plain(trade.taker.size),
        "fee_rate_bps": "0",
        "match_time": str(int(trade.matched_at)),
        "last_update": str(int(trade.updated_at)),
        "bucket_index": 0,
        "transaction_hash": trade.shown_hash,
        "trader_side": "TAKER" if taker.wallet == wallet else "MAKER",
        "maker_orders": [_maker_entry(leg) for leg in trade.makers],
    }


def trade_event(trade: Trade, wallet: str, now: float) -> Json:
    row = trade_row(trade, wallet)
    for entry in row["maker_orders"]:
        entry["outcome_index"] = 0  # the venue sends 0 for both outcomes
    return row | {"event_type": "trade", "type": "TRADE", "trade_owner": row["owner"], "timestamp": _ms(now)}


def book_summary(book: Book, token: str, now: float) -> Json:
    market = book.market
    if token not in book.shown:
        bids, asks = _levels(book, token, "BUY"), _levels(book, token, "SELL")
        book.shown[token] = {"hash": _fingerprint([token, bids, asks]), "bids": bids, "asks": asks}
    last_price = market.last_yes_price
    summary = {
        "market": market.condition_id,
        "asset_id": token,
        "timestamp": _ms(now),
        **book.shown[token],
        "min_order_size": plain(market.min_size),
        "tick_size": plain(market.tick),
        "neg_risk": market.kind == "neg_risk",
        "last_trade_price": "" if last_price is None else plain(market.mirror(token, last_price)),
    }
    return summary | {"version": "v2"} if market.kind == "v2" else summary


def price_change(book: Book, order: Order, now: float, stamp: Json | None = None) -> Json:
    """The new size of the level that `order` is or was on, once as each token shows it."""
    market, size = book.market, plain(book.size_at_level_of(order))
    changes = [
        {
            "asset_id": token,
            "price": plain(market.mirror(token, order.yes_price)),
            "size": size,
            "side": order.side if token == order.token else _OTHER_SIDE[order.side],
            "hash": order.id[2:42],
            "best_bid": plain(book.best(token, "BUY") or ZERO),
            "best_ask": plain(book.best(token, "SELL") or Decimal(1)),
            **(stamp or {}),
        }
        for token in market.tokens
    ]
    return _market_event("price_change", market, now) | {"price_changes": changes}


def last_trade_price(trade: Trade, now: float) -> Json:
    """One print for all of its levels, at their average price rounded to the tick."""
    tick = trade.market.tick
    price = round(trade.taker.cash / trade.taker.size / tick) * tick if len(trade.makers) > 1 else trade.price
    return _market_event("last_trade_price", trade.market, now) | {
        "asset_id": trade.taker.order.token,
        "side": trade.taker.order.side,
        "price": plain(price or trade.price),
        "size": plain(trade.taker.size),
        "fee_rate_bps": "0",
        "transaction_hash": trade.shown_hash,
    }


def tick_size_change(market: Market, token: str, old_tick: Decimal, now: float) -> Json:
    ticks = {"old_tick_size": plain(old_tick), "new_tick_size": plain(market.tick)}
    return _market_event("tick_size_change", market, now) | {"asset_id": token} | ticks


def market_resolved(market: Market, now: float) -> Json:
    return _market_event("market_resolved", market, now) | {
        "id": str(int(market.condition_id[4:10], 16)),
        "assets_ids": market.tokens,
        "winning_asset_id": market.winner,
        "winning_outcome": market.winner and market.outcome(market.winner),
        "tags": [],
    }


def clob_market(market: Market) -> Json:
    details = {
        "c": market.condition_id,
        "t": [{"t": token, "o": market.outcome(token)} for token in market.tokens],
        "mts": number(market.tick),
        "mos": number(market.min_size),
        "ao": market.ready and not market.resolved,
        "itode": bool(market.hold_s),
        "fd": {"r": number(market.fee_rate), "e": market.fee_exponent},
    }
    if market.rewards:
        details["r"] = {
            "mi": number(market.rewards.min_size),
            "ma": number(market.rewards.max_spread),
            "e": True,
        }
    if market.game_start is not None:
        details["gst"] = iso_time(market.game_start)
    return details | {"nr": True} if market.kind == "neg_risk" else details


def market_details(market: Market) -> Json:
    return {
        "condition_id": market.condition_id,
        "question_id": hash_of(market.question),
        "question": market.question,
        "description": market.question,
        "market_slug": market.slug,
        "tokens": [token_details(market, token) for token in market.tokens],
        "minimum_order_size": number(market.min_size),
        "minimum_tick_size": number(market.tick),
        "neg_risk": market.kind == "neg_risk",
        "closed": market.resolved,
        "enable_order_book": not market.resolved,
        # The venue has shown both as true on a resolved market, so a client must not trust them.
        "active": True,
        "accepting_orders": True,
        "archived": False,
        "is_50_50_outcome": market.tied,
        "notifications_enabled": True,
        "rewards": _reward_terms(market),
        "tags": [],
        "seconds_delay": market.hold_s,
        **dict.fromkeys(("maker_base_fee", "taker_base_fee"), 0),
        "accepting_order_timestamp": None,
        "end_date_iso": None if market.ends_at is None else iso_time(market.ends_at),
        "game_start_time": None if market.game_start is None else iso_time(market.game_start),
        **dict.fromkeys(("fpmm", "icon", "image", "neg_risk_market_id", "neg_risk_request_id"), ""),
    }


def number(amount: Decimal) -> orjson.Fragment:
    """A JSON number that has never been a float."""
    return orjson.Fragment(plain(amount))


def iso_time(at: float) -> str:
    return datetime.fromtimestamp(at, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def token_details(market: Market, token: str) -> Json:
    won = token == market.winner
    last_price = market.mirror(token, market.last_yes_price or Decimal("0.5"))
    price = market.payout(token) if market.resolved else last_price
    return {"token_id": token, "outcome": market.outcome(token), "price": number(price), "winner": won}


def _reward_terms(market: Market) -> Json:
    if (terms := market.rewards) is None:
        return {"rates": None, "min_size": 0, "max_spread": 0}
    rates = [{"asset_address": CASH_ADDRESS, "rewards_daily_rate": number(terms.daily_rate)}]
    return {"rates": rates, "min_size": number(terms.min_size), "max_spread": number(terms.max_spread)}


def _maker_entry(leg: Leg) -> Json:
    order = leg.order
    return {
        "order_id": order.id,
        "owner": order.owner,
        "maker_address": order.wallet,
        "asset_id": order.token,
        "outcome": order.market.outcome(order.token),
        "side": order.side,
        "price": plain(order.price),
        "matched_amount": plain(leg.size),
        "fee_rate_bps": "",
    }


def _levels(book: Book, token: str, side: Side) -> list[Json]:
    """The venue lists the best price last."""
    return [
        {"price": plain(price), "size": plain(size)} for price, size in reversed(book.levels(token, side))
    ]


def _market_event(event_type: str, market: Market, now: float) -> Json:
    return {"event_type": event_type, "market": market.condition_id, "timestamp": _ms(now)}


def _fingerprint(contents: object) -> str:
    return hashlib.sha1(orjson.dumps(contents), usedforsecurity=False).hexdigest()


def _ms(now: float) -> str:
    return str(int(now * 1000))
