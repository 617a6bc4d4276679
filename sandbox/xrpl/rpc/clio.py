"""Clio reads validated ledgers from its own database, and forwards all else to a rippled."""

from collections.abc import Callable

from msgspec.structs import replace

from sandbox.xrpl.protocol.amounts import Json
from sandbox.xrpl.rpc.call import Call
from sandbox.xrpl.rpc.errors import RpcError

FORWARDING_ERRORS = ("connectionError", "requestError", "timeout", "invalidResponse")
WARNING = {
    "id": 2001,
    "message": "This is a clio server. clio only serves validated data. "
    "If you want to talk to rippled, include 'ledger_index':'current' in your request",
}

_FORWARDED = ("fee", "ledger_closed", "ledger_current", "server_state", "submit")
_INFO_FROM_RIPPLED = ("load_factor", "network_id", "validation_quorum")


def answer(command: str, query: Callable[[Call], Json], call: Call) -> Json:
    error = call.window.behaviour.forwarding_error
    if command in _FORWARDED or call.params.get("ledger_index") in ("current", "closed"):
        if error:
            raise RpcError(error)
        return query(call)
    if command == "server_info":
        return _server_info(query(call)["info"], reaches_rippled=not error)
    if command != "account_tx":  # where a ledger's name would narrow the range
        call = replace(call, params={"ledger_index": "validated"} | call.params)
    return query(call)


def _server_info(rippled: Json, *, reaches_rippled: bool) -> Json:
    info = {name: rippled[name] for name in ("complete_ledgers", "time", "validated_ledger")}
    if reaches_rippled:
        info |= {name: rippled[name] for name in _INFO_FROM_RIPPLED if name in rippled}
        info["rippled_version"] = rippled["build_version"]
    return {"info": info | {"clio_version": "2.3.0"}, "validated": True}
