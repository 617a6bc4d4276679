"""Reading a ledger, and changing it in a layer that can be kept or thrown away."""

from collections.abc import Callable, Iterator
from typing import cast

from msgspec import Struct
from msgspec.structs import replace

from sandbox.xrpl.ledger import entries
from sandbox.xrpl.ledger.entries import Account, Book, Directory, Entry, Holdings, Level, Line, Offer
from sandbox.xrpl.protocol.amounts import Asset


class Deleted(Struct, frozen=True, gc=False):
    """Marks a key as gone, keeping the entry's last state for the metadata."""

    entry: Entry


Changes = dict[str, Entry | Deleted]


class View:
    """A layer of changes over some other state, which it never modifies."""

    __slots__ = ("_read_below", "changes", "ledger_index", "parent_close_time")

    def __init__(
        self, read_below: Callable[[str], Entry | None], ledger_index: int, parent_close_time: int
    ) -> None:
        self._read_below = read_below
        self.changes: Changes = {}
        self.ledger_index = ledger_index
        self.parent_close_time = parent_close_time

    def layer(self) -> "View":
        return View(self.get, self.ledger_index, self.parent_close_time)

    def get(self, key: str) -> Entry | None:
        changed = self.changes.get(key)
        if changed is None:
            return self._read_below(key)
        return None if isinstance(changed, Deleted) else changed

    def find_account(self, address: str) -> Account | None:
        return cast("Account | None", self.get(entries.account_key(address)))

    def account(self, address: str) -> Account:
        """An account that is known to exist."""
        return cast("Account", self.get(entries.account_key(address)))

    def line(self, one: str, other: str, currency: str) -> Line | None:
        return cast("Line | None", self.get(entries.line_key(one, other, currency)))

    def offer(self, key: str) -> Offer | None:
        return cast("Offer | None", self.get(key))

    def members(self, directory_key: str) -> tuple[str, ...]:
        directory = self.get(directory_key)
        return directory.members if isinstance(directory, Directory) else ()

    def book(self, pays: Asset, gets: Asset) -> Iterator[Offer]:
        """The offers of one side of a market: best price first, then oldest first."""
        for level_key in self.members(entries.book_key(pays, gets)):
            for key in self.members(level_key):
                yield cast("Offer", self.get(key))

    def has_expired(self, expiration: int | None) -> bool:
        return expiration is not None and expiration <= self.parent_close_time

    def put_account(self, account: Account) -> None:
        self.changes[entries.account_key(account.address)] = account

    def add_drops(self, address: str, drops: int) -> None:
        account = self.account(address)
        self.put_account(replace(account, balance_drops=account.balance_drops + drops))

    def add_owned(self, address: str, count: int) -> None:
        account = self.account(address)
        self.put_account(replace(account, owner_count=account.owner_count + count))

    def put_line(self, line: Line) -> None:
        key = entries.line_key(line.low, line.high, line.currency)
        if self.get(key) is None:
            self._hold(line.low, key)
            self._hold(line.high, key)
        self.changes[key] = line

    def delete_line(self, line: Line) -> None:
        key = entries.line_key(line.low, line.high, line.currency)
        self.changes[key] = Deleted(line)
        self._unlist(entries.holdings_key(line.low), key)
        self._unlist(entries.holdings_key(line.high), key)

    def place_offer(self, offer: Offer) -> None:
        queue = self.members(offer.level_key)
        if not queue:
            book_key = entries.book_key(offer.pays_asset, offer.gets_asset)
            self.changes[book_key] = Book(book_key, self._sorted_with(book_key, offer.level_key))
        level = Level(offer.level_key, (*queue, offer.key), offer.pays_asset, offer.gets_asset)
        self.changes[level.key] = level
        self.changes[offer.key] = offer
        self._hold(offer.owner, offer.key)
        self.add_owned(offer.owner, 1)

    def delete_offer(self, key: str) -> None:
        """Take an offer off the ledger, if it is still there."""
        offer = self.offer(key)
        if offer is None:
            return
        self.changes[key] = Deleted(offer)
        self._unlist(entries.holdings_key(offer.owner), key)
        self._unlist(offer.level_key, key)
        if self.get(offer.level_key) is None:
            self._unlist(entries.book_key(offer.pays_asset, offer.gets_asset), offer.level_key)
        self.add_owned(offer.owner, -1)

    def _hold(self, owner: str, member: str) -> None:
        key = entries.holdings_key(owner)
        self.changes[key] = Holdings(key, self._sorted_with(key, member), owner)

    def _sorted_with(self, directory_key: str, member: str) -> tuple[str, ...]:
        return tuple(sorted((*self.members(directory_key), member)))

    def _unlist(self, directory_key: str, member: str) -> None:
        directory = cast("Directory", self.get(directory_key))
        position = directory.members.index(member)
        rest = directory.members[:position] + directory.members[position + 1 :]
        self.changes[directory_key] = replace(directory, members=rest) if rest else Deleted(directory)
