"""The Data API's routes. The venue serves them from another host, with no authentication."""

import base64
import math
from decimal import Decimal

from sandbox.polymarket import payloads
from sandbox.polymarket.activity import Row
from sandbox.polymarket.exchange import Exchange
from sandbox.polymarket.model import Json, Market, Refusal, base_units, hash_of
from sandbox.polymarket.request import Request

DEFAULT_LIMIT, MAX_LIMIT = 100, 1000
MAX_CONDITIONS = 20
TRANSFERS = ("DEPOSIT", "WITHDRAWAL")

Cursor = tuple[int, ...]  # a row's timestamp and serial, and which copy of it


class DataApi:
    def __init__(self, exchange: Exchange) -> None:
        self.page_size = MAX_LIMIT  # a page is no longer, whatever `limit` asks
        self.repeats = False  # every row is listed twice
        self.negative_withdrawals = False  # their sign on the venue is not known
        self._exchange = exchange

    def activity(self, request: Request) -> Json:
        direction = request.query.get("sort_direction", "DESC")
        limit = request.integer("limit", DEFAULT_LIMIT)
        if direction not in ("ASC", "DESC"):
            raise Refusal("invalid sort_direction")
        if not 1 <= limit <= MAX_LIMIT:
            raise Refusal("invalid limit")
        copies = range(1 + self.repeats)
        entries = [((row.timestamp, row.serial, copy), row) for row in self._rows(request) for copy in copies]
        if direction == "DESC":
            entries.reverse()
        if "cursor" in request.query:
            last = _decode(request.query["cursor"])
            entries = [each for each in entries if (each[0] > last if direction == "ASC" else each[0] < last)]
        page = entries[: min(int(limit), self.page_size)]
        has_more = len(page) < len(entries)
        return {
            "data": [self._payload(row) for _, row in page],
            "pagination": {"has_more": has_more, "next_cursor": _encode(page[-1][0]) if has_more else None},
        }

    def resolutions(self, request: Request) -> Json:
        conditions = _conditions(request)
        if not conditions:
            raise Refusal("condition_id is required")
        markets = self._exchange.markets
        return {"data": [_resolution(markets[each]) for each in conditions if each in markets]}

    def _rows(self, request: Request) -> list[Row]:
        query = request.query
        if "user" not in query:
            raise Refusal("user is required")
        end, conditions = request.integer("end", math.inf), _conditions(request)
        types = query["type"].split(",") if "type" in query else None
        hidden = () if query.get("exclude_deposits_withdrawals", "").lower() == "false" else TRANSFERS
        return [
            row
            for row in self._exchange.activity.rows_of(query["user"], request.integer("start", 0))
            if row.listed_at <= request.now
            and row.timestamp <= end
            and row.type not in hidden
            and (types is None or row.type in types)
            and (not conditions or row.details.get("condition_id") in conditions)
        ]

    def _payload(self, row: Row) -> Json:
        fields = row.details | {
            "type": row.type,
            "proxy_wallet": row.wallet,
            "timestamp": row.timestamp,
            "transaction_hash": row.transaction_hash,
            "usdc_size": -row.cash if self.negative_withdrawals and row.type == "WITHDRAWAL" else row.cash,
        }
        return {name: payloads.number(it) if isinstance(it, Decimal) else it for name, it in fields.items()}


def _resolution(market: Market) -> Json:
    row = {
        "condition_id": market.condition_id,
        "question_id": hash_of(market.question),
        "status": "resolved" if market.resolved else "initialized",
        "extended_review": False,
        "was_disputed": False,
        "new_version_q": False,
        "last_update_timestamp": int(market.resolved_at),
    }
    if not market.resolved:
        return row
    payouts = [base_units(market.payout(token)) for token in market.tokens]
    return row | {"payouts": payouts, "resolved_at": payloads.iso_time(market.resolved_at)}


def _conditions(request: Request) -> list[str]:
    conditions = [each for each in request.query.get("condition_id", "").lower().split(",") if each]
    if len(conditions) > MAX_CONDITIONS:
        raise Refusal(f"condition_id accepts at most {MAX_CONDITIONS} values")
    return conditions


def _encode(cursor: Cursor) -> str:
    return base64.urlsafe_b64encode(":".join(map(str, cursor)).encode()).decode()


def _decode(text: str) -> Cursor:
    try:
        timestamp, serial, copy = map(int, base64.urlsafe_b64decode(text).split(b":"))
    except ValueError:
        raise Refusal("invalid cursor") from None
    return timestamp, serial, copy
