"""Commands that submit transactions and look them up."""

import re
from bisect import bisect_left
from operator import attrgetter

from sandbox.xrpl.ledger import results
from sandbox.xrpl.ledger.fee_queue import BASE_LEVEL
from sandbox.xrpl.ledger.funds import BASE_FEE_DROPS, fee_multiple
from sandbox.xrpl.protocol import transaction
from sandbox.xrpl.protocol.amounts import Json
from sandbox.xrpl.protocol.transaction import Transaction
from sandbox.xrpl.rpc import shapes
from sandbox.xrpl.rpc.call import Call, Window, parse_address
from sandbox.xrpl.rpc.errors import RpcError, invalid_field

HASH = re.compile(r"[0-9A-F]{64}")
_MAX_SEARCH_LEDGERS = 1000
_PLACE = attrgetter("ledger_index", "tx_index")


def submit(call: Call) -> Json:
    if "tx_blob" not in call.params and "tx_json" in call.params:
        raise RpcError("notSupported", "Signing is not supported by this server.")
    try:
        blob = bytes.fromhex(call.required("tx_blob", str))
    except ValueError:
        raise RpcError("invalidParams") from None
    try:
        signed = transaction.from_signed_blob(blob)
    except ValueError as error:
        raise RpcError("invalidTransaction", error_exception=str(error)) from None
    return submit_transaction(call.window, signed) | {"tx_blob": blob.hex().upper()}


def submit_transaction(window: Window, submitted: Transaction) -> Json:
    chain = window.chain
    result = chain.submit(submitted, window.behaviour.least_fee_drops)
    fields = submitted.fields | {"hash": submitted.hash}
    if record := chain.history.records.get(submitted.hash):
        fields |= {"inLedger": record.ledger_index, "ledger_index": record.ledger_index}
    account = chain.open_view.find_account(submitted.account)
    base_fee = BASE_FEE_DROPS * fee_multiple(submitted.kind)
    is_applied, is_queued = results.claims_fee(result), result == results.QUEUED
    return results.describe(result) | {
        "accepted": True,
        "account_sequence_available": chain.queue.next_sequence(account) if account else 0,
        "account_sequence_next": account.sequence if account else 0,
        "applied": is_applied,
        "broadcast": is_applied or is_queued,
        "kept": True,
        "open_ledger_cost": str(
            max(chain.required_level * base_fee // BASE_LEVEL, chain.open_ledger_fee_drops)
        ),
        "queued": is_queued,
        "tx_json": fields,
        "validated_ledger_index": window.last,
    }


def tx(call: Call) -> Json:
    tx_hash, window = call.required("transaction", str).upper(), call.window
    if not HASH.fullmatch(tx_hash):
        raise RpcError("notImpl")
    searched = _search_range(call)
    history = window.chain.history
    record = history.records.get(tx_hash)
    if record and window.holds(record.ledger_index):
        found = shapes.validated_tx(record, history.ledger(record.ledger_index), call.api_version)
        found["ctid"] = f"C{record.ledger_index:07X}{record.tx_index:04X}0000"
        found.update(found.pop("tx", {}), validated=record.ledger_index <= window.validated)
        return found
    # A dead transaction is still found, as it is in rippled's cache.
    if pending := window.chain.unvalidated.get(tx_hash):
        fields = shapes.tx_fields(pending, call.api_version)
        return (fields if call.api_version == 1 else {"hash": tx_hash, "tx_json": fields}) | {
            "validated": False
        }
    if searched is None:
        raise RpcError("txnNotFound")
    # rippled counts the ledgers that hold a transaction, so one empty ledger spoils the proof.
    searched_all = all(window.holds(index) and history.ledger(index).records for index in searched)
    raise RpcError("txnNotFound", searched_all=searched_all)


def account_tx(call: Call) -> Json:
    address = parse_address(call.required("account", str))
    first, last = _history_range(call)
    limit, forward = call.limit(1, 200, 400), call.optional("forward", bool, False)
    start, stop = (first, 0), (last + 1, 0)
    if "marker" in call.params:
        ledger_index, tx_index = _parse_marker(call)
        if forward:
            start = max(start, (ledger_index, tx_index))
        else:
            stop = min(stop, (ledger_index, tx_index + 1))
    history = call.window.chain.history
    records = history.records_by_account.get(address, [])
    matching = range(bisect_left(records, start, key=_PLACE), bisect_left(records, stop, key=_PLACE))
    page = [records[index] for index in (matching if forward else matching[::-1])[: limit + 1]]
    result = {"account": address, "ledger_index_min": first, "ledger_index_max": last, "limit": limit}
    if len(page) > limit:
        following = page.pop()
        result["marker"] = {"ledger": following.ledger_index, "seq": following.tx_index}
    listed = [shapes.validated_tx(each, history.ledger(each.ledger_index), call.api_version) for each in page]
    return result | {"transactions": listed, "validated": True}


def _search_range(call: Call) -> range | None:
    if "min_ledger" not in call.params or "max_ledger" not in call.params:
        return None
    first, last = call.params["min_ledger"], call.params["max_ledger"]
    if not (type(first) is int and type(last) is int and 0 <= first <= last):
        raise RpcError("invalidLgrRange")
    if last - first > _MAX_SEARCH_LEDGERS:
        raise RpcError("excessiveLgrRange")
    return range(first, last + 1)


def _history_range(call: Call) -> tuple[int, int]:
    """Version 1 silently narrows a range to what the server has. Version 2 refuses it."""
    window, params = call.window, call.params
    if "ledger_index" in params or "ledger_hash" in params:
        if "ledger_index_min" not in params and "ledger_index_max" not in params:
            view, ledger = call.ledger()
            if not ledger["validated"]:
                raise RpcError("lgrNotValidated")
            return view.ledger_index, view.ledger_index
        if call.api_version > 1:
            raise RpcError("invalidParams")
    first, last = (call.optional(name, int, -1) for name in ("ledger_index_min", "ledger_index_max"))
    if call.api_version > 1 and (0 < first < window.first or last > window.validated):
        raise RpcError("lgrIdxMalformed")
    first, last = max(first, window.first), min(last, window.validated) if last > 0 else window.validated
    if last < first:
        raise RpcError("lgrIdxsInvalid" if call.api_version == 1 else "invalidLgrRange")
    return first, last


def _parse_marker(call: Call) -> tuple[int, int]:
    match call.params["marker"]:
        case {"ledger": int(ledger_index), "seq": int(tx_index)}:
            return ledger_index, tx_index
    raise invalid_field("marker")
