"""What would stop trading, each with its cure. It only reads."""

from gateway.runtime import Runtime
from gateway.venue import BadSecretError, Diagnosis
from gateway.xrpl import reader
from gateway.xrpl.assets import XRP
from gateway.xrpl.connection import FAILURES, Connection, server_name
from gateway.xrpl.history import History
from gateway.xrpl.ledger import AccountRoot, NoAccountError, read_account
from gateway.xrpl.servers import ServerInfo, WrongNetworkError, connect
from gateway.xrpl.settings import XrplSettings
from gateway.xrpl.signer import Signer
from state.activity import Snapshot
from state.amounts import ZERO, plain

ENOUGH_HISTORY_LEDGERS = 256  # the least that a server can be set to keep
OBSTACLES = {
    reader.NO_ISSUER: ("trust line", "correct the issuer's address, or network, in the settings"),
    reader.NO_LINE: ("trust line", "open one with: quotekeeper trust"),
    reader.NOT_AUTHORISED: ("trust line", "ask the issuer to authorise the account"),
    reader.FROZEN_LINE: ("freeze", "ask the issuer to lift the freeze"),
    reader.FROZEN_FOR_ALL: ("freeze", "wait until the issuer lifts the freeze"),
}


async def diagnose(
    venue: XrplSettings, runtime: Runtime, secret: str | None
) -> tuple[list[Diagnosis], Snapshot | None]:
    findings: list[Diagnosis] = []
    root, snapshot = None, None
    for url in venue.urls:
        name, connection = server_name(url), None
        try:
            connection, info = await connect(runtime, venue, url)
            findings.append(
                Diagnosis("network", True, f"{name} is on {venue.network}, at ledger {info.ledger}")
            )
            findings.append(await _history(connection, venue, info))
            if snapshot is None:
                root = await read_account(connection, venue.account, info.ledger)
                snapshot = await reader.read_snapshot(connection, venue, info)
        except NoAccountError as error:
            cure = (
                f"send it over {plain(info.base_reserve)} XRP, or correct account or network in the settings"
            )
            findings.append(Diagnosis("account", False, str(error), cure))
        except WrongNetworkError as error:
            findings.append(Diagnosis("network", False, f"{name}: {error}", "correct network or urls"))
        except FAILURES as error:
            cure = "see that the server is up, or list another in urls"
            findings.append(Diagnosis("network", False, f"{name}: {error}", cure))
        finally:
            if connection is not None:
                connection.close()
    findings += _key(secret, root)
    if snapshot is not None:
        findings += [_reserve(venue, snapshot), *_tokens(venue, snapshot), *_funds(venue, snapshot)]
    return list(dict.fromkeys(findings)), snapshot


async def _history(connection: Connection, venue: XrplSettings, info: ServerInfo) -> Diagnosis:
    name, kept = server_name(connection.url), info.ledger - info.first_ledger + 1
    cure = "list a server with more history, or a restart may leave a gap"
    try:
        await History(venue.account).scan(connection, info.ledger, info.ledger, lambda found: True)
    except FAILURES as error:
        return Diagnosis("history", False, f"{name} does not serve account_tx: {error}", cure)
    passed = venue.network == "local" or kept >= ENOUGH_HISTORY_LEDGERS
    return Diagnosis("history", passed, f"{name} keeps the last {kept} ledgers", "" if passed else cure)


def _key(secret: str | None, root: AccountRoot | None) -> list[Diagnosis]:
    if secret is None:
        return []
    try:
        signer = Signer(secret)
    except BadSecretError as error:
        return [Diagnosis("key", False, *str(error).split(": ", 1))]
    if root is None:
        return []
    if objection := signer.objection(root):
        return [Diagnosis("key", False, objection, "give the seed of a key that may sign for it")]
    return [Diagnosis("key", True, f"the secret can sign for {root.address}")]


def _reserve(venue: XrplSettings, snapshot: Snapshot) -> Diagnosis:
    offers = max(len(snapshot.orders), 2 * len(venue.markets))
    needed, held = snapshot.locked[XRP] + offers * snapshot.order_hold[XRP], snapshot.balances[XRP]
    detail = f"the account holds {plain(held)} XRP, and {offers} offers bring its reserve to {plain(needed)}"
    cure = "" if held > needed else f"send it over {plain(needed - held)} XRP, to cover fees too"
    return Diagnosis("reserve", not cure, detail, cure)


def _tokens(venue: XrplSettings, snapshot: Snapshot) -> list[Diagnosis]:
    findings = []
    for token in (asset for asset in venue.assets if asset != XRP):
        if reason := snapshot.unusable.get(token):
            subject, cure = OBSTACLES[reason]
            findings.append(Diagnosis(subject, False, f"{token}: {reason}", cure))
        else:
            findings.append(Diagnosis("trust line", True, f"{token}: the account has one"))
            findings.append(Diagnosis("freeze", True, f"{token}: not frozen"))
    return findings


def _funds(venue: XrplSettings, snapshot: Snapshot) -> list[Diagnosis]:
    """One asset is enough to quote one side."""
    findings = []
    for market in venue.markets:
        free = {
            asset: max(ZERO, snapshot.balances[asset] - snapshot.locked.get(asset, ZERO))
            for asset in market.assets
        }
        amounts = " and ".join(f"{plain(amount)} {asset}" for asset, amount in free.items())
        cure = "" if any(free.values()) else "send the account some of either asset"
        findings.append(Diagnosis("funds", not cure, f"{market.name} can use {amounts}", cure))
    return findings
