"""Real sockets: the one place where wire requests meet the operating system."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from contextlib import suppress
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, TypeVar

from websockets import frames
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException
from websockets.uri import parse_uri

from gateway.proxies import Proxy, proxy_for
from gateway.runtime import Runtime
from gateway.wire import (
    MAX_MESSAGE_BYTES,
    Broken,
    Connect,
    Connected,
    Disconnect,
    Frame,
    HttpRequest,
    HttpResponse,
    Proxied,
    Unreached,
    WireEvent,
    WireRequest,
    Write,
)

if TYPE_CHECKING:
    from aiohttp import ClientSession

T = TypeVar("T")
CLOSE_TIMEOUT_S = 1


class _Connection(ClientConnection):
    """Hands over each message as it is parsed. `recv` would cost each another turn of the loop."""

    def __init__(self, on_message: Callable[[bytes], None], *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._on_message = on_message
        self._fragments: list[bytes] = []

    def process_event(self, event: Any) -> None:
        if not isinstance(event, frames.Frame) or event.opcode not in frames.DATA_OPCODES:
            super().process_event(event)
            return
        self._fragments.append(bytes(event.data))
        if event.fin:
            message, self._fragments = b"".join(self._fragments), []
            self._on_message(message)


class Network:
    """Carries out requests while its loop runs, and hands every answer to `deliver`."""

    def __init__(self, loop: asyncio.AbstractEventLoop, deliver: Callable[[WireEvent], None]) -> None:
        self._loop = loop
        self._deliver = deliver
        self._connections: dict[int, ClientConnection] = {}
        self._readers: dict[int, asyncio.Task[None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._sessions: dict[Proxy | None, ClientSession] = {}
        self._proxy_for = lru_cache(proxy_for)  # it reads the whole environment

    def perform(self, requests: Iterable[WireRequest]) -> None:
        written: dict[int, ClientConnection] = {}
        for request in requests:
            match request:
                case Write() if connection := self._connections.get(request.link):
                    _frame(connection, request.text)
                    written[request.link] = connection
                case Connect():
                    self._readers[request.link] = self._start(self._read_socket(request))
                case Disconnect() if request.link in self._readers:
                    self._readers.pop(request.link).cancel()
                case HttpRequest():
                    self._start(self._exchange(request))
        # One write for a whole wave, and at once: awaiting send() would add a turn of the loop.
        for connection in written.values():
            connection.transport.write(b"".join(connection.protocol.data_to_send()))

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        for session in self._sessions.values():
            await session.close()

    def _start(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = self._loop.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def _choose_proxy(self, request: Connect | HttpRequest) -> Proxy | None:
        if proxy := self._proxy_for("/".join(request.url.split("/", 3)[:3])):
            self._deliver(Proxied(request.link, str(proxy)))
        return proxy

    async def _read_socket(self, request: Connect) -> None:
        link, proxy = request.link, None
        try:
            proxy = self._choose_proxy(request)
            route = await _route(request.url, proxy)
            async with connect(
                request.url,
                max_size=MAX_MESSAGE_BYTES,
                compression=None,
                close_timeout=CLOSE_TIMEOUT_S,
                create_connection=partial(_Connection, lambda data: self._deliver(Frame(link, data))),  # type: ignore[arg-type]
                **route,
            ) as connection:
                self._connections[link] = connection
                self._deliver(Connected(link))
                await connection.recv()  # no message comes this way, so it ends by saying why it closed
        except (OSError, EOFError, ImportError, ValueError, WebSocketException) as error:
            self._deliver(Broken(link, _describe(error, proxy)))
        finally:
            self._connections.pop(link, None)

    async def _exchange(self, request: HttpRequest) -> None:
        import aiohttp  # optional: only a venue that speaks HTTP needs it

        proxy = None
        try:
            if (proxy := self._choose_proxy(request)) not in self._sessions:
                self._sessions[proxy] = _open_session(proxy)
        except (ImportError, ValueError) as error:
            self._deliver(Unreached(request.link, _describe(error, proxy)))
            return
        unconnected = aiohttp.ClientConnectorError, aiohttp.ClientHttpProxyError, *_socks_errors(proxy)
        failures: tuple[type[Exception], ...] = (
            OSError,
            EOFError,
            ValueError,
            aiohttp.ClientError,
            *unconnected,
        )
        try:
            async with self._sessions[proxy].request(
                request.method,
                request.url,
                headers=request.headers,
                data=request.body or None,
                allow_redirects=False,
                timeout=aiohttp.ClientTimeout(total=request.timeout_s),
            ) as response:
                body = bytearray()
                async for chunk in response.content.iter_any():
                    body += chunk
                    if len(body) > MAX_MESSAGE_BYTES:
                        raise ValueError(f"the reply is over the limit of {MAX_MESSAGE_BYTES} bytes")
                headers = {
                    _encodable(name).lower(): _encodable(value) for name, value in response.headers.items()
                }
                self._deliver(HttpResponse(request.link, response.status, headers, bytes(body)))
        except failures as error:
            # aiohttp repeats other methods by itself, so there an earlier copy may have left.
            unsent = request.method == "POST" and isinstance(error, unconnected)
            self._deliver((Unreached if unsent else Broken)(request.link, _describe(error, proxy)))


async def _route(url: str, proxy: Proxy | None) -> dict[str, Any]:
    """How `connect` gets there. Its own tunnel would leak a socket each time that a proxy stays silent."""
    if proxy is None:
        return {"proxy": None}
    proxy.check()
    if proxy.url.startswith("https:"):  # python-socks speaks no TLS to a proxy
        return {"proxy": proxy.url}
    from python_socks import ProxyError
    from python_socks.async_.asyncio import Proxy as Tunnel

    server, (address, resolves) = parse_uri(url), proxy.for_python_socks()
    try:
        return {"sock": await Tunnel.from_url(address, rdns=resolves).connect(server.host, server.port)}
    except ProxyError as error:
        raise OSError(str(error)) from None


def _open_session(proxy: Proxy | None) -> "ClientSession":
    from aiohttp import ClientSession

    if proxy is not None:
        proxy.check()
    if proxy is None or not proxy.is_socks:
        return ClientSession(proxy=proxy.url if proxy else None)
    from aiohttp_socks import ProxyConnector

    address, resolves = proxy.for_python_socks()
    return ClientSession(connector=ProxyConnector.from_url(address, rdns=resolves))


def _socks_errors(proxy: Proxy | None) -> tuple[type[Exception], ...]:
    if proxy is None or not proxy.is_socks:
        return ()
    from aiohttp_socks import ProxyConnectionError, ProxyError, ProxyTimeoutError

    return ProxyConnectionError, ProxyError, ProxyTimeoutError


def _frame(connection: ClientConnection, text: str) -> None:
    if not connection.protocol.close_expected():
        with suppress(WebSocketException):  # it is closing, and its reader reports that
            connection.protocol.send_text(text.encode())


def _describe(error: Exception, proxy: Proxy | None) -> str:
    words = str(error) or type(error).__name__
    return _encodable(f"through {proxy}: {words.replace(proxy.url, 'its address')}" if proxy else words)


def _encodable(text: str) -> str:
    """HTTP parsers keep bytes that are not UTF-8 as lone surrogates, which no message or log can hold."""
    return text.encode(errors="backslashreplace").decode()


def run_online(work: Callable[[Runtime], Coroutine[Any, Any, T]], clock: Callable[[], float]) -> T:
    """Run one piece of venue code to its end over real sockets, outside any actor."""

    async def drive() -> T:
        runtime = Runtime(clock())
        arrivals: asyncio.Queue[WireEvent] = asyncio.Queue()
        network = Network(asyncio.get_running_loop(), arrivals.put_nowait)
        task = runtime.spawn(work(runtime))
        try:
            while True:
                runtime.run(clock())
                network.perform(runtime.take_output()[0])
                if task.done:
                    return await task
                try:
                    wait_s = min(runtime.next_deadline - clock(), 60)
                    runtime.deliver(await asyncio.wait_for(arrivals.get(), wait_s))
                except TimeoutError:
                    continue
        finally:
            await network.close()

    return asyncio.run(drive())
