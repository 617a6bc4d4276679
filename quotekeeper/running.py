"""The engine as users run it: the process tree, with its metrics and its web server around it."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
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
from quotekeeper.operating.venues import running_venue
from quotekeeper.reporting.status import is_running
from quotekeeper.settings import Settings, SettingsError, load
from quotekeeper.settings.needs import require_means_to_trade, without_key
from quotekeeper.settings.outside import require_ccxt
from quotekeeper.settings.paper import paper_path
from quotekeeper.settings.salvage import remember
from quotekeeper.settings.strategy_check import checked_strategies
from state.reader import StateError

MAKE_WAY_S = 0.2  # between a paper run's looks for a real engine
PORT_WAIT_S = 3


class Engine:
    """Raises SettingsError or BadSecretError for settings that can be read, but cannot trade."""

    def __init__(self, settings: Settings, on_notice: Callable[[Notice], None]) -> None:
        settings = without_key(settings) if settings.config.is_paper else settings
        require_means_to_trade(settings)
        self._notifier = Notifier(settings, on_notice)  # first, since it hides its addresses from children
        self._settings = settings
        self._config = _running_config(settings)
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
        if self._config.is_paper:
            self._note(
                "info", "paper", detail="PAPER: no order can be sent", state=str(self._settings.state_path)
            )
            self._serve_paper(undo)
        else:
            self._serve_real()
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
        settings = load(self._settings.path, use=self._settings.use)
        refuse_fixed_changes(self._settings, settings)
        config, old = _running_config(settings), self._config
        changes = changes_between(replace(self._settings, config=old), replace(settings, config=config))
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
            self._metrics = Metrics(self._config, self.monitor)
            self._serve_again(self.address)

    def _serve_again(self, address: tuple[str, int] | None) -> None:
        self._web.close()
        self.address = address
        try:
            self._serve()
        except SettingsError as error:  # another program took the port in that instant
            self._note("error", "not_serving", detail=str(error))

    def _note(self, level: str, event: str, **details: object) -> None:
        notice = Notice(time.time(), level, event, details)
        self._tree.soon(lambda: self._observe(notice))

    def _serve_real(self) -> None:
        """A paper run on the same settings needs a moment to give up the port."""
        deadline = time.monotonic() + PORT_WAIT_S
        while is_running(paper_path(self._settings.state_path)) and time.monotonic() < deadline:
            with suppress(SettingsError):
                return self._serve()
            time.sleep(MAKE_WAY_S)
        return self._serve()

    def _serve_paper(self, undo: ExitStack) -> None:
        """It has the settings' port only while no real engine needs it."""
        real, elsewhere, is_over = self._settings.real_state_path, (self._listen[0], 0), threading.Event()
        assert real is not None

        def make_way() -> None:
            while not is_over.wait(MAKE_WAY_S):
                if is_running(real):
                    return self._tree.soon(lambda: self._serve_again(elsewhere))
            return None

        if not is_running(real):
            with suppress(SettingsError):
                self._serve()
        if self.address is None:
            self._serve_again(elsewhere)
        elif self._listen[1]:
            undo.callback(is_over.set)
            threading.Thread(target=make_way, daemon=True).start()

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


def _running_config(settings: Settings) -> Config:
    require_ccxt(settings.config)
    return replace(checked_strategies(settings.config, settings.secret), venue=running_venue(settings))


def as_dry_run(settings: Settings) -> Settings:
    """It shares neither the state file nor the port, so it can run beside the real thing."""
    config = replace(settings.config, dry_run=True, state_path=None)
    return replace(settings, config=config, listen=(settings.listen[0], 0))


def _joined(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
