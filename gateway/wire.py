"""The network as plain values: what a core asks of it, and what it answers.

Real sockets carry these out in production, and the simulator does in tests. Headers and frames can hold
credentials, so they stay out of every repr.
"""

from dataclasses import dataclass, field

MAX_MESSAGE_BYTES = 16 * 2**20


@dataclass(frozen=True, slots=True)
class Connect:
    link: int
    url: str


@dataclass(frozen=True, slots=True)
class Write:
    link: int
    text: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class Disconnect:
    link: int


@dataclass(frozen=True, slots=True)
class HttpRequest:
    link: int
    method: str
    url: str
    timeout_s: float
    headers: dict[str, str] = field(repr=False)
    body: bytes = field(repr=False)


WireRequest = Connect | Write | Disconnect | HttpRequest


@dataclass(frozen=True, slots=True)
class Proxied:
    """The request goes through a proxy, which is named so that silence is not blamed on the server alone."""

    link: int
    proxy: str


@dataclass(frozen=True, slots=True)
class Connected:
    link: int


@dataclass(frozen=True, slots=True)
class Frame:
    link: int
    data: bytes = field(repr=False)


@dataclass(frozen=True, slots=True)
class HttpResponse:
    link: int
    status: int
    headers: dict[str, str] = field(repr=False)  # names in lower case
    body: bytes = field(repr=False)


@dataclass(frozen=True, slots=True)
class Broken:
    """A socket has closed or would not open, or a request got no whole reply."""

    link: int
    reason: str


@dataclass(frozen=True, slots=True)
class Unreached(Broken):
    """It is proved that no byte of an HTTP request has left."""


WireEvent = Proxied | Connected | Frame | HttpResponse | Broken
