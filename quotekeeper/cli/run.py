"""Trading, until told to stop."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from quotekeeper.cli.common import Failure, pass_settings
from quotekeeper.logs import Log
from quotekeeper.running import Engine, as_dry_run
from quotekeeper.settings import Settings
from quotekeeper.spool import Spool


@click.command()
@click.option("--dry-run", is_flag=True, help="Log the orders it would place. Needs no key and no state.")
@click.option("-v", "--verbose", is_flag=True, help="Log debug notices too.")
@pass_settings
def run(settings: Settings, dry_run: bool, verbose: bool) -> None:
    """Trade until SIGTERM or Ctrl-C, then cancel everything."""
    with _on_stop_signal(lambda: sys.exit(0)), Spool(sys.stderr) as spool:  # there is nothing to cancel yet
        log = Log(spool.write, on_terminal=sys.stderr.isatty(), debug=verbose)
        engine = Engine(as_dry_run(settings) if dry_run else settings, log)
        with _on_stop_signal(engine.stop):
            ending = engine.run()
    if ending.exit_code:
        raise Failure(ending.failure or "The engine stopped: see its log.", ending.exit_code)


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
