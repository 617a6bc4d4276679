"""The command that reads a pool."""

from typing import cast

from sandbox.xrpl.ledger import funds
from sandbox.xrpl.ledger.entries import WHOLE_VOTE, Pool
from sandbox.xrpl.ledger.pools import SLOT_S
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol.amounts import ZERO, Asset, Json
from sandbox.xrpl.rpc.call import Call, parse_address, parse_asset
from sandbox.xrpl.rpc.errors import RpcError
from sandbox.xrpl.rpc.shapes import iso_time

_SLOT_INTERVALS = 20


def amm_info(call: Call) -> Json:
    view, result = call.ledger()
    pool, assets = _find(call, view)
    shares = pool.shares
    if "account" in call.params:
        holder = parse_address(call.params["account"])
        if view.find_account(holder) is None:
            raise RpcError("actMalformed")
        shares = funds.spendable(view, holder, pool.share)
    vote = {"account": pool.slot_holder, "trading_fee": pool.trading_fee, "vote_weight": WHOLE_VOTE}
    info = {
        "account": pool.account,
        "auction_slot": _slot(view, pool),
        "lp_token": pool.share.amount(shares),
        "trading_fee": pool.trading_fee,
        "vote_slots": [vote],
    }
    for suffix, asset in zip(("", "2"), assets, strict=True):
        info[f"amount{suffix}"] = asset.amount(funds.pooled(view, pool.account, asset, even_if_frozen=True))
        if not asset.is_xrp:
            info[f"asset{suffix}_frozen"] = funds.is_frozen(view, pool.account, asset)
    return result | {"amm": info}


def _find(call: Call, view: View) -> tuple[Pool, list[Asset]]:
    """The pool, and its assets in the order asked for."""
    if "amm_account" in call.params:
        if "asset" in call.params or "asset2" in call.params:
            raise RpcError("invalidParams")
        account = view.find_account(parse_address(call.params["amm_account"]))
        if account is None:
            raise RpcError("actMalformed")
        if pool := cast("Pool | None", view.get(account.pool_key)):
            return pool, [pool.first, pool.second]
    else:
        names = ("asset", "asset2")
        assets = [
            parse_asset(call.required(name, dict), "issueMalformed", "issueMalformed") for name in names
        ]
        if pool := view.pool(*assets):
            return pool, assets
    raise RpcError("actNotFound")


def _slot(view: View, pool: Pool) -> Json:
    age_s = view.parent_close_time - (pool.slot_expiration - SLOT_S)
    return {
        "account": pool.slot_holder,
        "discounted_fee": pool.discounted_fee,
        "expiration": iso_time(pool.slot_expiration).replace("Z", "+0000"),
        "price": pool.share.amount(ZERO),
        "time_interval": age_s * _SLOT_INTERVALS // SLOT_S if 0 <= age_s < SLOT_S else _SLOT_INTERVALS,
    }
