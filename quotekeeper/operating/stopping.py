"""Taking orders off the venue, and claiming no more than the venue has confirmed."""

import shlex
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

from actors.control import ask, ask_running, pause_path
from actors.messages import Action, Answer, Request
from actors.shell.wiring import Clock
from gateway.network import run_online
from gateway.venue import BadSecretError, Cleared
from quotekeeper.operating.in_force import has_engine
from quotekeeper.settings import Settings
from quotekeeper.settings.needs import read_secret
from quotekeeper.words import clock
from state.activity import OrderReport
from state.amounts import ONE
from state.lock import account_holder, account_locked, is_account_locked
from state.markets import Side
from state.reader import StateError, WrongStateFileError, read_state

Rows = tuple[dict[str, Any], ...]

ANSWER_S = 3  # a healthy executor takes milliseconds
POLL_S = 0.1
ENGINE_FIRST_S = 10  # to cancel its own orders, before a second signer competes for the account's nonces
CURE = "`quotekeeper cancel-all` cancels them without the engine."


def pause(settings: Settings, request: Request, wait_s: float) -> Answer:
    """It is ok only if no order of ours is left there. Raises StateError."""
    deadline, is_paused = time.monotonic() + wait_s, False
    while has_engine(settings):
        if answer := _tell_engine(settings, request):
            if not answer.ok:
                return answer
            is_paused = True
        elif time.monotonic() < deadline:
            time.sleep(POLL_S)
            continue
        left = await_orders(settings, deadline, request.market) if is_paused else None
        if left == ():
            return Answer(True, _paused(request))
        left = stored_orders(settings, request.market) if left is None else left
        news = "Paused, but the venue has not confirmed every cancel." if is_paused else _unheard(settings)
        return Answer(False, f"{news} {fate_of(left, settings)} {CURE}", left)
    return _pause_stopped(settings, request)


def await_orders(
    settings: Settings, deadline: float, market: str = "", counts: Callable[[str], bool] = lambda _: True
) -> Rows | None:
    """Until the engine has none in the markets that count. Returns those left, or None if it never says."""
    while True:
        left = None
        with suppress(StateError):
            answer = ask_running(settings.state_path, Request(Action.ORDERS, market=market), ANSWER_S)
            left = tuple(row for row in answer.rows if counts(row["market"])) if answer.ok else None
        if left == () or time.monotonic() >= deadline or not has_engine(settings):
            return left
        time.sleep(POLL_S)


def cancel_all(settings: Settings, reason: str) -> tuple[Answer, int]:
    """Also returns how many orders were left for the command itself to cancel. Raises BadSecretError."""
    with ExitStack() as undo:
        if has_engine(settings):
            is_held, news = _hold_engine(settings, Request(Action.PAUSE, reason or "cancel-all"))
        elif settings.config.is_paper:
            return Answer(True, "No engine is running, so no order can fill."), 0
        else:
            is_held, news = True, ""
            with suppress(
                StateError
            ):  # it keeps an engine from starting meanwhile, but is not worth failing for
                undo.enter_context(account_locked(settings.account, settings.state_path))
        try:
            cleared = _clear(settings)
        except BadSecretError as error:
            raise BadSecretError(f"{error}\nWithout it, nothing is confirmed. {news}".strip()) from None
    if not cleared.problem:
        done = f"The venue confirms that the account has no open orders. {news}"
        return Answer(is_held, done.strip()), cleared.cancelled
    left = tuple(_row_of(each, settings) for each in cleared.resting) or stored_orders(settings)
    text = f"Not confirmed: {cleared.problem}. {fate_of(left, settings)} {news}"
    return Answer(False, text.strip(), left), cleared.cancelled


def stored_orders(settings: Settings, market: str = "") -> Rows:
    """Ours that had not ended when the books were last written, if they can be read."""
    with suppress(StateError), read_state(settings.state_path, settings.config.venue.identity) as reader:
        return tuple(
            {
                "market": order.market,
                "side": order.side,
                "price": order.quote_price,
                "size": order.size_left,
                "state": order.state,
                "expires_at": order.expires_at,
            }
            for order in reader.live_orders()
            if order.is_managed and market in ("", order.market)
        )
    return ()


