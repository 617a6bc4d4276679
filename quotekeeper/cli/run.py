"""Trading, until told to stop."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

import click

from quotekeeper.cli.common import Failure, pass_settings
from quotekeeper.log_writer import LogWriter
from quotekeeper.logs import Log
from quotekeeper.operating.stopping import fate_of, stored_orders
from quotekeeper.running import Engine, as_dry_run
from quotekeeper.settings import Settings
from quotekeeper.words import Names


@click.command()
@click.option("--dry-run", is_flag=True, help="Log the orders it would place. Needs no key and no state.")
@click.option("-v", "--verbose", is_flag=True, help="Log routine orders and replaces, and debug notices too.")
@pass_settings
def run(settings: Settings, dry_run: bool, verbose: bool) -> None:
    """Trade until SIGTERM or Ctrl-C, then cancel everything."""
    settings, engine = as_dry_run(settings) if dry_run else settings, None

    def names() -> Names:
        return Names.of(engine.monitor.config if engine else settings.config)

    with _on_stop_signal(lambda: _stop_unstarted(settings)), LogWriter(sys.stderr) as writer:
        engine = Engine(
            settings, Log(writer.write, on_terminal=sys.stderr.isatty(), debug=verbose, names=names)
        )
        with _on_stop_signal(engine.stop):
            ending = engine.run()
    if ending.exit_code:
        raise Failure(ending.failure or "The engine stopped: see its log.", ending.exit_code)


def _stop_unstarted(settings: Settings) -> NoReturn:
    """It has placed nothing, but a run that was killed may have."""
    if not settings.config.dry_run and (left := stored_orders(settings)):
        raise Failure(f"Stopped before it could cancel the last run's orders. {fate_of(left, settings)}")
    sys.exit(0)


@contextmanager
def _on_stop_signal(action: Callable[[], None]) -> Iterator[None]:
    under_nohup = signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
    numbers = signal.SIGTERM, signal.SIGINT, *([] if under_nohup else [signal.SIGHUP])
    before = {number: signal.signal(number, lambda *_: action()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
