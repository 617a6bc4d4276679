"""What is served at each path."""

from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus

import orjson

from actors.config import Config
from actors.monitor import Monitor, Picture
from quotekeeper.monitoring.metrics import CONTENT_TYPE, Metrics
from quotekeeper.monitoring.server import Response, Routes, listening


@contextmanager
def serving(
    listen: tuple[str, int], config: Config, monitor: Monitor, metrics: Metrics
) -> Iterator[tuple[str, int]]:
    """Serve in the background, and yield the bound host and port. Raises OSError if it cannot listen."""
    routes: Routes = {
        "/metrics": lambda _: Response(metrics.exposition(), CONTENT_TYPE),
        "/healthz": lambda _: _health(monitor.look()),
        "/readyz": lambda _: _readiness(monitor.look()),
    }
    with listening(listen, routes) as address:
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
