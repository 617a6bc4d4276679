"""The engine as users run it: the process tree, with its metrics and its web server around it."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

from actors.messages import Notice
from actors.tree import Ending, Tree
from quotekeeper.monitoring.metrics import Metrics
from quotekeeper.monitoring.web import serving
from quotekeeper.settings import Settings, SettingsError
from quotekeeper.settings.needs import require_means_to_trade
from quotekeeper.settings.vetting import vetted
from state.reader import StateError


class Engine:
    """Raises SettingsError or BadSecretError for settings that can be read, but cannot trade."""

    def __init__(self, settings: Settings, on_notice: Callable[[Notice], None]) -> None:
        require_means_to_trade(settings)
        self._config = vetted(settings.config, settings.secret)
        self._listen = settings.listen
        self._on_notice = on_notice
        self._tree = Tree(self._config, settings.secret, self._observe)
        self.monitor = self._tree.monitor
        self._metrics = Metrics(self._config, self.monitor)
        self.address: tuple[str, int] | None = None  # of the web server, once it listens

    def run(self) -> Ending:
        with ExitStack() as undo:
            try:
                # The lock comes before the port, so that a second engine is told the real reason.
                return self._tree.run(on_locked=lambda: self._serve(undo))
            except StateError as error:
                return Ending(1, str(error))
            except SettingsError as error:
                return Ending(2, str(error))

    def stop(self) -> None:
        """Cancel everything, and then end `run`. A signal handler or any thread may call this."""
        self._tree.stop()

    def _serve(self, undo: ExitStack) -> None:
        try:
            self.address = undo.enter_context(
                serving(self._listen, self._config, self.monitor, self._metrics)
            )
        except OSError as error:
            raise SettingsError(
                f'http.listen = "{_joined(*self._listen)}" cannot be used ({error.strerror or error}):'
                " stop the program that has the port, or choose another address"
            ) from None
        self._on_notice(Notice(time.time(), "info", "serving", {"url": f"http://{_joined(*self.address)}/"}))

    def _observe(self, notice: Notice) -> None:
        self._metrics.observe(notice)
        self._on_notice(notice)


def as_dry_run(settings: Settings) -> Settings:
    """It shares neither the state file nor the port, so it can run beside the real thing."""
    config = replace(settings.config, dry_run=True, state_path=None)
    return replace(settings, config=config, listen=(settings.listen[0], 0))


def _joined(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
