"""A server without the socket: requests in, responses and stream messages out, all in rippled's JSON."""

from collections.abc import Callable, Sequence
from typing import Any

from sandbox.xrpl.behaviour import Behaviour
from sandbox.xrpl.ledger.chain import Chain
from sandbox.xrpl.ledger.funds import fee_multiple
from sandbox.xrpl.ledger.history import FIRST_LEDGER
from sandbox.xrpl.limits import DroppedError
from sandbox.xrpl.protocol import transaction
from sandbox.xrpl.protocol.amounts import Json
from sandbox.xrpl.rpc import accounts, books, clio, pools, status, transactions
from sandbox.xrpl.rpc.call import Call, Window
from sandbox.xrpl.rpc.errors import RpcError, envelope, error_response, invalid_field
from sandbox.xrpl.rpc.streams import HangUp, Session

__all__ = ["Node", "Session"]

START_TIME = 800_000_000  # ledger time at genesis, when there is no clock

_POLICY_VIOLATION = 1008

_QUERIES: dict[str, Callable[[Call], Json]] = {
    "account_info": accounts.account_info,
    "account_lines": accounts.account_lines,
    "account_objects": accounts.account_objects,
    "account_offers": accounts.account_offers,
    "account_tx": transactions.account_tx,
    "amm_info": pools.amm_info,
    "book_offers": books.book_offers,
    "fee": status.fee,
    "ledger": status.ledger,
    "ledger_closed": status.ledger_closed,
    "ledger_current": status.ledger_current,
    "ping": status.ping,
    "server_info": status.server_info,
    "server_state": status.server_state,
    "submit": transactions.submit,
    "tx": transactions.tx,
}


