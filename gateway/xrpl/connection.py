"""One WebSocket to one server: many requests in flight at once, and a stream beside them."""

import re
from collections.abc import Awaitable, Callable
from itertools import count
from typing import Any
from urllib.parse import urlsplit

import orjson

from gateway.runtime import LinkError, Runtime, Socket, hosts_only
from gateway.tasks import Promise
from gateway.venue import VenueError
from gateway.wire import MAX_MESSAGE_BYTES
from gateway.xrpl.budget import SECOND_S, Budget
from gateway.xrpl.settings import XrplSettings
from gateway.xrpl.values import Json, MalformedError, reading, text

API_VERSION = 2
FAILURES = (VenueError, LinkError, TimeoutError)  # all that asking a server can raise
OVERLOADED = frozenset({"slowDown", "tooBusy"})
OVERLOAD_RETRIES = 3  # of a read
RETRY_TIME = re.compile(r"retry in ~?([0-9]{1,9}) ?(ms|s)")
# The server, not the request, is at fault.
UNFIT = frozenset(
    {
        "notSynced",
        "noNetwork",
        "noCurrent",
        "noClosed",
        "amendmentBlocked",
    }
)
# A ledger is announced before it can be queried: seconds before, on a busy server.
NOT_SAVED_YET = frozenset({"lgrNotFound", "lgrIdxMalformed", "lgrIdxsInvalid", "invalidLgrRange"})
SAVE_WAITS_S = (0.1, 0.2, 0.4, 0.8, 1.5, 2, 3)


class ServerError(VenueError):
    """The server answered with an error."""

    def __init__(self, code: str, message: str = "") -> None:
        self.code = code
        self.is_overload = code in OVERLOADED
        self.words = f"{code} ({message})" if message else code
        super().__init__(f"the server answered {self.words}")


def server_name(url: str) -> str:
    """Without the path or the password, where providers put their access tokens."""
    return urlsplit(url).netloc.rpartition("@")[2]


class Connection:
    """The hooks are called as frames are read. A frame that makes no sense closes it: nothing is skipped."""

    def __init__(
        self, runtime: Runtime, socket: Socket, url: str, venue: XrplSettings, budget: Budget
    ) -> None:
        self.url = url
        self.budget = budget
        self.on_stream: Callable[[Json], None] = lambda message: None
        self.on_unfit: Callable[[Exception], None] = lambda error: None
        self.on_absence: Callable[[Exception], None] = lambda error: None
        self.on_closed: Callable[[Exception], None] = lambda error: None
        self._runtime = runtime
        self._socket = socket
        self._timeout_s = venue.request_timeout_s
        self._ids = count(1)
        self._waiting: dict[int, tuple[Promise[Json], int]] = {}  # each with its place in the budget
        runtime.spawn(self._read())

    @property
    def is_open(self) -> bool:
        return self._socket.closed_reason is None

    def submit(self, blob: bytes) -> Promise[Json]:
        """Write it now: the caller keeps to the budget. The promise raises one of FAILURES."""
        return self._write("submit", {"tx_blob": blob.hex().upper()})

    async def request(self, command: str, **params: Any) -> Json:
        """A read, at the pace that the server allows. Raises one of FAILURES."""
        retries = OVERLOAD_RETRIES
        while True:
            await self.budget.wait_to_read()
            try:
                return await self._write(command, params)
            except ServerError as error:
                if not error.is_overload or not retries or self.budget.away_s:
                    raise
            retries -= 1

    def _write(self, command: str, params: Json) -> Promise[Json]:
        answer: Promise[Json] = self._runtime.promise(self._timeout_s)
        if self._socket.closed_reason is not None:
            answer.fail(LinkError(self._socket.closed_reason))
            return answer
        if self.budget.away_s:
            answer.fail(ServerError("tooBusy", self.budget.absence))
            return answer
        while self._waiting and self._waiting[oldest := next(iter(self._waiting))][0].done:
            del self._waiting[oldest]  # it timed out
        request = {"id": next(self._ids), "command": command, "api_version": API_VERSION, **params}
        self._waiting[request["id"]] = answer, self.budget.spend(command)
        self._socket.send(orjson.dumps(request).decode())
        return answer

    async def query(self, command: str, **params: Any) -> Json:
        """A request about a certain ledger."""
        return await self.once_saved(lambda: self.request(command, **params))

    async def once_saved(self, ask: Callable[[], Awaitable[Json]]) -> Json:
        """Ask again, for a bounded time, while the server lacks the ledger or has yet to validate it."""
        for wait_s in SAVE_WAITS_S:
            try:
                if (result := await ask()).get("validated") is not False:
                    return result
            except ServerError as error:
                if error.code not in NOT_SAVED_YET:
                    raise
            await self._runtime.sleep(wait_s)
        if (result := await ask()).get("validated") is False:
            raise VenueError("the server has not validated a ledger that it announced")
        return result

    def close(self, reason: str = "closed by us") -> None:
        self._socket.close(reason)

    async def _read(self) -> None:
        try:
            while True:
                self._take(await self._socket.receive())
        except (LinkError, MalformedError) as error:
            self.close(str(error))
            for answer, _ in self._waiting.values():
                answer.fail(LinkError(str(error)))
            self._waiting.clear()
            self.on_closed(error)  # last, so that those who asked hear of it before they are cancelled

    def _take(self, frame: bytes) -> None:
        if len(frame) > MAX_MESSAGE_BYTES:
            raise MalformedError(f"a message is over the limit of {MAX_MESSAGE_BYTES} bytes")
        with reading("message"):
            message = orjson.loads(frame)
            is_answer = "id" in message or "error" in message
            if is_answer:
                self._take_answer(message)
            else:
                text(message["type"])
        if not is_answer:
            self.on_stream(message)

    def _take_answer(self, message: Json) -> None:
        result = message.get("result", message)
        code = message.get("error") or result.get("error")
        answer, before = self._waiting.get(message.get("id", 0), (None, 0))
        if code is not None:
            error = self._take_error(
                text(code)[:60], message.get("error_message") or result.get("error_message"), before
            )
            if answer is not None:
                answer.fail(error)
            if code in UNFIT or "id" not in message:
                self.on_unfit(error)
        elif answer is not None:
            answer.resolve(message["result"])
        self._waiting.pop(message.get("id", 0), None)
        if message.get("warning") == "load" and code not in OVERLOADED:
            self.budget.take_warning()

    def _take_error(self, code: str, message: object, before: int) -> ServerError:
        if code not in OVERLOADED:
            return ServerError(code)
        words = hosts_only("".join(filter(str.isprintable, str(message or "")[:200])))
        retry = RETRY_TIME.search(words)
        wait_s = int(retry[1]) / (1000 if retry[2] == "ms" else 1) if retry else 0
        if wait_s > SECOND_S:
            self.budget.stay_away(wait_s, words)
            self.on_absence(ServerError(code, words))
        else:
            self.budget.take_refusal(before)
        return ServerError(code, words)
