"""What XRP Ledger transactions did to an account."""

from typing import Any, BinaryIO

import click

from actors.text import decode_text
from gateway.xrpl.assets import token_name
from quotekeeper import explain as explaining
from quotekeeper.cli.common import BAD_USAGE, Failure, json_option, print_json, say, settings_option
from quotekeeper.reporting.normalising import normalised

MAX_FILE_BYTES = 64 * 2**20
MAX_VALUES = 4_000_000


@click.command()
@click.argument("file", type=click.File("rb"))
@click.option("--account", required=True, metavar="ADDRESS", help="Whose side to tell.")
@json_option
@settings_option
def explain(file: BinaryIO, account: str, as_json: bool) -> None:
    """Say what XRPL transactions did to an account.

    FILE holds one transaction, a list or JSON Lines, as a server sent them. Give - for standard input.
    """
    try:
        rows = explaining.explain(normalised(_text_of(file)), account.strip())
    except ValueError as error:
        raise Failure(f"{file.name}: {error}", BAD_USAGE) from None
    for row in rows:
        (print_json if as_json else _tell)(row)
    if not rows and not as_json:
        say("The file holds no transactions.")


def _text_of(file: BinaryIO) -> str:
    data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(f"it is over the limit of {MAX_FILE_BYTES // 2**20} MiB: split it")
    # Parsing takes hundreds of bytes for each value, however short it is to write.
    values = max(sum(map(data.count, b",{[")), data.count(b":"), data.count(b"\n"), data.count(b"\r"))
    if values > MAX_VALUES:
        raise ValueError(f"it is over the limit of {MAX_VALUES:,} JSON values or lines: split it")
    try:
        return decode_text(data)
    except UnicodeDecodeError:
        raise ValueError("it is not Unicode text: save it as UTF-8") from None


def _tell(row: dict[str, Any]) -> None:
    say(row["hash"])
    for asset, change in row["balance_changes"].items():
        say(f"  {'' if change.startswith('-') else '+'}{change} {_spoken(asset)}")
    for offer in row["offers"]:
        traded = ": gave {gave} {gives}, got {got} {gets}" if {offer["gave"], offer["got"]} != {"0"} else ""
        traded = traded.format_map(offer | {key: _spoken(offer[key]) for key in ("gives", "gets")})
        say(f"  offer {offer['sequence']} {offer['outcome'].replace('_', ' ')}{traded}")
    if not row["balance_changes"] and not row["offers"]:
        say("  nothing, to this account")


def _spoken(asset: str) -> str:
    code, _, issuer = asset.partition(".")
    return token_name(code, issuer) if issuer else asset
