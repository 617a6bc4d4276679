"""Commands about ledgers and the server itself."""

from sandbox.xrpl.ledger.fee_queue import BASE_LEVEL
from sandbox.xrpl.ledger.funds import BASE_FEE_DROPS, BASE_RESERVE_DROPS, OWNER_RESERVE_DROPS
from sandbox.xrpl.ledger.history import Ledger, Record
from sandbox.xrpl.ledger.ordering import tree_hash
from sandbox.xrpl.protocol.addresses import hash_hex
from sandbox.xrpl.protocol.amounts import Json
from sandbox.xrpl.rpc import shapes
from sandbox.xrpl.rpc.call import Call

CLOSE_TIME_RESOLUTION_S = 10

_DROPS_PER_XRP = 1_000_000


def ping(call: Call) -> Json:
    return {}


def ledger_current(call: Call) -> Json:
    return {"ledger_current_index": call.window.last + 1}


def ledger_closed(call: Call) -> Json:
    return {"ledger_hash": _last(call).hash, "ledger_index": call.window.last}


def ledger(call: Call) -> Json:
    view, result = call.ledger()
    index = view.ledger_index if call.api_version > 1 else str(view.ledger_index)
    if "ledger_current_index" in result:
        return result | {"ledger": {"closed": False, "ledger_index": index, "parent_hash": _last(call).hash}}
    closed = call.window.chain.history.ledger(view.ledger_index)
    header = _header(closed) | {"ledger_index": index}
    if call.params.get("transactions"):
        # rippled lists them by hash, not in the order in which they ran.
        records = sorted(closed.records, key=lambda record: record.tx.hash)
        header["transactions"] = [_listed(call, record, closed) for record in records]
    return result | {"ledger": header}


def fee(call: Call) -> Json:
    chain = call.window.chain
    return {
        "current_ledger_size": str(len(chain.open_transactions)),
        "current_queue_size": str(len(chain.queue)),
        "drops": {
            "base_fee": str(BASE_FEE_DROPS),
            "median_fee": str(BASE_FEE_DROPS * chain.queue.median_level // BASE_LEVEL),
            "minimum_fee": str(BASE_FEE_DROPS),
            "open_ledger_fee": str(chain.entry_fee_drops),
        },
        "expected_ledger_size": str(chain.queue.expected_size),
        "ledger_current_index": call.window.last + 1,
        "levels": {
            "median_level": str(chain.queue.median_level),
            "minimum_level": str(BASE_LEVEL),
            "open_ledger_level": str(_open_ledger_level(call)),
            "reference_level": str(BASE_LEVEL),
        },
        "max_queue_size": str(chain.queue.capacity),
    }


def server_info(call: Call) -> Json:
    """The one command that gives XRP as JSON numbers. ``server_state`` has the same in drops."""
    validated = {
        "age": _age_s(call),
        "base_fee_xrp": BASE_FEE_DROPS / _DROPS_PER_XRP,
        "hash": _last(call).hash,
        "reserve_base_xrp": BASE_RESERVE_DROPS // _DROPS_PER_XRP,
        "reserve_inc_xrp": OWNER_RESERVE_DROPS / _DROPS_PER_XRP,
        "seq": call.window.last,
    }
    escalation, server = _open_ledger_level(call), _server_level(call)
    load = {"load_factor": max(escalation, server) / BASE_LEVEL}
    if escalation > server:
        load["load_factor_server"] = server / BASE_LEVEL
    if escalation > BASE_LEVEL:
        load["load_factor_fee_escalation"] = escalation / BASE_LEVEL
    return {"info": _server(call) | load | {"hostid": "sandbox", "validated_ledger": validated}}


def server_state(call: Call) -> Json:
    validated = {
        "base_fee": BASE_FEE_DROPS,
        "close_time": _last(call).close_time,
        "hash": _last(call).hash,
        "reserve_base": BASE_RESERVE_DROPS,
        "reserve_inc": OWNER_RESERVE_DROPS,
        "seq": call.window.last,
    }
    load = {
        "load_base": BASE_LEVEL,
        "load_factor": max(_open_ledger_level(call), _server_level(call)),
        "load_factor_fee_escalation": _open_ledger_level(call),
        "load_factor_fee_queue": BASE_LEVEL,
        "load_factor_fee_reference": BASE_LEVEL,
        "load_factor_server": _server_level(call),
    }
    return {"state": _server(call) | load | {"validated_ledger": validated}}


def _last(call: Call) -> Ledger:
    return call.window.chain.history.ledger(call.window.last)


def _age_s(call: Call) -> int:
    """A server on no network is never behind."""
    window = call.window
    return (
        0 if window.behaviour.network_id is None else max(0, window.ledger_clock() - _last(call).close_time)
    )


def _open_ledger_level(call: Call) -> int:
    chain = call.window.chain
    return max(chain.required_level, chain.open_ledger_fee_drops * BASE_LEVEL // BASE_FEE_DROPS)


def _server_level(call: Call) -> int:
    return int(BASE_LEVEL * call.window.behaviour.load_factor)


def _server(call: Call) -> Json:
    network_id = call.window.behaviour.network_id
    return {
        **({} if network_id is None else {"network_id": network_id}),
        "build_version": "2.3.0",
        "complete_ledgers": call.window.text,
        "peers": 0,
        "server_state": "full",
        "time": shapes.human_time(_last(call).close_time),
        "validation_quorum": 0,
    }


def _header(closed: Ledger) -> Json:
    return {
        "account_hash": hash_hex(closed.hash.encode()),
        "close_flags": 0,
        "close_time": closed.close_time,
        "close_time_human": shapes.human_time(closed.close_time),
        "close_time_iso": shapes.iso_time(closed.close_time),
        "close_time_resolution": CLOSE_TIME_RESOLUTION_S,
        "closed": True,
        "ledger_hash": closed.hash,
        "parent_close_time": closed.parent_close_time,
        "parent_hash": closed.parent_hash,
        "total_coins": str(closed.total_drops),
        "transaction_hash": tree_hash([record.tx.hash for record in closed.records]).hex().upper(),
    }


def _listed(call: Call, record: Record, closed: Ledger) -> str | Json:
    if not call.params.get("expand"):
        return record.tx.hash
    fields, meta = shapes.tx_fields(record.tx, call.api_version), shapes.metadata(record)
    if call.api_version == 1:
        return fields | {"metaData": meta}
    return {"hash": record.tx.hash, "meta": meta, "tx_json": fields, **shapes.ledger_stamp(closed)}
