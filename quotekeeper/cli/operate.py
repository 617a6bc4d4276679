"""An operator's requests. They go to the running executor, or to the state file if none runs."""

from collections.abc import Callable
from decimal import Decimal
from functools import wraps
from typing import Any, NoReturn

import click

from actors.control import ask
from actors.messages import Action, Answer, Request, Resolution
from quotekeeper.cli.common import (
    FAILED,
    Failure,
    announce_paper,
    chosen_run,
    json_option,
    paper_mark,
    paper_option,
    pass_state_settings,
    print_json,
    print_table,
    say,
    settings_option,
    settings_path,
)
from quotekeeper.logs import printable, timestamp
from quotekeeper.operating import stopping
from quotekeeper.operating.in_force import InForce, has_engine, settings_in_force, with_holder
from quotekeeper.settings import Settings
from quotekeeper.settings.needs import require_packages
from quotekeeper.settings.values import suggestion
from quotekeeper.words import Names, clock, price

LONGEST_REASON = 500


def _checked_reason(context: click.Context, parameter: click.Parameter, reason: str) -> str:
    if len(reason) > LONGEST_REASON:
        raise click.BadParameter(f"use at most {LONGEST_REASON} characters.")
    return reason.encode(errors="replace").decode().strip()


reason_option = click.option(
    "--reason", default="", metavar="TEXT", callback=_checked_reason, help="Why, for the record."
)


def pass_settings_in_force(command: Callable[..., None]) -> Callable[..., None]:
    """For a command on an engine's state that must work when the settings file does not."""

    @paper_option
    @settings_option
    @wraps(command)
    def with_settings(paper: bool, **options: Any) -> None:
        found = settings_in_force(settings_path(), chosen_run(paper))
        if found.error and not (found.settings.state_path.exists() or has_engine(found.settings)):
            raise found.error  # which may be why no state is found
        command(_announced(found), **options)

    return with_settings


def _announced(found: InForce) -> Settings:
    for line in found.note.splitlines():
        click.echo(f"Note: {printable(line)}", err=True)
    return announce_paper(found.settings)


@click.command()
@click.argument("market", default="")
@click.option(
    "--wait",
    type=click.IntRange(0, 86_400),
    metavar="SECONDS",
    help="For the venue to confirm.  [default: timing.shutdown_s]",
)
@reason_option
@json_option
@pass_settings_in_force
def pause(settings: Settings, market: str, wait: int | None, reason: str, as_json: bool) -> None:
    """Cancel all quotes, or those in MARKET, and keep them off, even over a restart."""
    require_packages(settings)
    request = Request(Action.PAUSE, reason, market=_market_called(market, settings))
    wait_s = settings.config.timing.shutdown_s if wait is None else wait
    conclude(stopping.pause(with_holder(settings), request, wait_s), settings, as_json)


@click.command()
@click.argument("market", default="")
@json_option
@pass_settings_in_force
def resume(settings: Settings, market: str, as_json: bool) -> None:
    """End the pause of the account, or that of MARKET."""
    _request(with_holder(settings), Request(Action.RESUME, market=_market_called(market, settings)), as_json)


@click.command("cancel-all")
@reason_option
@json_option
@paper_option
@settings_option
def cancel_all(reason: str, paper: bool, as_json: bool) -> None:
    """Cancel every order of the account, with or without the engine and its state."""
    use = chosen_run(paper, needs_state=False)
    settings = with_holder(_announced(settings_in_force(settings_path(), use)))
    require_packages(settings)
    answer, cancelled = stopping.cancel_all(settings, reason)
    conclude(answer, settings, as_json, cancelled=cancelled)


def _market_called(word: str, settings: Settings) -> str:
    names, word = [each.market.name for each in settings.config.markets], word.strip()
    if not word or word in names:
        return word
    if len(alike := [name for name in names if name.lower() == word.lower()]) == 1:
        return alike[0]
    cure = f"use one of {', '.join(names):.300}, or leave it out for all"
    raise click.BadParameter(f"there is no such market{suggestion(word, names)}: {cure}", param_hint="MARKET")


@click.command()
@json_option
@pass_state_settings
def resync(settings: Settings, as_json: bool) -> None:
    """Cancel all orders, read the venue again, and go on."""
    _request(settings, Request(Action.RESYNC), as_json)


@click.command()
@click.option("--apply", is_flag=True, help="Book the difference as an adjustment. Needs --reason.")
@reason_option
@json_option
@pass_state_settings
def realign(settings: Settings, apply: bool, reason: str, as_json: bool) -> None:
    """Show how the books differ from the venue, or mend them."""
    if apply and not reason:
        raise click.UsageError("Say why the books are being changed: add --reason TEXT.")
    _request(settings, Request(Action.REALIGN, reason, apply=apply), as_json)


@click.command()
@click.argument("review_id", metavar="[ID", type=click.IntRange(0, 2**63 - 1), required=False)
@click.argument(
    "choice",
    metavar="CHOICE]",
    type=click.Choice([each.value for each in Resolution], case_sensitive=False),
    required=False,
)
@reason_option
@json_option
@pass_state_settings
def review(settings: Settings, review_id: int | None, choice: str | None, reason: str, as_json: bool) -> None:
    """List what is held for review, or resolve one item.

    For an order of unknown fate, CHOICE is retry or write-off (with --reason). For one that this engine did
    not place, it is cancel, adopt or ignore.
    """
    resolution = Resolution(choice) if choice else None
    _request(settings, Request(Action.REVIEW, reason, review_id=review_id, resolution=resolution), as_json)


@click.command("clear-halt")
@reason_option
@json_option
@pass_state_settings
def clear_halt(settings: Settings, reason: str, as_json: bool) -> None:
    """Let the next start leave HALT."""
    _request(settings, Request(Action.CLEAR_HALT, reason), as_json)


def _request(settings: Settings, request: Request, as_json: bool) -> None:
    require_packages(settings)
    conclude(ask(settings.config, settings.state_path, request), settings, as_json)


def conclude(answer: Answer, settings: Settings, as_json: bool, **more: object) -> NoReturn:
    if as_json:
        rows = [_respelt(row, asset=settings.spelt, expires_at=timestamp) for row in answer.rows]
        print_json({"ok": answer.ok, "text": answer.text, "rows": rows, **more, **paper_mark(settings)})
        raise click.exceptions.Exit(0 if answer.ok else FAILED)
    names = Names.of(settings.config)
    for_people: dict[str, Callable[[Any], object]] = {
        "asset": names.asset,
        "detail": names.text,
        "price": lambda amount: price(Decimal(amount)),
        "size": Decimal,
        "expires_at": lambda at: f"{clock(at, with_date=True)} UTC",
    }
    if answer.rows:
        print_table((_respelt(row, **for_people) for row in answer.rows), list(answer.rows[0]))
    if not answer.ok:
        raise Failure(names.text(answer.text))
    say(names.text(answer.text))
    raise click.exceptions.Exit(0)


def _respelt(row: dict[str, Any], **ways: Callable[[Any], object]) -> dict[str, Any]:
    return row | {key: way(row[key]) for key, way in ways.items() if row.get(key) is not None}
