"""Commands that send no order do without parts of the settings, so stand-ins take their place."""

import hashlib
from enum import Enum, auto
from typing import Any

from gateway.xrpl.assets import RLUSD_ISSUERS

Document = dict[str, Any]

NO_ACCOUNT = {"xrpl": "rrrrrrrrrrrrrrrrrrrrrhoLvTp", "polymarket": "0x" + "00" * 20}  # nobody has their keys
NO_ISSUER = "rrrrrrrrrrrrrrrrrrrrBZbvji"
NO_SERVER: dict[str, Document] = {
    "xrpl": {"urls": ["ws://127.0.0.1"]},
    "polymarket": {"urls": ["http://127.0.0.1"], "socket_url": "ws://127.0.0.1"},
}
WALLET_KEYS = ("account", "signer", "signature_type")
SERVER_KEYS = ("urls", "socket_url", "data_url", "gamma_url")


class Use(Enum):
    TRADE = auto()
    WATCH = auto()  # the live market: no account
    PAPER = auto()  # likewise, and with the simulated venue and its own state
    REPLAY = auto()  # stored data: no account, and no server


def completed(document: Document, use: Use) -> Document:
    """What is too malformed to complete is left for the usual errors."""
    venue = document.get("venue")
    if use is Use.TRADE or not isinstance(venue, dict):
        return document
    if (kind := str(venue.get("kind")).strip().lower()) not in NO_ACCOUNT:
        return document
    # Watching the ledger leaves a given account's offers out of the books. Polymarket's need its key.
    if use is Use.REPLAY or kind == "polymarket" or _is_blank(venue.get("account")):
        venue = _without(venue, WALLET_KEYS) | {"account": NO_ACCOUNT[kind]}
    if use is not Use.REPLAY:
        return document | {"venue": venue}
    venue = {"network": "mainnet"} | _without(venue, SERVER_KEYS) | NO_SERVER[kind]
    if not isinstance(markets := document.get("markets"), list):
        return document | {"venue": venue}
    markets = [_market(each, kind, venue) if isinstance(each, dict) else each for each in markets]
    return document | {"venue": venue, "markets": markets}


def _market(table: Document, kind: str, venue: Document) -> Document:
    """A CSV file knows a market by its name alone."""
    if kind == "xrpl":
        network = str(venue["network"]).strip().lower()
        return table | {key: _asset(table[key], network) for key in ("base", "quote") if key in table}
    name = str(table.get("name", "")).strip()
    if name and not name.lower().startswith("0x") and _is_blank(table.get("condition_id")):
        return table | {"condition_id": f"0x{hashlib.sha256(name.encode()).hexdigest()}"}
    return table


def _asset(spelling: object, network: str) -> object:
    if not isinstance(spelling, str):
        return spelling
    code, _, issuer = spelling.strip().partition(".")
    if code.upper() == "XRP" or not _is_blank(issuer):
        return spelling
    if code.upper() == "RLUSD":
        return "RLUSD" if network in RLUSD_ISSUERS else f"RLUSD.{NO_ISSUER}"
    return f"{code}.{NO_ISSUER}"


def _is_blank(value: object) -> bool:
    """Left out, or as `init` leaves it to be filled in."""
    return value is None or str(value).strip() in ("", "...", "r...", "0x...")


def _without(table: Document, keys: tuple[str, ...]) -> Document:
    return {key: value for key, value in table.items() if key not in keys}
