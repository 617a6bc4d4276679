"""The page, as a set of parts.

A part is drawn again only when what it shows has changed, and a browser is sent only the parts that it has
not seen. So a quiet market costs one comparison.
"""

import secrets
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from actors.config import Config
from actors.messages import Status
from actors.monitor import Monitor, Picture
from actors.shell.wiring import Role
from quotekeeper import words
from quotekeeper.monitoring.condition import market_condition
from quotekeeper.monitoring.status_page.chart import lay_out
from quotekeeper.monitoring.status_page.history import History
from quotekeeper.monitoring.status_page.ladder import ladder
from state.markets import Market, Side
from state.modes import Mode

CHART_STEP_S = 5
MOST_ASSETS = 12  # beyond this, the inventory keeps to the chosen market and whatever drifts


@dataclass(frozen=True, slots=True)
class Part:
    id: str  # of its element
    macro: str  # in parts.html
    shows: tuple[object, ...]  # the macro's arguments
    market: str = ""  # if each market has its own


@dataclass(frozen=True, slots=True)
class Drawing:
    shows: tuple[object, ...]
    html: str
    revision: int


class Page:
    def __init__(
        self, config: Config, monitor: Monitor, history: History, on_look: Callable[[], None]
    ) -> None:
        self._config = config
        self._markets = {each.market.name: each.market for each in config.markets}
        self._label = "PAPER" if config.is_paper else ""
        self._names = words.Names.of(config)
        self._monitor = monitor
        self._history = history
        self._on_look = on_look
        self._run = secrets.token_hex(4)  # tells this engine's revisions from the last one's
        self._revision = 0
        self._drawings: dict[tuple[str, str], Drawing] = {}
        self._lock = threading.Lock()

    def whole(self, market_name: str | None) -> str:
        market = self._choose(market_name)
        changes = self._changes(market, seen=0)
        html: str = _template("page.html").render(
            changes, config=self._config, markets=self._markets, chosen=market
        )
        return html

    def changes(self, market_name: str | None, since: str) -> dict[str, Any]:
        """`since` comes from the last answer."""
        run, _, revision = since.partition("-")
        if run != self._run or not revision.isdecimal() or len(revision) > 18:
            return {"reload": True}  # a new engine may have other markets
        return self._changes(self._choose(market_name), int(revision))

    def _choose(self, name: str | None) -> Market:
        return self._markets.get(name or "") or self._config.markets[0].market

    def _changes(self, market: Market, seen: int) -> dict[str, Any]:
        self._on_look()
        with self._lock:
            picture = self._monitor.look()
            down = self._down(picture)
            drawings = {part.id: self._draw(part) for part in self._parts(picture, market, down)}
            since = f"{self._run}-{self._revision}"
        mode = picture.status.mode if picture.status else "STARTING"
        return {
            "since": since,
            "title": " · ".join(filter(None, (self._label, "ACTOR DOWN" * bool(down), mode, "Quotekeeper"))),
            "tone": _tone(picture.status, down),
            "parts": {id_: each.html for id_, each in drawings.items() if each.revision > seen},
        }

    def _down(self, picture: Picture) -> list[Role]:
        """The ailing actors, apart from those that are still on their way up for the first time."""
        return [
            role
            for role, vitals in picture.actors.items()
            if not vitals.healthy and (vitals.restarts or self._monitor.last_beat(role))
        ]

    def _parts(self, picture: Picture, market: Market, down: list[Role]) -> Iterator[Part]:
        status, name, traces = picture.status, market.name, self._history.traces
        now, names = picture.wall, self._names
        unquoted = sum(not market_condition(picture, key).quoting for key in self._markets)
        kind_of_run = self._config.dry_run, self._config.is_paper
        yield Part("mode", "mode", (status, down, *kind_of_run, unquoted, len(self._markets), names))
        yield Part("countdown", "countdown", (status, now))
        yield Part("alarm", "alarm", (down,))
        yield Part("vitals", "vitals", (status, picture.actors, now, self._history.income, names))
        held = (status.reviews, status.review_count) if status else ((), 0)
        yield Part("reviews", "reviews", (*held, names))
        for index, (key, each) in enumerate(self._markets.items()):
            on_book = status.markets.get(key) if status else None
            share = words.share(on_book.two_sided_s, on_book.observed_s) if on_book else words.share(0, 0)
            row = each, picture.markets.get(key), market_condition(picture, key), share, traces[key], names
            yield Part(f"market-{index}", "market", (*row, on_book and on_book.rewards))
        chart_ends_at = now - now % CHART_STEP_S + CHART_STEP_S
        yield Part("book", "book", (market, picture.markets.get(name), names), name)
        yield Part("chart", "chart", (market, traces[name], chart_ends_at), name)
        yield Part("fills", "fills", (traces[name],), name)
        yield Part("inventory", "inventory", self._inventory(picture, market), name)

    def _inventory(self, picture: Picture, market: Market) -> tuple[object, ...]:
        drift = picture.status.drift if picture.status else {}
        assets = list(picture.holdings)
        if len(assets) > MOST_ASSETS:
            wanted = (*market.assets, self._config.venue.fee_asset)
            assets = [asset for asset in assets if asset in wanted or drift.get(asset)]
        limit = self._monitor.config.truth.drift_limit
        rows = [(asset, picture.holdings[asset], drift.get(asset), limit(asset)) for asset in assets]
        return rows, len(picture.holdings) - len(rows), self._names

    def _draw(self, part: Part) -> Drawing:
        drawing = self._drawings.get((part.id, part.market))
        if drawing is None or drawing.shows != part.shows:
            html = str(getattr(_template("parts.html").module, part.macro)(*part.shows)).strip()
            if drawing is None or html != drawing.html:
                self._revision += 1
                drawing = Drawing(part.shows, html, self._revision)
            else:
                drawing = Drawing(part.shows, drawing.html, drawing.revision)
            self._drawings[part.id, part.market] = drawing
        return drawing


def _tone(status: Status | None, down: list[Role]) -> str:
    if status is not None and status.mode is not Mode.NORMAL:
        return status.mode.lower()
    return "waiting" if down or status is None or status.blocked else "normal"


def read_file(name: str) -> bytes:
    return files(__package__).joinpath(name).read_bytes()


@cache
def _template(name: str) -> Any:
    import jinja2  # here, so that an engine which nobody looks at is spared the memory

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    names = {"words": words, "ladder": ladder, "lay_out": lay_out, "Side": Side}
    return environment.from_string(read_file(name).decode(), names)
