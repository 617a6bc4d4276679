"""An operator's requests. They go to the running executor, or to the state file if none runs."""

import click

from actors.control import ask
from actors.messages import Action, Request, Resolution
from quotekeeper.cli.common import FAILED, Failure, json_option, pass_settings, print_json, print_table, say
from quotekeeper.settings import Settings
from quotekeeper.settings.needs import require_packages

LONGEST_REASON = 500


def _checked_reason(context: click.Context, parameter: click.Parameter, reason: str) -> str:
    if len(reason) > LONGEST_REASON:
        raise click.BadParameter(f"use at most {LONGEST_REASON} characters.")
    return reason.encode(errors="replace").decode().strip()


reason_option = click.option(
    "--reason", default="", metavar="TEXT", callback=_checked_reason, help="Why, for the record."
)


@click.command()
@reason_option
@json_option
@pass_settings
def pause(settings: Settings, reason: str, as_json: bool) -> None:
    """Cancel all quotes, and keep them off, even over a restart."""
    _request(settings, Request(Action.PAUSE, reason), as_json)


@click.command()
@json_option
@pass_settings
def resume(settings: Settings, as_json: bool) -> None:
    """End a pause."""
    _request(settings, Request(Action.RESUME), as_json)


@click.command()
@json_option
@pass_settings
def resync(settings: Settings, as_json: bool) -> None:
    """Cancel all orders, read the venue again, and go on."""
    _request(settings, Request(Action.RESYNC), as_json)


@click.command()
@click.option("--apply", is_flag=True, help="Book the difference as an adjustment. Needs --reason.")
@reason_option
@json_option
@pass_settings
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
@pass_settings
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
@pass_settings
def clear_halt(settings: Settings, reason: str, as_json: bool) -> None:
    """Let the next start leave HALT."""
    _request(settings, Request(Action.CLEAR_HALT, reason), as_json)


def _request(settings: Settings, request: Request, as_json: bool) -> None:
    require_packages(settings)
    answer = ask(settings.config, settings.state_path, request)
    rows = [row | {"asset": settings.spelt(row["asset"])} if "asset" in row else row for row in answer.rows]
    if as_json:
        print_json({"ok": answer.ok, "text": answer.text, "rows": rows})
        raise click.exceptions.Exit(0 if answer.ok else FAILED)
    if rows:
        print_table(rows, list(rows[0]))
    if not answer.ok:
        raise Failure(answer.text)
    say(answer.text)
