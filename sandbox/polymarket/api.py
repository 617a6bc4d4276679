"""The venue's wire protocol, in process. The server and the simulator both drive this.

Socket callbacks run inside the call that causes them, so they must queue their work and not call back in.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import parse_qsl

import orjson

from sandbox.polymarket.accounts import Accounts, Credentials, check_level_1
from sandbox.polymarket.chain import Chain
from sandbox.polymarket.data_api import DataApi
from sandbox.polymarket.exchange import Exchange
from sandbox.polymarket.gamma_api import GammaApi
from sandbox.polymarket.model import Json, Refusal
from sandbox.polymarket.reads import Reads
from sandbox.polymarket.request import Caller, Request
from sandbox.polymarket.reward_routes import RewardRoutes
from sandbox.polymarket.rewards import Rewards
from sandbox.polymarket.sockets import POLICY_VIOLATION, Close, Push, Session, Sockets
from sandbox.polymarket.trading import Trading

_parse_query = lru_cache(maxsize=1024)(parse_qsl)  # clients poll
_ERROR_PAGE = b"<!DOCTYPE html><html><head><title>Attention Required!</title></head><body></body></html>"
_RESTRICTED = "Trading restricted in your region, please refer to available regions"


class Response(NamedTuple):
    status: int
    headers: dict[str, str]
    body: bytes


@dataclass(slots=True)
class _Block:
    status: int
    times: float
    until: float


class Api:
    def __init__(self, exchange: Exchange) -> None:
        self.exchange = exchange
        self.accounts = Accounts()
        self.trading = Trading(exchange)
        self.reads = Reads(exchange)
        self.data = DataApi(exchange)
        self.chain = Chain(exchange)
        self.rewards = Rewards(exchange, self.chain)
        gamma, reward_routes = GammaApi(exchange), RewardRoutes(exchange, self.rewards, self.reads)
        self.blocked_country = ""  # such as "US": every caller is there, and may not place orders
        self._blocks: dict[str, _Block] = {}
        self.sockets = Sockets(exchange, self.accounts)
        exchange.listeners.append(self.sockets)
        self._open_routes: dict[str, Callable[[Request], object]] = {
            "GET /time": lambda request: int(request.now),
            "GET /book": self.reads.book,
            "GET /tick-size": self.reads.tick_size,
            "GET /neg-risk": self.reads.neg_risk,
            "GET /clob-markets/{id}": self.reads.clob_market,
            "GET /markets": self.reads.markets,
            "GET /markets/{id}": self.reads.market,
            "GET /markets-by-token/{id}": self.reads.market_by_token,
            "POST /auth/api-key": self._create_key,
            "GET /auth/derive-api-key": self._derive_key,
            "GET /deployed": self._deployed,
            "GET /v2/activity": self.data.activity,
            "GET /v2/resolutions": self.data.resolutions,
            "GET /api/geoblock": self._geoblock,
            "GET /markets/slug/{id}": gamma.market,
            "GET /events/slug/{id}": gamma.event,
            "GET /rewards/markets/current": reward_routes.current,
            "GET /rewards/markets/{id}": reward_routes.market,
            "POST /sandbox/rewards": reward_routes.change_terms,
        }
        self._private_routes: dict[str, Callable[[Request, Caller], object]] = {
            "GET /auth/api-keys": self._list_keys,
            "DELETE /auth/api-key": self._delete_key,
            "POST /order": self.trading.post_order,
            "POST /orders": self.trading.post_orders,
            "DELETE /order": self.trading.cancel_order,
            "DELETE /orders": self.trading.cancel_orders,
            "DELETE /cancel-market-orders": self.trading.cancel_market,
            "DELETE /cancel-all": self.trading.cancel_all,
            "POST /v1/heartbeats": self.trading.heartbeat,
            "GET /data/orders": self.reads.orders,
            "GET /data/order/{id}": self.reads.order,
            "GET /data/trades": self.reads.trades,
            "GET /balance-allowance": self.reads.balance,
            "GET /balance-allowance/update": self.reads.refresh_balance,
            "GET /order-scoring": reward_routes.order_scoring,
            "POST /orders-scoring": reward_routes.orders_scoring,
            "GET /rewards/user": reward_routes.earnings,
            "GET /rewards/user/total": reward_routes.total_earnings,
            "GET /rewards/user/percentages": reward_routes.percentages,
        }

    def http(self, method: str, target: str, headers: Mapping[str, str], body: bytes, now: float) -> Response:
        """Answer one request. `target` is the path with its query."""
        self.advance(now)
        for route, block in self._blocks.items():
            if block.times and now < block.until and f"{method} {target}".startswith(route):
                block.times -= 1
                return Response(block.status, {"Content-Type": "text/html"}, _ERROR_PAGE)
        path, _, query = target.partition("?")
        parent, _, subject = path.rpartition("/")
        route = f"{method} {path}"
        if route not in self._open_routes and route not in self._private_routes:
            route = f"{method} {parent}/{{id}}"
        lowered = {name.lower(): value for name, value in headers.items()}
        request = Request(now, lowered, dict(_parse_query(query)), body, subject)
        try:
            status, reply = 200, self._dispatch(route, method, path, request)
        except Refusal as refusal:
            status, reply = refusal.status, refusal.body
            request.reply_headers |= refusal.headers
        return Response(
            status, request.reply_headers | {"Content-Type": "application/json"}, orjson.dumps(reply)
        )

    def block(
        self, route: str, status: int = 403, *, times: float = math.inf, until: float = math.inf
    ) -> None:
        """A proxy answers requests that begin like "POST /order" with a web page. The venue sees none."""
        self._blocks[route] = _Block(status, times, until)

    def open_socket(self, path: str, push: Push, close: Close) -> Session:
        """`push(text)` delivers a frame; `close(code, reason)` says that the venue has hung up."""
        return self.sockets.open(path, push, close)

    def receive(self, session: Session, text: str, now: float) -> None:
        self.advance(now)
        self.sockets.receive(session, text, now)

    def close_socket(self, session: Session) -> None:
        self.sockets.forget(session)

    def advance(self, now: float) -> None:
        """Settle trades, expire orders, score makers and fire dead-man switches, up to `now`."""
        self.rewards.advance(now)
        self.exchange.advance(now)

    def revoke(self, key: str) -> None:
        """Withdraw an API key and close its sockets. Its orders stay on the book."""
        self.accounts.revoke(key)
        for session in [session for session in self.sockets.sessions if session.key == key]:
            self.sockets.hang_up(session, POLICY_VIOLATION, "authentication failed")

    def _dispatch(self, route: str, method: str, path: str, request: Request) -> object:
        if route in self._open_routes:
            return self._open_routes[route](request)
        if route not in self._private_routes:
            raise Refusal("Not Found", 404)
        if self.blocked_country and route in ("POST /order", "POST /orders"):
            raise Refusal(_RESTRICTED, 403)
        credentials = self.accounts.check_level_2(method, path, request.headers, request.body)
        caller = Caller(credentials, self.accounts.wallet_of(credentials.signer))
        return self._private_routes[route](request, caller)

    def _create_key(self, request: Request) -> Json:
        return _secrets(self.accounts.create(*check_level_1(request.headers)))

    def _derive_key(self, request: Request) -> Json:
        return _secrets(self.accounts.derive(*check_level_1(request.headers)))

    def _list_keys(self, _request: Request, caller: Caller) -> Json:
        return {"apiKeys": [issued.key for issued in self.accounts.keys_of(caller.credentials.signer)]}

    def _delete_key(self, _request: Request, caller: Caller) -> str:
        self.revoke(caller.credentials.key)
        return "OK"

    def _geoblock(self, _request: Request) -> Json:
        """The web site's route, not the book's."""
        country = self.blocked_country
        return {"blocked": bool(country), "ip": "127.0.0.1", "country": country or "IE", "region": ""}

    def _deployed(self, request: Request) -> Json:
        """The relayer's route, not the book's: the official SDK asks it before it trades for a wallet."""
        return {"deployed": self.accounts.is_deployed(request.query.get("address", ""))}


def _secrets(credentials: Credentials) -> Json:
    return {"apiKey": credentials.key, "secret": credentials.secret, "passphrase": credentials.passphrase}
