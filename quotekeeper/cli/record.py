"""Recording the markets, without trading."""

import math
import sys
from pathlib import Path

import click

from quotekeeper.cli.common import json_option, print_json, say, settings_option, settings_path
from quotekeeper.cli.signals import on_stop_signal
from quotekeeper.log_writer import LogWriter
from quotekeeper.logs import Log
from quotekeeper.operating.recording import RecordingSession
from quotekeeper.settings import Use, load
from quotekeeper.settings.loading import RECORD_PATH
from quotekeeper.settings.needs import require_packages
from quotekeeper.settings.outside import require_ccxt


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), required=False)
@click.option("--seconds", type=click.FloatRange(0, min_open=True), metavar="N", help="Stop after so long.")
@json_option
@settings_option
def record(folder: Path | None, seconds: float | None, as_json: bool) -> None:
    """Record the markets until SIGTERM or Ctrl-C. It needs no key and no account.

    FOLDER is record.path by default, or else `recording` beside the settings.
    """
    if seconds is not None and math.isnan(seconds):
        raise click.BadParameter("write a number.", param_hint="--seconds")
    settings = load(settings_path(), use=Use.WATCH)
    require_packages(settings)
    require_ccxt(settings.config)
    folder = folder or settings.recording or settings_path().parent / RECORD_PATH
    with LogWriter(sys.stderr) as writer:
        session = RecordingSession(settings, folder, Log(writer.write, on_terminal=sys.stderr.isatty()))
        with on_stop_signal(session.stop):
            session.run(seconds or math.inf)
    if as_json:
        print_json({"path": folder, **session.totals})
    else:
        say("Recorded {events:,} events, {trades:,} of them trades, in {}".format(folder, **session.totals))
