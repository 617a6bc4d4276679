"""Reading a ledger, and changing it in a layer that can be kept or thrown away."""

from collections.abc import Callable, Iterator
from typing import cast

from msgspec import Struct
from msgspec.structs import replace

from sandbox.xrpl.ledger import entries
from sandbox.xrpl.ledger.entries import Account, Book, Directory, Entry, Holdings, Level, Line, Offer, Pool
from sandbox.xrpl.protocol.amounts import Asset

_PAGE_SIZE = 32


class Deleted(Struct, frozen=True, gc=False):
    """Marks a key as gone, keeping the entry's last state for the metadata."""

    entry: Entry


Changes = dict[str, Entry | Deleted]


class View:
    """A layer of changes over some other state, which it never modifies.

    A key decides its entry's type. The commonest reads rely on that without ``cast``, which costs a call.
    """

    __slots__ = ("_read_below", "changes", "ledger_index", "parent_close_time", "parent_hash")

    def __init__(
        self,
        read_below: Callable[[str], Entry | None],
        ledger_index: int,
        parent_close_time: int,
        parent_hash: str,
    ) -> None:
        self._read_below = read_below
        self.changes: Changes = {}
        self.ledger_index = ledger_index
        self.parent_close_time = parent_close_time
        self.parent_hash = parent_hash

    def layer(self) -> "View":
        """Finish with it before this view changes."""
        read = self.get if self.changes else self._read_below  # spares each read a call
        return View(read, self.ledger_index, self.parent_close_time, self.parent_hash)

    def get(self, key: str) -> Entry | None:
        changed = self.changes.get(key)
        if changed is None:
            return self._read_below(key)
        return None if isinstance(changed, Deleted) else changed

    def find_account(self, address: str) -> Account | None:
        return self.get(entries.account_key(address))  # type: ignore[return-value]

    def account(self, address: str) -> Account:
        """An account that is known to exist."""
        return self.get(entries.account_key(address))  # type: ignore[return-value]

    def line(self, one: str, other: str, currency: str) -> Line | None:
        return self.get(entries.line_key(one, other, currency))  # type: ignore[return-value]

    def offer(self, key: str) -> Offer | None:
        return self.get(key)  # type: ignore[return-value]

    def pool(self, one: Asset, other: Asset) -> Pool | None:
        return cast("Pool | None", self.get(entries.pool_key(one, other)))

    def members(self, root: str) -> tuple[str, ...]:
        page = cast("Directory | None", self.get(root))
        if page is None:
            return ()
        members = page.members
        while page.next_page:
            page = self._page(root, page.next_page)
            members += page.members
        return members

    def book(self, pays: Asset, gets: Asset) -> Iterator[Offer]:
        """The offers of one side of a market: best price first, then oldest first."""
        for level_key in self._levels(entries.book_key(pays, gets)):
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
            line = replace(line, low_page=self._hold(line.low, key), high_page=self._hold(line.high, key))
        self.changes[key] = line

    def delete_line(self, line: Line) -> None:
        key = entries.line_key(line.low, line.high, line.currency)
        self.changes[key] = Deleted(line)
        self._unlist(entries.holdings_key(line.low), line.low_page, key)
        self._unlist(entries.holdings_key(line.high), line.high_page, key)

    def put_pool(self, key: str, pool: Pool) -> None:
        self.changes[key] = pool
        self._hold(pool.account, key)

    def put_ticket(self, ticket: entries.Ticket) -> None:
        key = entries.ticket_key(ticket.owner, ticket.number)
        self.changes[key] = replace(ticket, owner_page=self._hold(ticket.owner, key))

    def delete_ticket(self, ticket: entries.Ticket) -> None:
        key = entries.ticket_key(ticket.owner, ticket.number)
        self.changes[key] = Deleted(ticket)
        self._unlist(entries.holdings_key(ticket.owner), ticket.owner_page, key)

    def place_offer(self, offer: Offer) -> None:
        if self.get(offer.level_key) is None:
            book_key = entries.book_key(offer.pays_asset, offer.gets_asset)
            self.changes[book_key] = Book(tuple(sorted((*self._levels(book_key), offer.level_key))))
        level_page = self._list(Level(offer.pays_asset, offer.gets_asset, root=offer.level_key), offer.key)
        owner_page = self._hold(offer.owner, offer.key)
        self.changes[offer.key] = replace(offer, level_page=level_page, owner_page=owner_page)
        self.add_owned(offer.owner, 1)

    def delete_offer(self, key: str) -> None:
        """Take an offer off the ledger, if it is still there."""
        offer = self.offer(key)
        if offer is None:
            return
        self.changes[key] = Deleted(offer)
        self._unlist(entries.holdings_key(offer.owner), offer.owner_page, key)
        self._unlist(offer.level_key, offer.level_page, key)
        if self.get(offer.level_key) is None:
            book_key = entries.book_key(offer.pays_asset, offer.gets_asset)
            self.changes[book_key] = Book(_without(self._levels(book_key), offer.level_key))
        self.add_owned(offer.owner, -1)

    def _levels(self, book_key: str) -> tuple[str, ...]:
        book = cast("Book | None", self.get(book_key))
        return book.levels if book else ()

    def _page(self, root: str, number: int) -> Directory:
        return cast("Directory", self.get(entries.page_key(root, number)))

    def _change_page(self, root: str, number: int, **fields: int) -> None:
        self.changes[entries.page_key(root, number)] = replace(self._page(root, number), **fields)

    def _hold(self, owner: str, member: str) -> int:
        return self._list(Holdings(owner, root=entries.holdings_key(owner)), member)

    def _list(self, blank: Directory, member: str) -> int:
        """Add to the last page, whatever room the others have, and return its number."""
        root = blank.root
        page = cast("Directory | None", self.get(root)) or blank
        if number := page.previous_page or 0:
            page = self._page(root, number)
        if len(page.members) == _PAGE_SIZE:
            self._change_page(root, number, next_page=number + 1)
            self._change_page(root, 0, previous_page=number + 1)
            page, number = replace(blank, previous_page=number or None), number + 1
        members = (*page.members, member)
        if isinstance(page, Holdings):
            members = tuple(sorted(members))
        self.changes[entries.page_key(root, number)] = replace(page, members=members)
        return number

    def _unlist(self, root: str, number: int, member: str) -> None:
        """An empty page is deleted, but page 0 only when it is the last one left."""
        key, page = entries.page_key(root, number), self._page(root, number)
        rest = _without(page.members, member)
        if rest or (not number and page.next_page):
            self.changes[key] = replace(page, members=rest)
            return
        self.changes[key] = Deleted(page)
        if number:
            before, after = page.previous_page or 0, page.next_page or 0
            self._change_page(root, before, next_page=after)
            self._change_page(root, after, previous_page=before)
            if not (before or after or self._page(root, 0).members):
                self.changes[root] = Deleted(self._page(root, 0))


def _without(members: tuple[str, ...], member: str) -> tuple[str, ...]:
    index = members.index(member)
    return members[:index] + members[index + 1 :]
