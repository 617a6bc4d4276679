"""Opening a trust line: the one transaction that is sent outside the engine."""

from decimal import Decimal

from gateway.runtime import Runtime
from gateway.venue import VenueError
from gateway.xrpl.assets import XRP
from gateway.xrpl.connection import FAILURES, Connection
from gateway.xrpl.decoder import Decoded
from gateway.xrpl.history import History
from gateway.xrpl.ledger import read_account, read_fees
from gateway.xrpl.servers import connect_any, examine
from gateway.xrpl.settings import XrplSettings
from gateway.xrpl.signer import Signer, transaction_hash
from gateway.xrpl.values import COMMAND_MAX_FEE, COMMAND_TAG, ledger_amount, round_down, to_drops
from state.amounts import plain

TF_SET_NO_RIPPLE = 0x20000  # or other people's payments could move our balances between issuers
LIMITS = Decimal("1e-15"), Decimal("1e30")
LEDGER_WINDOW = 20
POLL_S = 0.5
TIMEOUT_S = 100  # the window, at the slowest pace of a public network
CURES = {
    "tecNO_DST": "the issuer does not exist on this network, so correct its address",
    "tecNO_LINE_INSUF_RESERVE": "send the account more XRP, for the line's reserve",
    "tecINSUF_RESERVE_LINE": "send the account more XRP, for the line's reserve",
}


async def set_trust_line(
    venue: XrplSettings, runtime: Runtime, secret: str, asset: str, limit: Decimal
) -> str:
    """Returns the validated transaction's hash. Raises VenueError, BadSecretError or ValueError."""
    if asset == XRP:
        raise ValueError("XRP needs no trust line: name a token")
    if not limit.is_finite() or not (limit == 0 or LIMITS[0] <= limit <= LIMITS[1]):
        raise ValueError(
            "the limit is out of range: give the most that the account may hold, such as 1000000"
        )
    signer, connection = Signer(secret), (await connect_any(runtime, venue))[0]
    try:
        work = _set(venue, runtime, connection, signer, asset, round_down(asset, limit))
        return await runtime.within(TIMEOUT_S, work)
    except FAILURES as error:
        if type(error) is VenueError:
            raise
        raise VenueError(f"the trust line is not confirmed ({error}): it is safe to try again") from None
    finally:
        connection.close()


async def _set(
    venue: XrplSettings, runtime: Runtime, connection: Connection, signer: Signer, asset: str, limit: Decimal
) -> str:
    account = venue.account
    root, load_fee = await read_account(connection, account), (await examine(connection, venue)).load_fee
    fee = max((await read_fees(connection)).open_fee, load_fee)
    if objection := signer.objection(root):
        raise VenueError(f"{objection}: give the seed of a key that may sign for it")
    if fee > COMMAND_MAX_FEE:
        raise VenueError(f"the network is busy, and asks a fee of {plain(fee)} XRP: try again later")
    last_ledger = root.ledger + LEDGER_WINDOW
    blob = signer.sign(
        {
            "TransactionType": "TrustSet",
            "Account": account,
            "Flags": TF_SET_NO_RIPPLE,
            "SourceTag": COMMAND_TAG,
            "LimitAmount": ledger_amount(asset, limit),
            "Sequence": root.sequence,
            "Fee": to_drops(fee),
            "LastLedgerSequence": last_ledger,
        }
    )
    answer = await connection.submit(blob)
    code, latest = str(answer.get("engine_result")), root
    while latest.sequence == root.sequence and latest.ledger < last_ledger and not code.startswith("tem"):
        await runtime.sleep(POLL_S)
        latest = await read_account(connection, account)
    found: list[Decoded] = []
    await History(account).scan(connection, root.ledger + 1, latest.ledger, found.append)
    for activity in (each.activity for each in found):
        if activity.id == transaction_hash(blob) and activity.receipt is not None:
            if activity.receipt.succeeded:
                return activity.id
            code = activity.receipt.code
    cure = CURES.get(code, "stop anything else that signs for the account, and try again")
    raise VenueError(f"the trust line was not set ({code:.60}): {cure}")
