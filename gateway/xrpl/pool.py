"""An automated market maker's pool, with the fee that one account would pay it."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from gateway.xrpl.assets import issue
from gateway.xrpl.connection import Connection, ServerError
from gateway.xrpl.values import Json, asset_of, listed, reading, text, value_of, whole

NO_POOL = frozenset({"actNotFound", "unknownCmd", "notEnabled"})


@dataclass(frozen=True, slots=True)
class Pool:
    address: str
    held: dict[str, Decimal]
    fee: Decimal  # a fraction
    is_trading: bool  # neither empty nor frozen


async def read_pool(
    connection: Connection, assets: tuple[str, str], account: str, ledger: int, venue_time: int
) -> Pool | None:
    try:
        result = await connection.query(
            "amm_info", asset=issue(assets[0]), asset2=issue(assets[1]), ledger_index=ledger
        )
    except ServerError as error:
        if error.code not in NO_POOL:
            raise
        return None
    with reading("amm_info"):
        pool = result["amm"]
        amounts = {asset_of(pool[side]): value_of(pool[side]) for side in ("amount", "amount2")}
        held = {asset: amounts[asset] for asset in assets}
        fee, slot = pool["trading_fee"], pool.get("auction_slot")
        if slot and _grants_discount(slot, account, venue_time):
            fee = slot.get("discounted_fee", 0)
        if (fraction := Decimal(whole(fee)).scaleb(-5)) >= 1:
            raise ValueError("its fee is the whole trade")
        is_frozen = pool.get("asset_frozen") or pool.get("asset2_frozen")
        return Pool(text(pool["account"]), held, fraction, min(held.values()) > 0 and not is_frozen)


def _grants_discount(slot: Json, account: str, venue_time: int) -> bool:
    authorised = [each["account"] for each in listed(slot.get("auth_accounts", []))]
    if account != slot.get("account") and account not in authorised:
        return False
    try:
        return venue_time < datetime.strptime(slot["expiration"], "%Y-%m-%dT%H:%M:%S%z").timestamp()
    except ValueError:
        return True  # in doubt, the lower fee keeps our quotes further from the pool
