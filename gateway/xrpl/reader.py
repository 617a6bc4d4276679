"""The account as one validated ledger shows it."""

from gateway.runtime import Runtime
from gateway.venue import AccountError, VenueError
from gateway.xrpl.assets import XRP, issuer_of, token_name
from gateway.xrpl.budget import Budget
from gateway.xrpl.connection import FAILURES, Connection, server_name
from gateway.xrpl.ledger import (
    AccountRoot,
    NoAccountError,
    read_account,
    read_issuer,
    read_offers,
    read_pages,
)
from gateway.xrpl.servers import ServerInfo, WrongNetworkError, connect, examine
from gateway.xrpl.settings import XrplSettings
from gateway.xrpl.values import Json, MalformedError, number, reading, text
from state.activity import Snapshot
from state.amounts import ZERO

ANSWERS = (NoAccountError, MalformedError, WrongNetworkError)  # as against an outage

NO_ISSUER = "its issuer does not exist on this network"
NO_LINE = "the account has no trust line for it"
FROZEN_FOR_ALL = "its issuer has frozen it for everyone"
FROZEN_LINE = "the account's trust line is frozen"
NOT_AUTHORISED = "its issuer has not authorised the account"


class XrplReader:
    def __init__(self, venue: XrplSettings, runtime: Runtime) -> None:
        self._venue = venue
        self._runtime = runtime
        self._connection: Connection | None = None
        self._urls = list(venue.urls)  # the one in use comes first
        self._budgets = {url: Budget(runtime) for url in venue.urls}
        self._newest = 0

    async def read(self, access: str) -> Snapshot:
        failures = {}
        # A kept connection may have died while idle, so its server gets a second chance.
        for _ in range(len(self._urls) + (self._connection is not None)):
            try:
                return await self._runtime.within(self._venue.server_read_s, self._read_once())
            except FAILURES as error:
                failures[server_name(self._urls[0])] = error
                self._leave()
        is_answer = all(isinstance(error, ANSWERS) for error in failures.values())
        raise (AccountError if is_answer else VenueError)(
            "; ".join(f"{name}: {error}" for name, error in failures.items())
        )

    async def _read_once(self) -> Snapshot:
        if self._connection is None:
            url = self._urls[0]
            self._connection, info = await connect(self._runtime, self._venue, url, self._budgets[url])
        else:
            info = await examine(self._connection, self._venue)
        if info.ledger < self._newest:
            raise VenueError(f"the server is behind, at ledger {info.ledger} of {self._newest}")
        snapshot = await read_snapshot(self._connection, self._venue, info)
        self._newest = info.ledger
        return snapshot

    def _leave(self) -> None:
        if self._connection is not None:
            self._connection.close()
        self._connection = None
        self._urls.append(self._urls.pop(0))


async def read_snapshot(connection: Connection, venue: XrplSettings, info: ServerInfo) -> Snapshot:
    ledger = info.ledger
    root = await read_account(connection, venue.account, ledger)
    offers = await read_offers(connection, venue.account, ledger)
    rows = await read_pages(connection, "account_lines", "lines", venue.account, ledger)
    with reading("account_lines"):
        lines = {token_name(text(row["currency"]), text(row["account"])): row for row in rows}
        held = {asset: balance for asset, line in lines.items() if (balance := number(line["balance"]))}
    tokens = [asset for asset in venue.assets if asset != XRP]
    issuers = {
        issuer: await read_issuer(connection, issuer, ledger)
        for issuer in dict.fromkeys(map(issuer_of, tokens))
    }
    obstacles = {token: _obstacle(issuers[issuer_of(token)], lines.get(token)) for token in tokens}
    return Snapshot(
        cursor=ledger,
        sure_through=ledger,
        balances={XRP: root.xrp, **dict.fromkeys(tokens, ZERO), **held},
        orders=tuple(offers),
        locked={XRP: info.base_reserve + info.owner_reserve * (root.owner_count - len(offers))},
        order_hold={XRP: info.owner_reserve},
        unusable={token: reason for token, reason in obstacles.items() if reason},
    )


def _obstacle(issuer: AccountRoot | None, line: Json | None) -> str:
    if issuer is None:
        return NO_ISSUER
    if issuer.freezes_all:
        return FROZEN_FOR_ALL
    if line is None:
        return NO_LINE
    if line.get("freeze_peer") or line.get("deep_freeze_peer") or line.get("deep_freeze"):
        return FROZEN_LINE
    return NOT_AUTHORISED if issuer.requires_authorisation and not line.get("peer_authorized") else ""
