"""What XRP Ledger transactions did to an account, in the words of the decoder that the engine books by."""

from collections.abc import Iterator
from typing import Any

import orjson

from gateway.xrpl.addresses import is_address
from gateway.xrpl.assets import ledger_spelling
from gateway.xrpl.decoder import decode
from gateway.xrpl.values import MalformedError
from state.activity import Activity, OrderReport, Standing
from state.amounts import plain
from state.inventory import Totals

CURE = "give what tx, account_tx, an expanded ledger or the stream returned, as JSON with its metadata"
MAX_NESTING = 8


def explain(text: str, account: str) -> list[dict[str, Any]]:
    """One row for each transaction, in the order given. Raises ValueError, with the cure."""
    if not is_address(account):  # not repeated: it may be a secret in the wrong place
        raise ValueError("the account is not an XRPL address: copy all of it, from its first r")
    documents = _documents(text.removeprefix("\ufeff"))
    rows = []
    for number, entry in enumerate(_entries(documents, MAX_NESTING), 1):
        try:
            rows.append(_row(decode(entry, account, cursor=0).activity))
        except MalformedError as error:
            raise ValueError(f"entry {number} is a {error}; {CURE}") from None
    return rows


def _documents(text: str) -> list[Any]:
    if not text.strip():
        raise ValueError(f"the file is empty: {CURE}")
    try:
        return [orjson.loads(text)]
    except orjson.JSONDecodeError as error:
        whole_error = error
    documents: list[Any] = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            documents += [orjson.loads(line)] if line.strip() else []
        except orjson.JSONDecodeError as error:
            place, cause = (number, error.msg) if documents else (whole_error.lineno, whole_error.msg)
            raise ValueError(f"line {place} is not JSON ({cause}): {CURE}") from None
    return documents


def _entries(document: Any, depth_left: int) -> Iterator[Any]:
    """Unwrap lists, responses, pages and ledgers. What is left is taken for a transaction."""
    if depth_left == 0:
        raise ValueError(f"the JSON is nested too deeply: {CURE}")
    match document:
        case list():
            for each in document:
                yield from _entries(each, depth_left - 1)
        case {"error": code}:
            raise ValueError(f"the file holds a server's error, {code!r:.60}: {CURE}")
        case {"type": "ledgerClosed"}:  # a recorded stream has these between its transactions
            return
        case {"validated": False} if "TransactionType" not in document and "tx_json" not in document:
            raise ValueError(
                "the answer is not validated, so it may still change: ask again in a few seconds"
            )
        case {"result": dict(inner)} | {"ledger": dict(inner)} | {"transactions": list(inner)}:
            yield from _entries(inner, depth_left - 1)
        case _:
            yield document


def _row(activity: Activity) -> dict[str, Any]:
    changes = Totals()
    for movement in activity.movements:
        changes.add(movement.asset, movement.amount)
    return {
        "hash": activity.id,
        "balance_changes": {ledger_spelling(asset): plain(net) for asset, net in changes.items() if net},
        "offers": [_offer(report) for report in activity.reports if report.venue_id],
    }


def _offer(report: OrderReport) -> dict[str, Any]:
    resting = "partly_filled" if report.traded else "placed"
    return {
        "sequence": int(report.venue_id),
        "outcome": resting if report.standing is Standing.RESTING else str(report.standing),
        "gave": plain(report.gave),
        "got": plain(report.got),
        "gives": ledger_spelling(report.gives),
        "gets": ledger_spelling(report.gets),
    }