def fate_of(left: Sequence[dict[str, Any]], settings: Settings) -> str:
    """What may still rest, and when it will die by itself."""
    if settings.config.is_paper:
        return "PAPER orders end with the engine."
    what = {0: "Orders", 1: "1 order"}.get(len(left), f"{len(left)} orders")
    expiries = [row["expires_at"] for row in left]
    if expiries and all(expiries):
        return f"{what} may still rest, until {clock(max(expiries), with_date=True)} UTC at the latest."
    if lifetime_s := getattr(settings.config.venue, "offer_lifetime_s", None):
        return f"{what} may still rest. Those that the engine placed expire within {lifetime_s} s."
    return f"{what} may still rest. The venue cancels the engine's own within 15 s of its last heartbeat."


def _tell_engine(settings: Settings, request: Request) -> Answer | None:
    """A pause of the whole account that is not safely stored is left in a file, for the engine to find."""
    answer = None
    with suppress(StateError):
        answer = ask_running(settings.state_path, request, ANSWER_S)
    if not request.market and not (answer and answer.ok):
        _leave_pause(settings)
    return answer


def _leave_pause(settings: Settings) -> None:
    with suppress(OSError):
        pause_path(settings.state_path).touch()


def _hold_engine(settings: Settings, request: Request) -> tuple[bool, str]:
    """Whether it is sure not to quote again, and the words for that."""
    with suppress(StateError):
        if ask_running(settings.state_path, request, ANSWER_S).ok:
            await_orders(settings, time.monotonic() + ENGINE_FIRST_S)
            return True, "The engine is paused, until `quotekeeper resume`."
    try:
        if is_account_locked(settings.account) and account_holder(settings.account) is None:
            raise PermissionError("another user has the account")
        pause_path(settings.state_path).touch()
    except OSError as error:
        return False, f"But the engine cannot be paused ({error}), so it may quote again: stop it."
    return (
        True,
        "The engine gave no answer. It pauses as soon as it wakes or restarts, until `quotekeeper resume`.",
    )


def _unheard(settings: Settings) -> str:
    if pause_path(settings.state_path).exists():
        return "The engine gave no answer. It pauses as soon as it wakes or restarts."
    return "The engine gave no answer: see `quotekeeper status` for whether it has paused."


def _pause_stopped(settings: Settings, request: Request) -> Answer:
    try:
        answer = ask(settings.config, settings.state_path, request)
    except StateError as error:
        if not request.market and not isinstance(error, WrongStateFileError):
            _leave_pause(settings)
        raise type(error)(f"{error}\n{fate_of((), settings)} {CURE}") from None
    if not answer.ok:
        return answer
    if not settings.config.is_paper and (left := stored_orders(settings, request.market)):
        news = "Paused, but the engine is not running, so this has cancelled nothing."
        return Answer(False, f"{news} {fate_of(left, settings)} {CURE}", left)
    return replace(answer, text=_paused(request))


def _paused(request: Request) -> str:
    where, name = (f" in {request.market}", f" {shlex.quote(request.market)}") if request.market else ("", "")
    return f"Paused: no order of the engine's rests{where}, and none will until `quotekeeper resume{name}`."


def _clear(settings: Settings) -> Cleared:
    secret = read_secret(settings.secret)
    return run_online(lambda runtime: settings.config.venue.cancel_all(runtime, secret), Clock.start())


def _row_of(report: OrderReport, settings: Settings) -> dict[str, Any]:
    row = {"market": f"{settings.spelt(report.gives)} for {settings.spelt(report.gets)}", "side": Side.SELL}
    price, size = (
        report.gets_left / report.gives_left if report.gives_left and report.gets_left else None,
        report.gives_left,
    )
    for market in (each.market for each in settings.config.markets):
        if (
            price
            and market.quote in (report.gives, report.gets)
            and {report.gives, report.gets} <= {*market.assets}
        ):
            side = Side.BUY if report.gives == market.quote else Side.SELL
            if side is Side.BUY:
                price, size = (report.gives_left or ONE) / (report.gets_left or ONE), report.gets_left
            if market.complement in (report.gives, report.gets):
                side, price = side.opposite, ONE - price
            row = {"market": market.name, "side": side}
    return row | {"price": price, "size": size, "state": "OPEN", "expires_at": report.expires_at}
