"""Trading, until told to stop."""

import sys
from typing import NoReturn

import click

from quotekeeper.cli.common import Failure, settings_option, settings_path
from quotekeeper.cli.signals import on_stop_signal
from quotekeeper.log_writer import LogWriter
from quotekeeper.logs import Log
from quotekeeper.operating.stopping import fate_of, stored_orders
from quotekeeper.running import Engine, as_dry_run
from quotekeeper.settings import Settings, Use, load
from quotekeeper.words import Names


@click.command()
@click.option("--dry-run", is_flag=True, help="Log the orders it would place. Needs no key and no state.")
@click.option("--paper", is_flag=True, help="Trade live data on a simulated venue, in books of its own.")
@click.option("-v", "--verbose", is_flag=True, help="Log routine orders and replaces, and debug notices too.")
@settings_option
def run(dry_run: bool, paper: bool, verbose: bool) -> None:
    """Trade until SIGTERM or Ctrl-C, then cancel everything."""
    if dry_run and paper:
        raise click.UsageError("Choose one of --dry-run and --paper.")
    settings = load(settings_path(), use=Use.PAPER if paper else Use.TRADE)
    settings, engine = as_dry_run(settings) if dry_run else settings, None

    def names() -> Names:
        return Names.of(engine.monitor.config if engine else settings.config)

    with on_stop_signal(lambda: _stop_unstarted(settings)), LogWriter(sys.stderr) as writer:
        engine = Engine(
            settings,
            Log(writer.write, on_terminal=sys.stderr.isatty(), debug=verbose, is_paper=paper, names=names),
        )
        with on_stop_signal(engine.stop):
            ending = engine.run()
    if ending.exit_code:
        raise Failure(ending.failure or "The engine stopped: see its log.", ending.exit_code)


def _stop_unstarted(settings: Settings) -> NoReturn:
    """It has placed nothing, but a run that was killed may have."""
    if not (settings.config.dry_run or settings.config.is_paper) and (left := stored_orders(settings)):
        raise Failure(f"Stopped before it could cancel the last run's orders. {fate_of(left, settings)}")
    sys.exit(0)
