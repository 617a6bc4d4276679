"""Questions about one validated ledger. Every page of every answer must be from that ledger."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from gateway.xrpl.addresses import account_id
from gateway.xrpl.connection import Connection, ServerError
from gateway.xrpl.values import (
    Json,
    MalformedError,
    asset_of,
    from_drops,
    listed,
    reading,
    text,
    unix_time,
    value_of,
    whole,
)
from state.activity import OrderReport, Standing
from state.amounts import ONE

PAGE_SIZE = 400
MAX_PAGES = 1000
LSF_REQUIRE_AUTH, LSF_DISABLE_MASTER, LSF_GLOBAL_FREEZE = 0x40000, 0x100000, 0x400000


class NoAccountError(ServerError):
    def __init__(self, address: str) -> None:
        super().__init__("actNotFound")
        self.args = (f"the account {address} does not exist on this network",)


@dataclass(frozen=True, slots=True)
class AccountRoot:
    address: str
    ledger: int
    xrp: Decimal
    sequence: int
    owner_count: int
    flags: int
    regular_key: str
    tick_size: int  # 0 for none
    transfer_rate: Decimal
    last_hash: str  # of the last transaction that touched it
    last_ledger: int

    @property
    def master_disabled(self) -> bool:
        return bool(self.flags & LSF_DISABLE_MASTER)

    @property
    def freezes_all(self) -> bool:
        return bool(self.flags & LSF_GLOBAL_FREEZE)

    @property
    def requires_authorisation(self) -> bool:
        return bool(self.flags & LSF_REQUIRE_AUTH)


async def ask_at(connection: Connection, ledger: int | None, command: str, **params: Any) -> Json:
    """With no ledger, the server's newest validated one."""
    result = await connection.query(command, ledger_index=ledger or "validated", **params)
    with reading(command):
        if result["validated"] is not True or ledger not in (None, whole(result["ledger_index"])):
            raise ValueError("it is not from the validated ledger that was asked for")
    return result


async def read_account(connection: Connection, address: str, ledger: int | None = None) -> AccountRoot:
    try:
        result = await ask_at(connection, ledger, "account_info", account=address)
    except ServerError as error:
        raise (NoAccountError(address) if error.code == "actNotFound" else error) from None
    with reading("account_info"):
        data = result["account_data"]
        if data["Account"] != address:
            raise ValueError("it is about another account")
        if regular_key := text(data.get("RegularKey", "")):
            account_id(regular_key)
        return AccountRoot(
            address,
            result["ledger_index"],
            from_drops(data["Balance"]),
            whole(data["Sequence"]),
            whole(data["OwnerCount"]),
            whole(data["Flags"]),
            regular_key,
            whole(data.get("TickSize", 0)),
            max(ONE, Decimal(whole(data.get("TransferRate", 0))).scaleb(-9).normalize()),
            text(data["PreviousTxnID"]),
            whole(data["PreviousTxnLgrSeq"]),
        )


async def read_issuer(connection: Connection, address: str, ledger: int) -> AccountRoot | None:
    try:
        return await read_account(connection, address, ledger)
    except NoAccountError:
        return None


async def read_offers(connection: Connection, address: str, ledger: int) -> list[OrderReport]:
    """Expired and unfunded offers too: they rest, and hold their reserve, until something removes them."""
    offers = await read_pages(connection, "account_offers", "offers", address, ledger)
    with reading("account_offers"):
        return [
            OrderReport(
                str(whole(offer["seq"])),
                asset_of(offer["taker_gets"]),
                asset_of(offer["taker_pays"]),
                Standing.RESTING,
                gives_left=value_of(offer["taker_gets"]),
                gets_left=value_of(offer["taker_pays"]),
                expires_at=unix_time(offer.get("expiration")),
            )
            for offer in sorted(offers, key=lambda offer: offer["seq"])
        ]


async def read_pages(connection: Connection, command: str, key: str, address: str, ledger: int) -> list[Json]:
    """A short or empty page is not the end. Only a missing marker is."""
    rows: list[Json] = []
    resume: Json = {}
    for _ in range(MAX_PAGES):
        page = await ask_at(connection, ledger, command, account=address, limit=PAGE_SIZE, **resume)
        with reading(command):
            rows += listed(page[key])
        if page.get("marker") is None:
            return rows
        resume = {"marker": page["marker"]}
    raise MalformedError(f"{command} has not ended after {MAX_PAGES} pages")


@dataclass(frozen=True, slots=True)
class Fees:
    open_fee: Decimal  # to get into the open ledger
    ledger_size: int  # how many transactions it takes before that climbs
    used: int


async def read_fees(connection: Connection) -> Fees:
    result = await connection.request("fee")
    with reading("fee"):
        sizes = (whole(int(result[name])) for name in ("expected_ledger_size", "current_ledger_size"))
        return Fees(from_drops(result["drops"]["open_ledger_fee"]), *sizes)


async def read_free_sequence(connection: Connection, address: str) -> int:
    """The first that the server has in neither its open ledger nor its queue."""
    result = await connection.request("account_info", account=address, ledger_index="current", queue=True)
    with reading("account_info"):
        sequence = whole(result["account_data"]["Sequence"])
        queued = {each.get("seq") for each in listed(result.get("queue_data", {}).get("transactions", []))}
    while sequence in queued:
        sequence += 1
    return sequence
