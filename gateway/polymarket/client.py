"""REST: the venue's clock, credentials, paging, and leaving a server that fails."""

from collections.abc import Awaitable, Callable, Coroutine, Iterable
from functools import lru_cache
from typing import Any, TypeVar
from urllib.parse import quote, urlencode

import orjson

from gateway.messages import ReadAccess, Trouble, Unusable
from gateway.polymarket.budgets import refresh_budget
from gateway.polymarket.keys import Credentials, Key
from gateway.polymarket.payloads import (
    ActivityPage,
    ActivityRow,
    Complaint,
    IssuedCredentials,
    Malformed,
    OrderRow,
    Page,
    Region,
    Trade,
    Unreadable,
    convert,
    each_of,
    parse,
)
from gateway.polymarket.settings import PolymarketSettings
from gateway.runtime import LinkError, NotSentError, Runtime
from gateway.tasks import Promise
from gateway.venue import AccountError, VenueError
from gateway.wire import HttpResponse

T = TypeVar("T")
FIRST_PAGE = "MA=="
LAST_PAGES = ("LTE=", "")
MAX_PAGES = 2000
ACTIVITY_PAGE_ROWS = 1000
RENEWAL_PAUSE_S = 30
SERVER_FAILURES = (500, 502, 504)
HEADERS = {"Content-Type": "application/json", "User-Agent": "quotekeeper"}


class NoAnswer(VenueError):
    """The request may or may not have been carried out."""


class NotSent(VenueError):
    """No connection was made, so the request was not carried out."""


class NotFound(AccountError):
    pass


class NotLoggedIn(VenueError):
    """The request was not carried out, for want of credentials that the venue accepts."""


