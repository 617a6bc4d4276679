"""Which proxy of the environment a request goes through. Loopback always goes direct."""

from dataclasses import dataclass, field
from ipaddress import ip_address
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

# For each kind of URL, the NAME_proxy variables that apply. The first that is set wins.
VARIABLES = {
    "ws": ("ws", "socks", "https", "http"),
    "wss": ("wss", "socks", "https"),
    "http": ("socks", "http"),
    "https": ("socks", "https"),
}
SCHEMES = ("http", "https", "socks4", "socks4a", "socks5", "socks5h")


@dataclass(frozen=True, slots=True)
class Proxy:
    url: str = field(repr=False)  # it may hold a password
    variable: str

    def __str__(self) -> str:
        return f"the proxy {self.url.partition('://')[2].rpartition('@')[2].rstrip('/')} of {self.variable}"

    @property
    def is_socks(self) -> bool:
        return self.url.startswith("socks")

    def for_python_socks(self) -> tuple[str, bool]:
        """The address as that library spells it, and whether the proxy resolves names."""
        parts = urlsplit(self.url)
        scheme = parts.scheme.removesuffix("a").removesuffix("h")
        port = "" if parts.port else ":1080" if self.is_socks else ":80"
        return f"{scheme}://{parts.netloc.rstrip(':')}{port}", scheme != parts.scheme

    def check(self) -> None:
        """Raises ValueError, in words that repeat no part of the address."""
        try:
            parts = urlsplit(self.url)
            is_whole = parts.hostname and parts.port != 0 and parts.path in ("", "/")
            if is_whole and parts.scheme in SCHEMES and not (parts.query or parts.fragment):
                return
        except ValueError:
            pass
        raise ValueError("it is not a proxy's address: write http://HOST:PORT or socks5h://HOST:PORT")


def proxy_for(url: str) -> Proxy | None:
    parts = urlsplit(url)
    if _is_loopback(parts.hostname or ""):
        return None
    proxies = getproxies()
    name = next((each for each in VARIABLES.get(parts.scheme, ()) if each in proxies), None)
    if name is None or proxy_bypass(parts.netloc.rpartition("@")[2]):
        return None
    scheme, _, address = proxies[name].rpartition("://")
    if name == "socks" and scheme in ("", "http"):  # as operating systems report it
        scheme = "socks5h"
    return Proxy(f"{scheme or 'http'}://{address}", f"{name}_proxy")


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
