"""An account's record, read from an XRPL server with standard requests and none of the engine's decoding."""

from collections.abc import Iterator
from decimal import Decimal

from quotekeeper.lab.stages.stage import Record, totals
from sandbox.xrpl.clients import Client
from sandbox.xrpl.protocol.amounts import EXACT, Json


def read_balances(client: Client, account: str, ledger: int | str = "validated") -> dict[str, Decimal]:
    at = {"account": account, "ledger_index": ledger}
    balances = {"XRP": _xrp(client.request("account_info", **at)["account_data"]["Balance"])}
    for line in _rows(client, "account_lines", "lines", at):
        balances[token_name(line["currency"], line["account"])] = Decimal(line["balance"])
    return balances


def read_resting(client: Client, account: str, ledger: int | str = "validated") -> set[str]:
    at = {"account": account, "ledger_index": ledger}
    return {str(offer["seq"]) for offer in _rows(client, "account_offers", "offers", at)}


def read_record(client: Client, account: str) -> Record:
    ledger = int(client.request("ledger", ledger_index="validated")["ledger_index"])
    offers = [
        entry
        for entry in read_history(client, account, ledger)
        if entry["tx_json"]["TransactionType"] == "OfferCreate"
        and entry["meta"]["TransactionResult"] == "tesSUCCESS"
    ]
    sent = [entry["tx_json"] for entry in offers if entry["tx_json"]["Account"] == account]
    return Record(
        read_balances(client, account, ledger),
        trades=totals((entry["hash"], *change) for entry in offers for change in _changes(entry, account)),
        placed=frozenset(str(offer["Sequence"]) for offer in sent),
        resting=frozenset(read_resting(client, account, ledger)),
    )


def read_history(client: Client, account: str, through: int = -1) -> Iterator[Json]:
    """Oldest first."""
    query = {"account": account, "ledger_index_min": -1, "ledger_index_max": through, "forward": True}
    return _rows(client, "account_tx", "transactions", query)


def _rows(client: Client, command: str, key: str, query: Json) -> Iterator[Json]:
    page = client.request(command, **query)
    yield from page[key]
    while "marker" in page:
        page = client.request(command, **query, marker=page["marker"])
        yield from page[key]


def _changes(entry: Json, account: str) -> Iterator[tuple[str, Decimal]]:
    """How the account's balances moved, apart from the fee."""
    if entry["tx_json"]["Account"] == account:
        yield "XRP", _xrp(entry["tx_json"]["Fee"])
    for affected in entry["meta"]["AffectedNodes"]:
        node = affected.get("ModifiedNode", {})
        if "Balance" not in node.get("PreviousFields", {}):
            continue
        before, after = node["PreviousFields"]["Balance"], node["FinalFields"]
        if after.get("Account") == account:
            yield "XRP", _xrp(after["Balance"]) - _xrp(before)
        elif node["LedgerEntryType"] == "RippleState":
            low, high = after["LowLimit"]["issuer"], after["HighLimit"]["issuer"]
            low_gain = EXACT.subtract(Decimal(after["Balance"]["value"]), Decimal(before["value"]))
            if account == low:
                yield token_name(before["currency"], high), low_gain
            elif account == high:
                yield token_name(before["currency"], low), -low_gain


def _xrp(drops: str) -> Decimal:
    return Decimal(drops).scaleb(-6)


def token_name(currency: str, issuer: str) -> str:
    code = currency if len(currency) == 3 else bytes.fromhex(currency).rstrip(b"\0").decode()
    return f"{code}.{issuer}"
