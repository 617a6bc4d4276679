"""What all commands share: the settings option, output, and how an error ends them."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import wraps
from pathlib import Path
from typing import Any

import click
import orjson

from gateway.venue import BadSecretError, VenueError
from quotekeeper.logs import printable
from quotekeeper.operating.in_force import has_engine, may_mean_real, paper_run
from quotekeeper.settings import Settings, SettingsError, Use, load
from quotekeeper.settings.needs import without_key
from state.amounts import plain
from state.reader import StateError, WrongStateFileError

FAILED, BAD_USAGE = 1, 2
DEFAULT_SETTINGS = Path("quotekeeper.toml")
SETTINGS_PATH = "quotekeeper.settings_path"


class Failure(click.ClickException):
    def __init__(self, message: str, exit_code: int = FAILED) -> None:
        super().__init__("\n       ".join(map(printable, message.split("\n"))))
        self.exit_code = exit_code  # type: ignore[misc]


@contextmanager
def explained_errors() -> Iterator[None]:
    """Around every command. These errors name their own cause and cure, so they need no traceback."""
    try:
        yield
        sys.stdout.flush()
    except (SettingsError, BadSecretError, WrongStateFileError) as error:
        raise Failure(str(error), BAD_USAGE) from None
    except (StateError, VenueError) as error:
        raise Failure(str(error)) from None
    except BrokenPipeError:  # its reader has had enough, as `head` does
        _discard_output()
        raise click.exceptions.Exit(0) from None
    except OSError as error:
        _discard_output()
        raise Failure(f"{error.filename}: {error.strerror}" if error.filename else str(error)) from None


def _discard_output() -> None:
    """Or Python would try to write it again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _remember_path(context: click.Context, _: click.Parameter, path: Path | None) -> None:
    if path is not None:
        context.meta[SETTINGS_PATH] = path


settings_option = click.option(
    "-c",
    "--config",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    expose_value=False,
    callback=_remember_path,
    help=f"The settings file.  [default: {DEFAULT_SETTINGS}]",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON alone.")
paper_option = click.option("--paper", is_flag=True, help="Of the paper run.")


def settings_path() -> Path:
    return Path(click.get_current_context().meta.get(SETTINGS_PATH, DEFAULT_SETTINGS))


def pass_settings(command: Callable[..., None], use: Use = Use.TRADE) -> Callable[..., None]:
    @settings_option
    @wraps(command)
    def with_settings(**options: Any) -> None:
        command(load(settings_path(), use=use), **options)

    return with_settings


def pass_replay_settings(command: Callable[..., None]) -> Callable[..., None]:
    """They need name no account and no server."""
    return pass_settings(command, Use.REPLAY)


def pass_state_settings(command: Callable[..., None]) -> Callable[..., None]:
    """For a command on an engine's state, real or paper."""

    @paper_option
    @settings_option
    @wraps(command)
    def with_settings(paper: bool, **options: Any) -> None:
        command(announce_paper(load(settings_path(), use=chosen_run(paper))), **options)

    return with_settings


def chosen_run(wants_paper: bool, *, needs_state: bool = True) -> Use:
    """Without --paper, a command goes to the paper run only if there is nothing real that it could mean."""
    if wants_paper:
        return Use.PAPER
    if (paper := paper_run(settings_path())) is None:
        return Use.TRADE
    if not may_mean_real(settings_path(), paper, needs_state=needs_state):
        return Use.PAPER
    if has_engine(paper):
        click.echo(
            "Note: this is the real account. For the paper run that is going on, add --paper.", err=True
        )
    return Use.TRADE


def announce_paper(settings: Settings) -> Settings:
    if not settings.config.is_paper:
        return settings
    options = click.get_current_context().params
    click.echo("PAPER: no real orders, and no real money.", err=any(map(options.get, ("as_json", "as_csv"))))
    return without_key(settings)


def paper_mark(settings: Settings) -> dict[str, bool]:
    """For each object that is printed as JSON."""
    return {"paper": True} if settings.config.is_paper else {}


def to_json(value: object) -> str:
    """Amounts become decimal strings."""
    return orjson.dumps(
        value, default=lambda other: plain(other) if isinstance(other, Decimal) else str(other)
    ).decode()


def print_json(value: object) -> None:
    click.echo(to_json(value).encode())


def say(text: str = "") -> None:
    click.echo(printable(text))


def cell(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value))
    return "" if value is None else plain(value) if isinstance(value, Decimal) else printable(str(value))


def print_table(rows: Iterable[Mapping[str, object]], columns: Sequence[str]) -> None:
    """Nothing is wrapped or cut short, so that a hash can be copied whole."""
    headings = [column.replace("_", " ").upper() for column in columns]
    print_columns([headings, *([row[column] for column in columns] for row in rows)])


def print_columns(rows: Iterable[Sequence[object]]) -> None:
    lines = [[cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())
