"""What is served at each path."""

from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus

import orjson

from actors.config import Config
from actors.monitor import Monitor, Picture
from quotekeeper.monitoring.metrics import CONTENT_TYPE, Metrics
from quotekeeper.monitoring.server import Response, Routes, listening
from quotekeeper.monitoring.status_page.history import History, recording
from quotekeeper.monitoring.status_page.page import Page, read_file


@contextmanager
def serving(
    listen: tuple[str, int], config: Config, monitor: Monitor, metrics: Metrics
) -> Iterator[tuple[str, int]]:
    """Serve in the background, and yield the bound host and port. Raises OSError if it cannot listen."""
    history = History(config)
    page = Page(config, monitor, history, on_look=metrics.stirred.set)
    routes: Routes = {
        "/": lambda query: Response(page.whole(query.get("market")).encode(), "text/html; charset=utf-8"),
        "/changes": lambda query: _json(page.changes(query.get("market"), query.get("since", ""))),
        "/page.css": lambda _: Response(read_file("page.css"), "text/css; charset=utf-8"),
        "/page.js": lambda _: Response(read_file("page.js"), "text/javascript; charset=utf-8"),
        "/metrics": lambda _: Response(metrics.exposition(), CONTENT_TYPE),
        "/healthz": lambda _: _health(monitor.look()),
        "/readyz": lambda _: _readiness(monitor.look()),
    }
    with listening(listen, routes) as address, recording(history, monitor, metrics.stirred):
        yield address


def _health(picture: Picture) -> Response:
    actors = {
        role.value: {"pid": vitals.pid, "restarts": vitals.restarts, "healthy": vitals.healthy}
        for role, vitals in picture.actors.items()
    }
    return _json({"healthy": picture.healthy, "actors": actors}, picture.healthy)


def _readiness(picture: Picture) -> Response:
    reason, mode = picture.not_ready_reason, picture.status and picture.status.mode
    return _json({"ready": not reason, "reason": reason, "mode": mode}, not reason)


def _json(value: object, is_well: bool = True) -> Response:
    status = HTTPStatus.OK if is_well else HTTPStatus.SERVICE_UNAVAILABLE
    return Response(orjson.dumps(value, option=orjson.OPT_APPEND_NEWLINE), "application/json", status)
