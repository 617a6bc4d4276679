"""The account's transactions over a range of ledgers: all of them, or an error."""

from collections.abc import Callable

import orjson

from gateway.runtime import LinkError
from gateway.venue import VenueError
from gateway.wire import MAX_MESSAGE_BYTES
from gateway.xrpl.connection import NOT_SAVED_YET, Connection, ServerError
from gateway.xrpl.decoder import Decoded, decode
from gateway.xrpl.values import Json, listed, reading, whole

PAGE_SIZE = 400


class MissingHistoryError(VenueError):
    def __init__(self, first: int, last: int) -> None:
        super().__init__(f"the server lacks some of ledgers {first} to {last}")


class History:
    """A page of huge sweeps can exceed the limit on a message, so pages shrink when the link breaks."""

    def __init__(self, account: str) -> None:
        self._account = account
        self._page_size = PAGE_SIZE

    async def scan(
        self, connection: Connection, first: int, last: int, visit: Callable[[Decoded], bool | None]
    ) -> None:
        """Oldest first, until `visit` returns True."""
        resume: Json = {}
        reached = first
        while first <= last:
            page = await self._page(connection, first, last, resume)
            with reading("account_tx"):
                entries, marker = listed(page["transactions"]), page.get("marker")
                found = [decode(entry, self._account) for entry in entries]
                for each in found:
                    if not reached <= each.activity.cursor <= last:
                        raise ValueError("its transactions are out of order")
                    reached = each.activity.cursor
                if marker is not None and marker == resume.get("marker"):
                    raise ValueError("its marker does not advance")
            if self._page_size < PAGE_SIZE and len(orjson.dumps(page)) < MAX_MESSAGE_BYTES // 8:
                self._page_size = min(PAGE_SIZE, self._page_size * 2)
            if any(map(visit, found)) or marker is None:
                return
            resume = {"marker": marker}

    async def _page(self, connection: Connection, first: int, last: int, resume: Json) -> Json:
        bounds = {"ledger_index_min": first, "ledger_index_max": last, "limit": self._page_size}

        async def ask() -> Json:
            page = await connection.request(
                "account_tx", account=self._account, forward=True, **bounds, **resume
            )
            with reading("account_tx"):
                if whole(page["ledger_index_min"]) > first or whole(page["ledger_index_max"]) < last:
                    raise ServerError("lgrNotFound")  # some narrow the range where others refuse it
            return page

        try:
            return await connection.once_saved(ask)
        except ServerError as error:
            raise (MissingHistoryError(first, last) if error.code in NOT_SAVED_YET else error) from None
        except (LinkError, TimeoutError):
            self._page_size = max(1, self._page_size // 8)
            raise
