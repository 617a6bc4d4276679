"""Commands that read one account in one ledger."""

from sandbox.xrpl.ledger.entries import Account, Entry, Line, Offer, Pool, Ticket, account_key, holdings_key
from sandbox.xrpl.ledger.fee_queue import changes_keys, fee_level
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol import flags
from sandbox.xrpl.protocol.amounts import Json, token_text
from sandbox.xrpl.protocol.transaction import Transaction
from sandbox.xrpl.rpc.call import Call, parse_address
from sandbox.xrpl.rpc.errors import RpcError, invalid_field
from sandbox.xrpl.rpc.shapes import stored_entry

_NEVER_SET = 0
_ACCOUNT_FLAGS = {
    "allowTrustLineClawback": flags.LSF_ALLOW_CLAWBACK,
    "defaultRipple": flags.LSF_DEFAULT_RIPPLE,
    "depositAuth": flags.LSF_DEPOSIT_AUTH,
    "disableMasterKey": flags.LSF_DISABLE_MASTER,
    "disallowIncomingCheck": _NEVER_SET,
    "disallowIncomingNFTokenOffer": _NEVER_SET,
    "disallowIncomingPayChan": _NEVER_SET,
    "disallowIncomingTrustline": _NEVER_SET,
    "disallowIncomingXRP": flags.LSF_DISALLOW_XRP,
    "globalFreeze": flags.LSF_GLOBAL_FREEZE,
    "noFreeze": flags.LSF_NO_FREEZE,
    "passwordSpent": flags.LSF_PASSWORD_SPENT,
    "requireAuthorization": _NEVER_SET,
    "requireDestinationTag": flags.LSF_REQUIRE_DESTINATION_TAG,
}
_OBJECT_TYPES = {"amm": Pool.kind, "offer": Offer.kind, "state": Line.kind, "ticket": Ticket.kind}


def account_info(call: Call) -> Json:
    account, view, result = _find(call)
    history = call.window.chain.history
    last_validated = min(view.ledger_index, call.window.last)
    result["account_data"] = stored_entry(history, account_key(account.address), account, last_validated)
    result["account_flags"] = {name: bool(account.flags & bit) for name, bit in _ACCOUNT_FLAGS.items()}
    if call.params.get("queue"):
        if "ledger_current_index" not in result:
            raise RpcError("invalidParams")
        result["queue_data"] = _queue_json(call.window.chain.queue.of(account.address))
    return result


def account_lines(call: Call) -> Json:
    account, view, result = _find(call)
    peer = parse_address(call.params["peer"]) if "peer" in call.params else None
    page, paging = _page(call, view, account)
    lines = [
        _line_json(line, account.address)
        for line in page.values()
        if isinstance(line, Line) and peer in (None, line.peer_of(account.address))
    ]
    return result | paging | {"lines": lines}


def account_offers(call: Call) -> Json:
    account, view, result = _find(call)
    page, paging = _page(call, view, account)
    offers = [_offer_json(offer) for offer in page.values() if isinstance(offer, Offer)]
    return result | paging | {"offers": offers}


def account_objects(call: Call) -> Json:
    account, view, result = _find(call)
    wanted = call.optional("type", str, "")
    page, paging = _page(call, view, account)
    objects = [
        stored_entry(call.window.chain.history, key, entry, min(view.ledger_index, call.window.last))
        for key, entry in page.items()
        if not wanted or entry.kind == _OBJECT_TYPES.get(wanted, wanted)
    ]
    return result | paging | {"account_objects": objects}


def _find(call: Call) -> tuple[Account, View, Json]:
    address = call.required("account", str)
    view, ledger = call.ledger()
    account = view.find_account(parse_address(address, **ledger))
    if account is None:
        raise RpcError("actNotFound", account=address, **ledger)
    return account, view, ledger


def _page(call: Call, view: View, account: Account) -> tuple[dict[str, Entry], Json]:
    """The limit counts objects of every type, so a page may show none and still have a marker."""
    keys = view.members(holdings_key(account.address))
    limit, start = call.limit(10, 200, 400), 0
    if "marker" in call.params:
        last_seen = call.required("marker", str).partition(",")[0]
        if last_seen not in keys:
            raise invalid_field("marker")
        start = keys.index(last_seen) + 1
    paging: Json = {"account": account.address}
    if start + limit < len(keys):
        last = keys[start + limit - 1]
        paging |= {"limit": limit, "marker": f"{last},{_directory_page(view.get(last), account.address)}"}
    return {key: entry for key in keys[start : start + limit] if (entry := view.get(key))}, paging


def _directory_page(entry: Entry | None, owner: str) -> int:
    if isinstance(entry, Line):
        return entry.low_page if owner == entry.low else entry.high_page
    return entry.owner_page if isinstance(entry, Offer | Ticket) else 0


def _queue_json(queued: list[Transaction]) -> Json:
    if not queued:
        return {"txn_count": 0}
    listed = [
        {name: tx.fields[name] for name in ("LastLedgerSequence",) if name in tx.fields}
        | {
            "auth_change": changes_keys(tx),
            "fee": str(tx.fee_drops),
            "fee_level": str(fee_level(tx)),
            "max_spend_drops": str(_max_spend_drops(tx)),
            "seq": tx.sequence,
        }
        for tx in queued
    ]
    return {
        "auth_change_queued": any(map(changes_keys, queued)),
        "highest_sequence": queued[-1].sequence,
        "lowest_sequence": queued[0].sequence,
        "max_spend_drops_total": str(sum(map(_max_spend_drops, queued))),
        "sequence_count": len(queued),
        "transactions": listed,
        "txn_count": len(queued),
    }


def _max_spend_drops(tx: Transaction) -> int:
    given = (
        tx.fields.get("SendMax", tx.fields["Amount"]) if tx.kind == "Payment" else tx.fields.get("TakerGets")
    )
    return tx.fee_drops + (int(given) if isinstance(given, str) else 0)


def _line_json(line: Line, address: str) -> Json:
    peer = line.peer_of(address)
    freezes = {"freeze": address, "freeze_peer": peer}
    return {
        "account": peer,
        "balance": token_text(line.held_by(address)),
        "currency": line.currency,
        "limit": token_text(line.limit_of(address)),
        "limit_peer": token_text(line.limit_of(peer)),
        "no_ripple": line.has(address, flags.LSF_NO_RIPPLE),
        "no_ripple_peer": line.has(peer, flags.LSF_NO_RIPPLE),
        "quality_in": 0,
        "quality_out": 0,
        **{name: True for name, side in freezes.items() if line.has(side, flags.LSF_FREEZE)},
    }


def _offer_json(offer: Offer) -> Json:
    fields = {
        "flags": offer.flags,
        "quality": token_text(offer.quality),
        "seq": offer.sequence,
        "taker_gets": offer.gets_asset.amount(offer.gets),
        "taker_pays": offer.pays_asset.amount(offer.pays),
    }
    if offer.expiration is not None:
        fields["expiration"] = offer.expiration
    return fields
