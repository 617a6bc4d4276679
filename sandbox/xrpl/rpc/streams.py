"""Subscriptions, and the messages that a validated ledger sends to them."""

from collections.abc import Callable
from typing import Any

from sandbox.xrpl.ledger import funds, results
from sandbox.xrpl.ledger.entries import Offer
from sandbox.xrpl.ledger.history import Ledger, Record
from sandbox.xrpl.protocol.amounts import Asset, Json, parse_amount
from sandbox.xrpl.rpc import shapes
from sandbox.xrpl.rpc.books import list_book
from sandbox.xrpl.rpc.call import Call, Window, parse_address, parse_book
from sandbox.xrpl.rpc.errors import RpcError, invalid_field

_STREAMS = ("ledger", "transactions")

HangUp = Callable[[int, str], None]  # takes a WebSocket close code and a reason


class Session:
    """One client's connection."""

    def __init__(self, push: Callable[[Json], None], hang_up: HangUp, *, is_admin: bool) -> None:
        self.hang_up = hang_up
        self.is_admin = is_admin
        self.is_dropped = False
        self._push = push
        self._api_version = 1
        self._streams: set[str] = set()
        self._accounts: set[str] = set()
        self._books: set[tuple[Asset, Asset]] = set()

    def subscribe(self, call: Call) -> Json:
        streams, accounts, books = _parse_streams(call), _parse_accounts(call), _parse_books(call)
        window = call.window
        result = (
            _ledger_fields(window, window.chain.history.ledger(window.last)) if "ledger" in streams else {}
        )
        for book in books:
            if book.params.get("snapshot"):
                _add_snapshot(book, result)
        self._api_version = call.api_version
        self._streams |= streams
        self._accounts |= accounts
        self._books.update(*map(_sides, books))
        return result

    def unsubscribe(self, call: Call) -> Json:
        streams, accounts, books = _parse_streams(call), _parse_accounts(call), _parse_books(call)
        self._streams -= streams
        self._accounts -= accounts
        self._books.difference_update(*map(_sides, books))
        return {}

    def publish(self, window: Window, ledger: Ledger) -> None:
        """``ledgerClosed`` comes first. A transaction comes once for each kind of match, as on rippled."""
        if "ledger" in self._streams:
            self._push(
                _ledger_fields(window, ledger) | {"txn_count": len(ledger.records), "type": "ledgerClosed"}
            )
        for record in ledger.records:
            matches = (
                ("transactions" in self._streams)
                + self._follows_a_book_in(record)
                + (not self._accounts.isdisjoint(record.accounts))
            )
            if matches:
                message = _transaction_message(window, ledger, record, self._api_version)
                for _ in range(matches):
                    self._push(message)

    def _follows_a_book_in(self, record: Record) -> bool:
        if not self._books or record.result != results.SUCCESS:
            return False
        offers = (change.after for change in record.changes if isinstance(change.after, Offer))
        return any((offer.pays_asset, offer.gets_asset) in self._books for offer in offers)


def _parse_streams(call: Call) -> set[str]:
    streams: list[Any] = call.optional("streams", list, [])
    if any(stream not in _STREAMS for stream in streams):
        raise RpcError("malformedStream")
    return set(streams)


def _parse_accounts(call: Call) -> set[str]:
    return set(map(parse_address, call.optional("accounts", list, [])))


def _parse_books(call: Call) -> list[Call]:
    """Each book has the parameters of a ``book_offers`` call."""
    listed: list[Any] = call.optional("books", list, [])
    if not all(isinstance(book, dict) for book in listed):
        raise invalid_field("books")
    books = [Call(book, call.api_version, call.window) for book in listed]
    for book in books:
        parse_book(book)
    return books


def _sides(book: Call) -> list[tuple[Asset, Asset]]:
    pays, gets = parse_book(book)
    return [(pays, gets), (gets, pays)] if book.params.get("both") else [(pays, gets)]


def _add_snapshot(book: Call, result: Json) -> None:
    view, sides = book.window.chain.history.view(book.window.last), _sides(book)
    for name, side in zip(("bids", "asks") if len(sides) == 2 else ("offers",), sides, strict=True):
        result.setdefault(name, []).extend(list_book(book, view, *side))


def _ledger_fields(window: Window, ledger: Ledger) -> Json:
    return {
        "fee_base": funds.BASE_FEE_DROPS,
        "ledger_hash": ledger.hash,
        "ledger_index": ledger.index,
        "ledger_time": ledger.close_time,
        "reserve_base": funds.BASE_RESERVE_DROPS,
        "reserve_inc": funds.OWNER_RESERVE_DROPS,
        "validated_ledgers": window.text,
    }


def _transaction_message(window: Window, ledger: Ledger, record: Record, api_version: int) -> Json:
    tx = record.tx
    fields = shapes.tx_fields(tx, api_version) | {"date": ledger.close_time}
    if tx.kind == "OfferCreate":
        asset, _ = parse_amount(tx.fields["TakerGets"])
        if asset.issuer != tx.account:
            view = window.chain.history.view(ledger.index)
            fields["owner_funds"] = asset.text(funds.spendable(view, tx.account, asset, even_if_frozen=True))
    return {
        **results.describe(record.result),
        **shapes.ledger_stamp(ledger),
        **({"transaction": fields} if api_version == 1 else {"hash": tx.hash, "tx_json": fields}),
        "meta": shapes.metadata(record),
        "status": "closed",
        "type": "transaction",
    }