class Node:
    """A ledger from genesis. Not thread-safe. Messages may share parts, so treat them as read-only.

    ``clock`` gives ledger time: seconds since 2000. Without one, each ledger closes a second after
    the last. With ``peer_of``, this is a second server on that node's ledger, which a test can make
    lag or forget. ``behaviour`` makes it act as a public server does.
    """

    def __init__(
        self, clock: Callable[[], int] = lambda: START_TIME, *, peer_of: "Node | None" = None
    ) -> None:
        self._clock: Callable[[], int] = peer_of._clock if peer_of else clock
        self._chain: Chain = peer_of._chain if peer_of else Chain(_rounded(clock()))
        self._network: list[Node] = peer_of._network if peer_of else []
        self._network.append(self)
        self.behaviour = Behaviour(self._clock)
        self._window = Window(
            self._chain, FIRST_LEDGER, self._chain.history.last.index, self.behaviour, self._clock
        )
        self._sessions: list[Session] = []
        self.lag_ledgers = 0  # how far behind this server falls as further ledgers close

    @property
    def validated_index(self) -> int:
        return self._window.last

    @property
    def close_time(self) -> int:
        return self._chain.history.ledger(self._window.last).close_time

    @property
    def open_ledger_fee_drops(self) -> int:
        """A transaction that pays less gets ``telINSUF_FEE_P``, and is held in case the fee falls."""
        return self._chain.open_ledger_fee_drops

    @open_ledger_fee_drops.setter
    def open_ledger_fee_drops(self, drops: int) -> None:
        self._chain.open_ledger_fee_drops = drops

    def keep_history_from(self, ledger_index: int) -> None:
        """Answer as a server that lacks earlier ledgers. A lower index brings them back."""
        self._window.first = min(max(ledger_index, FIRST_LEDGER), self._window.last)

    def expect_ledger_size(self, transactions: int, *, grows: bool = True) -> None:
        """Past this many in a ledger, fees escalate and cheap transactions queue, on every server."""
        self._chain.queue.expect(transactions, grows=grows)

    def connect(
        self,
        push: Callable[[Json], None],
        hang_up: HangUp = lambda code, reason: None,
        *,
        admin: bool = False,
    ) -> Session:
        """``push`` is given each stream message, while a ledger closes. An admin has no rate limit."""
        session = Session(push, hang_up, is_admin=admin)
        self._sessions.append(session)
        return session

    def disconnect(self, session: Session) -> None:
        self._sessions = [other for other in self._sessions if other is not session]

    def handle(self, session: Session, request: Any) -> Json:
        warnings: Json = {}
        try:
            warnings = self._charge(session, request)
            response = envelope(request, {"result": self._dispatch(session, request), "status": "success"})
        except RpcError as error:
            response = error_response(request, error)
        if self._is_clio_to(session):
            response["warnings"] = [clio.WARNING]
        response.update(warnings)
        return response

    def submit_unsigned(self, tx_json: Json) -> Json:
        """Submit for any account without its key, filling in Sequence and Fee. No command reaches this."""
        account = self._chain.open_view.find_account(tx_json["Account"])
        fee_drops = max(self._chain.entry_fee_drops, self.behaviour.least_fee_drops())
        defaults = {
            "Sequence": self._chain.queue.next_sequence(account) if account else 0,
            "Fee": str(fee_drops * fee_multiple(tx_json.get("TransactionType", ""))),
        }
        return transactions.submit_transaction(
            self._window, transaction.from_trusted_fields(defaults | tx_json)
        )

    def close_ledger(
        self, close_time: int | None = None, order: Sequence[str] | None = None, ledger_hash: str = ""
    ) -> int:
        """Validate the open ledger and return its index. The hashes in ``order`` run first."""
        if close_time is None:
            close_time = max(_rounded(self._clock()), self._chain.history.last.close_time + 1)
        ledger = self._chain.close(close_time, order or (), ledger_hash)
        for node in self._network:
            node._catch_up()
        return ledger.index

    def _catch_up(self) -> None:
        history, window = self._chain.history, self._window
        while window.last < history.last.index - self.lag_ledgers:
            window.last += 1
            if self.behaviour.validation_lag_s:
                window.announced_at = self.behaviour.clock()
            for session in self._sessions:
                session.publish(window, history.ledger(window.last))

    def _is_clio_to(self, session: Session) -> bool:
        return (self.behaviour.is_clio or bool(self.behaviour.forwarding_error)) and not session.is_admin

    def _charge(self, session: Session, request: Any) -> Json:
        limit = self.behaviour.limit
        if limit is None or session.is_admin or not isinstance(request, dict):
            return {}
        if session.is_dropped:
            raise RpcError("slowDown")
        try:
            return limit.charge(request, self.behaviour.clock())
        except DroppedError as dropped:
            session.is_dropped = True
            self.disconnect(session)
            session.hang_up(_POLICY_VIOLATION, str(dropped))
            raise RpcError("slowDown") from None

    def _dispatch(self, session: Session, request: Any) -> Json:
        if not isinstance(request, dict):
            raise RpcError("jsonInvalid")
        command, api_version = request.get("command", request.get("method")), request.get("api_version", 1)
        if type(api_version) is not int or api_version not in (1, 2):
            raise RpcError("invalid_API_version")
        if not isinstance(command, str):
            raise RpcError("missingCommand")
        if request.get("binary"):
            raise RpcError("notSupported", "The sandbox has no binary output.")
        call = Call(request, api_version, self._window)
        if query := _QUERIES.get(command):
            return clio.answer(command, query, call) if self._is_clio_to(session) else query(call)
        match command:
            case "ledger_accept":
                return self._ledger_accept(call)
            case "subscribe":
                return session.subscribe(call)
            case "unsubscribe":
                return session.unsubscribe(call)
        raise RpcError("unknownCmd")

    def _ledger_accept(self, call: Call) -> Json:
        order: list[Any] = call.optional("order", list, [])
        if not all(isinstance(tx_hash, str) for tx_hash in order):
            raise invalid_field("order")
        close_time = call.required("close_time", int) if "close_time" in call.params else None
        if close_time is not None and not 0 <= close_time < 2**32:
            raise invalid_field("close_time")
        ledger_hash = call.optional("hash", str, "").upper()
        if ledger_hash and not transactions.HASH.fullmatch(ledger_hash):
            raise invalid_field("hash")
        closed = self.close_ledger(close_time, [each.upper() for each in order], ledger_hash)
        return {"ledger_current_index": closed + 1}


def _rounded(ledger_time: int) -> int:
    step = status.CLOSE_TIME_RESOLUTION_S
    return (ledger_time + step // 2) // step * step