class Client:
    """With a key it gets credentials by itself. Without, it reads what `credentials` allow."""

    def __init__(self, venue: PolymarketSettings, runtime: Runtime, key: Key | None = None) -> None:
        self.credentials: Credentials | None = None
        self.orders_may_rest = False
        self.refreshes = refresh_budget()
        self._venue = venue
        self._runtime = runtime
        self._key = key
        self._server = 0
        self._clock_offset_s: float | None = None  # errs on the early side
        self._login: Promise[Credentials] | None = None
        self._rejected_at: float | None = None
        self._rejection = ""
        self._last_listed: list[object] = []
        self._last_orders: tuple[list[OrderRow], list[Unreadable]] = [], []

    @property
    def venue_clock(self) -> float:
        """Counted on from the last reading, so that setting this machine's clock does not move it."""
        if self._clock_offset_s is None:
            return self._runtime.wall
        return self._runtime.now + self._clock_offset_s

    @property
    def venue_time(self) -> int:
        return int(self.venue_clock)

    async def read_clock(self) -> int:
        seconds = await self._read_json("/time", private=False)
        if type(seconds) is not int or not 0 <= seconds < 10**11:
            raise Malformed("the venue's clock is not a count of seconds")
        self._clock_offset_s = seconds - self._runtime.now
        return seconds

    async def read_public(self, path: str, shape: type[T], **query: str) -> T:
        return convert(await self._read_json(path, private=False, **query), shape)

    async def read_private(self, path: str, **query: str) -> object:
        return await self._read_json(path, private=True, **query)

    async def ask_optional(self, path: str, body: object = None, **query: str) -> object:
        """For what trading can do without. A failure neither renews the credentials nor leaves the server."""
        method, data = ("GET", b"") if body is None else ("POST", orjson.dumps(body))
        headers = self.credentials.headers(self.venue_time, method, path, data) if self.credentials else {}
        url = self._venue.urls[self._server].rstrip("/") + _target(path, query)
        return await self._ask_once(url, path, method, headers, data)

    async def read_gamma(self, path: str, shape: type[T]) -> T:
        return convert(await self._ask_once(self._venue.gamma_address + path, "the Gamma API"), shape)

    async def order(self, order_id: str) -> OrderRow | None:
        """None proves nothing: reads lag, and a filled order can read as missing."""
        try:
            row = await self.read_private(f"/data/order/{quote(order_id, safe='')}")
        except NotFound:
            return None
        return None if row is None else convert(row, OrderRow)

    async def open_orders(self, **filters: str) -> tuple[list[OrderRow], list[Unreadable]]:
        listed = await self.pages(self.read_private, "/data/orders", filters)
        if listed != self._last_listed:  # most often it is the same, and comparing is cheaper than converting
            self._last_listed, self._last_orders = listed, each_of(listed, OrderRow)
        rows, unreadable = self._last_orders
        return list({row.id: row for row in rows}.values()), list(unreadable)

    async def trades(self, **filters: str) -> tuple[list[Trade], list[Unreadable]]:
        """Oldest first."""
        rows, unreadable = each_of(await self.pages(self.read_private, "/data/trades", filters), Trade)
        trades = {trade.id: trade for trade in reversed(rows)}
        return sorted(trades.values(), key=lambda trade: trade.match_time), unreadable

    async def activity(self, since: int) -> tuple[list[ActivityRow], list[Unreadable]]:
        """Oldest first, so that a row which arrives meanwhile moves no other between pages."""
        query = {
            "user": self._venue.account.lower(),
            "start": max(since, 1),
            "sort_direction": "ASC",
            "limit": ACTIVITY_PAGE_ROWS,
            "exclude_deposits_withdrawals": "false",
        }
        rows: list[object] = []
        cursors: set[str] = set()
        while len(cursors) < MAX_PAGES:
            url = f"{self._venue.data_address}/v2/activity?{urlencode(query)}"
            page = convert(await self._ask_once(url, "the activity feed"), ActivityPage)
            rows += page.data
            cursor = page.pagination.next_cursor
            if not page.pagination.has_more:
                return each_of(rows, ActivityRow)
            if not cursor or cursor in cursors:
                break
            cursors.add(cursor)
            query["cursor"] = cursor
        raise Malformed("the pages of the activity feed do not end")

    async def region(self) -> Region:
        url = f"{self._venue.site_address}/api/geoblock"
        return convert(await self._ask_once(url, "the region check"), Region)

    async def send(
        self, method: str, target: str, body: Callable[[Credentials], object] | None = None
    ) -> HttpResponse:
        """A private request. It is repeated only after a 401, once, with renewed credentials."""
        credentials = self.credentials or await self.log_in()
        response = await self._send_as(credentials, method, target, body)
        if response.status == 401:
            renewed = self.credentials if self.credentials is not credentials else None
            response = await self._send_as(renewed or await self.log_in(), method, target, body)
        if response.status == 401:
            raise self._escalate(f"the venue rejects even renewed API credentials ({complaint(response)})")
        self._rejected_at = None
        return response

    async def log_in(self) -> Credentials:
        """Callers share one attempt, which outlives any of them. Raises NotLoggedIn."""
        if self._key is None:
            raise NotLoggedIn(
                "the venue rejects the API credentials" if self.credentials else "no key is set"
            )
        if self._rejected_at is not None and self._runtime.now < self._rejected_at + RENEWAL_PAUSE_S:
            raise NotLoggedIn(self._rejection)
        if self._login is None or self._login.done:
            self._login = self._runtime.attempt(self._obtain_credentials(self._key))
        try:
            return await self._login
        except VenueError as error:
            raise NotLoggedIn(str(error)) from None

    async def _obtain_credentials(self, key: Key) -> Credentials:
        headers = key.login_headers(await self.read_clock())
        response = await self._exchange("GET", "/auth/derive-api-key", headers)
        if response.status in (400, 404):
            response = await self._exchange("POST", "/auth/api-key", headers)
        if response.status in (401, 403):
            raise self._escalate(f"the venue gives no API credentials to this key ({complaint(response)})")
        issued = convert(_contents(response, "logging in"), IssuedCredentials)
        if self.credentials:
            self._runtime.emit(Trouble("credentials_renewed", "the venue rejected the API credentials"))
        self.credentials = Credentials(key.address, issued.api_key, issued.secret, issued.passphrase)
        self._runtime.emit(ReadAccess(orjson.dumps(self.credentials).decode()))
        return self.credentials

    def _escalate(self, reason: str) -> NotLoggedIn:
        """A proxy can say this too, so an engine with books stays up, with its feed down, and tries again."""
        advice = f"{reason}: check that the account may trade on Polymarket"
        if self._rejected_at is None:
            self._runtime.emit(
                Trouble("credentials_rejected", advice) if self.orders_may_rest else Unusable(advice)
            )
        self._rejected_at, self._rejection = self._runtime.now, advice
        return NotLoggedIn(advice)

    async def _send_as(
        self, credentials: Credentials, method: str, target: str, body: Callable[[Credentials], object] | None
    ) -> HttpResponse:
        data = orjson.dumps(body(credentials)) if body else b""
        headers = credentials.headers(self.venue_time, method, target.partition("?")[0], data)
        return await self._exchange(method, target, headers, data)

    async def pages(
        self, read: Callable[..., Awaitable[object]], path: str, filters: dict[str, str]
    ) -> list[object]:
        rows: list[object] = []
        cursors = [FIRST_PAGE]
        while len(cursors) <= MAX_PAGES:
            page = convert(await read(path, **filters, next_cursor=cursors[-1]), Page)
            rows += page.data
            if page.next_cursor in LAST_PAGES:
                return rows
            if page.next_cursor in cursors:
                break
            cursors.append(page.next_cursor)
        raise Malformed(f"the pages of {path} do not end")

    async def _read_json(self, path: str, *, private: bool, **query: str) -> object:
        target = _target(path, query)
        response = await (self.send("GET", target) if private else self._exchange("GET", target, {}))
        return _contents(response, f"reading {path}")

    async def _ask_once(
        self,
        url: str,
        what: str,
        method: str = "GET",
        headers: dict[str, str] | None = None,
        body: bytes = b"",
    ) -> object:
        """Its failure is no reason to leave a server."""
        timeout_s = self._venue.request_timeout_s
        try:
            response = await self._runtime.http(method, url, HEADERS | (headers or {}), body, timeout_s)
        except (LinkError, TimeoutError) as error:
            raise NoAnswer(f"no answer from {what}: {error}") from None
        return _contents(response, f"reading {what}")

    async def _exchange(
        self, method: str, target: str, headers: dict[str, str], body: bytes = b""
    ) -> HttpResponse:
        server, timeout_s = self._server, self._venue.request_timeout_s
        url = self._venue.urls[server].rstrip("/") + target
        try:
            response = await self._runtime.http(method, url, HEADERS | headers, body, timeout_s)
        except (LinkError, TimeoutError) as error:
            self._leave(server, str(error))
            failure = NotSent if isinstance(error, NotSentError) else NoAnswer
            raise failure(f"no answer to {method} {target.partition('?')[0]}: {error}") from None
        if response.status in SERVER_FAILURES or (method == "GET" and response.status in (429, 503)):
            self._leave(server, f"HTTP {response.status}")
        return response

    def _leave(self, server: int, reason: str) -> None:
        if server == self._server and len(self._venue.urls) > 1:
            self._server = (server + 1) % len(self._venue.urls)
            self._runtime.emit(Trouble("server_left", f"server {server + 1} in urls: {reason}"))


def _target(path: str, query: dict[str, str]) -> str:
    return f"{path}?{_query_text(tuple(query.items()))}" if query else path


@lru_cache(maxsize=256)
def _query_text(pairs: tuple[tuple[str, str], ...]) -> str:
    return urlencode(pairs)


def complaint(response: HttpResponse) -> str:
    """The venue's own words for a failure, or else just the status."""
    return error_text(response) or f"HTTP {response.status}"


def error_text(response: HttpResponse) -> str:
    try:
        said = convert(parse(response.body), Complaint)
    except Malformed:
        return ""
    return (said.error or said.error_msg)[:300]


async def together(runtime: Runtime, work: Iterable[Coroutine[Any, Any, T]]) -> list[T]:
    """Run them all at once. Gives their results in order, or raises the first one's error."""
    return [await result for result in [runtime.attempt(each) for each in work]]


def _contents(response: HttpResponse, doing: str) -> object:
    if response.status != 200:
        is_refusal = response.status in (400, 403) and error_text(response)  # a proxy has no such words
        failure = NotFound if response.status == 404 else AccountError if is_refusal else VenueError
        raise failure(f"{doing} failed: {complaint(response)}")
    return parse(response.body) if response.body else None
