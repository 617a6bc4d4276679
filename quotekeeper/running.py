"""The engine as users run it: the process tree, with its metrics and its web server around it."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

from actors import control
from actors.config import Config
from actors.messages import Answer, Notice
from actors.tree import Ending, Tree
from quotekeeper.monitoring.metrics import Metrics
from quotekeeper.monitoring.web import serving
from quotekeeper.notify.notifier import Notifier
from quotekeeper.operating.readiness import oversized
from quotekeeper.operating.reloading import changes_between, refuse_fixed_changes
from quotekeeper.operating.stopping import fate_of, stored_orders
from quotekeeper.settings import Settings, SettingsError, load
from quotekeeper.settings.needs import require_means_to_trade
from quotekeeper.settings.salvage import remember
from quotekeeper.settings.strategy_check import checked_strategies
from state.reader import StateError


class Engine:
    """Raises SettingsError or BadSecretError for settings that can be read, but cannot trade."""

    def __init__(self, settings: Settings, on_notice: Callable[[Notice], None]) -> None:
        require_means_to_trade(settings)
        self._notifier = Notifier(settings, on_notice)  # first, since it hides its addresses from children
        self._settings = settings
        self._config = checked_strategies(settings.config, settings.secret)
        self._listen = settings.listen
        self._on_notice = on_notice
        self._tree = Tree(self._config, settings.secret, self._observe, settings.account)
        self.monitor = self._tree.monitor
        self._metrics = Metrics(self._config, self.monitor)
        self._web = ExitStack()
        self.address: tuple[str, int] | None = None  # of the web server, once it listens

    def run(self) -> Ending:
        with ExitStack() as undo:
            try:
                # The lock comes before the port, so that a second engine is told the real reason.
                ending = self._tree.run(on_locked=lambda: self._begin(undo))
            except StateError as error:
                return Ending(1, str(error))
            except SettingsError as error:
                return Ending(2, str(error))
            if ending.was_cut_short and not self._config.dry_run:
                fate = fate_of(stored_orders(self._settings), self._settings)
                ending = replace(ending, failure=f"{ending.failure} {fate}")
            if ending.exit_code:
                self._notifier.stopped(ending.failure)
            return ending

    def stop(self) -> None:
        """Cancel everything, and then end `run`. A signal handler or any thread may call this."""
        self._tree.stop()

    def _begin(self, undo: ExitStack) -> None:
        undo.push(self._web)
        self._serve()
        undo.enter_context(self._notifier.watching(self.monitor))
        if self._config.state_path is not None:
            remember(self._settings)
            # Trying a strategy can take long, and the tree must be watched meanwhile.
            threading.Thread(target=self._answer_reloads, daemon=True).start()

    def _answer_reloads(self) -> None:
        for caller in self._tree.reload_callers():
            with caller:
                try:
                    answer = self._reload()
                except SettingsError as error:
                    self._note("warning", "reload_refused", detail=str(error))
                    answer = Answer(False, str(error), tuple({"problem": each} for each in error.problems))
                control.reply(caller, answer)

    def _reload(self) -> Answer:
        """Raises SettingsError, before anything has changed."""
        if self._settings.path is None:
            raise SettingsError("this engine was not started from a settings file")
        settings = load(self._settings.path)
        refuse_fixed_changes(self._settings, settings)
        config = checked_strategies(settings.config, settings.secret)
        old, changes = self._config, changes_between(self._config, config)
        self._settings, self._config = settings, config
        remember(settings)
        if not self._tree.reconfigure(config, then=lambda: self._follow_reload(old)):
            return Answer(False, "The engine has the new settings, but has not taken them up: see its log.")
        self._note("info", "reloaded", **changes)
        told = "; ".join(f"{how} {', '.join(names)}" for how, names in changes.items() if names)
        warnings = "".join(f" Note, of {each.subject}: {each.detail}." for each in oversized(config).values())
        return Answer(True, f"Reloaded: {told or 'nothing has changed'}.{warnings}")

    def _follow_reload(self, old: Config) -> None:
        self._notifier.reconfigure(self._settings)
        if (old.venue, old.truth) != (self._config.venue, self._config.truth):  # they are built around these
            self._web.close()
            self._metrics = Metrics(self._config, self.monitor)
            try:
                self._serve()
            except SettingsError as error:  # another program took the port in that instant
                self._note("error", "not_serving", detail=str(error))

    def _note(self, level: str, event: str, **details: object) -> None:
        notice = Notice(time.time(), level, event, details)
        self._tree.soon(lambda: self._observe(notice))

    def _serve(self) -> None:
        try:
            self.address = self._web.enter_context(
                serving(self.address or self._listen, self._config, self.monitor, self._metrics)
            )
        except OSError as error:
            raise SettingsError(
                f'http.listen = "{_joined(*self._listen)}" cannot be used ({error.strerror or error}):'
                " stop the program that has the port, or choose another address"
            ) from None
        self._on_notice(Notice(time.time(), "info", "serving", {"url": f"http://{_joined(*self.address)}/"}))

    def _observe(self, notice: Notice) -> None:
        self._metrics.observe(notice)
        self._notifier.observe(notice)
        self._on_notice(notice)


def as_dry_run(settings: Settings) -> Settings:
    """It shares neither the state file nor the port, so it can run beside the real thing."""
    config = replace(settings.config, dry_run=True, state_path=None)
    return replace(settings, config=config, listen=(settings.listen[0], 0))


def _joined(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
