"""A consistent copy of the state file, which copying a live one is not."""

import os
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from quotekeeper.cli.common import BAD_USAGE, Failure, pass_state_settings, say
from quotekeeper.settings import Settings
from state.reader import StateReader, read_state

COMPANIONS = ("", "-wal", "-shm", ".lock")


@click.command()
@click.argument("destination", type=click.Path(), required=False)
@click.option("--force", is_flag=True, help="Replace DESTINATION if it exists.")
@pass_state_settings
def backup(settings: Settings, destination: str | None, force: bool) -> None:
    """Copy the state file, even while the engine runs.

    DESTINATION is a file or a folder. Without it, a dated copy is made beside the state file.
    """
    source = settings.state_path
    target = Path(destination or source.parent)
    if target.is_dir() or (destination or "").endswith(os.sep):
        target /= f"{source.stem}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}{source.suffix}"
    if str(target.resolve()) in (f"{source.resolve()}{ending}" for ending in COMPANIONS):
        raise Failure(f"{target} is part of the live state. Name another file.", BAD_USAGE)
    if os.path.lexists(target) and not force:
        raise Failure(f"{target} exists. Name another file, or add --force to replace it.")
    if not (target.parent.is_dir() and os.access(target.parent, os.W_OK)):
        raise Failure(
            f"The folder {target.parent} is missing, or cannot be written. Make it, or name another."
        )
    # It takes its name only once it is whole, so a failure never leaves half a backup.
    with TemporaryDirectory(dir=target.parent, prefix=".backup-") as folder:
        draft = Path(folder, "copy")
        draft.touch(0o600)
        with read_state(source, settings.config.venue.identity) as reader:
            _copy(reader, draft)
        draft.replace(target)
    say(f"Wrote {target}")


def _copy(reader: StateReader, draft: Path) -> None:
    try:
        with closing(sqlite3.connect(draft)) as copy:
            reader.db.conn.backup(copy)
            copy.execute("pragma journal_mode = delete")  # one file, with no log beside it
            verdict = copy.execute("pragma quick_check(1)").fetchone()[0]
    except sqlite3.Error as error:
        raise Failure(f"No backup was made: {error}. Check the free space, and the state file.") from None
    if verdict != "ok":
        raise Failure(f"No backup was made: {reader.path} is damaged. Keep your last backup. ({verdict})")
