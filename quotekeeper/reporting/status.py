"""Where the engine stands. It reads only what is live, so it costs the same whatever the history."""

import fcntl
from collections import Counter
from pathlib import Path
from typing import Any

from actors.control import ask_running, pause_path
from actors.messages import Action, Request
from quotekeeper.logs import timestamp
from quotekeeper.settings import Settings
from state.amounts import ZERO
from state.lock import account_holder
from state.modes import Mode
from state.reader import StateError, StateReader

ANSWER_S = 3
COUNT_LIVE_ORDERS = "select count(*) from orders indexed by live_orders where ended_at is null"


def status_of(reader: StateReader, settings: Settings) -> dict[str, Any]:
    engine, config = reader.engine_state(), settings.config
    check, since = engine.last_check, engine.degraded_since
    held = {asset: amount for asset, amount in reader.balances().items() if amount}
    balances = {} if engine.cursor is None else dict.fromkeys(config.assets, ZERO) | held
    halts_at = since + config.truth.halt_after_s if since and engine.mode is Mode.DEGRADED else None
    return {
        "running": runs_on(settings),
        "account": config.venue.identity,
        "mode": engine.mode,
        "reason": engine.reason,
        "degraded_since": since and timestamp(since),
        "halts_at": halts_at and timestamp(halts_at),
        "paused": engine.paused or pause_path(settings.state_path).exists(),
        "truth_status": engine.truth_status,
        "checked_at": check and timestamp(check.at),
        "position": engine.cursor,
        "balances": {settings.spelt(asset): amount for asset, amount in balances.items()},
        "drift": {settings.spelt(asset): amount for asset, amount in check.drift.items()} if check else {},
        "open_orders": reader.db.execute(COUNT_LIVE_ORDERS).fetchone()[0],
        "reviews": len(reader.held()),
    }


def markets_of(reader: StateReader, settings: Settings) -> dict[str, dict[str, Any]]:
    """Only a running engine knows that it is quoting, so it is asked."""
    reason = "not_running"
    if runs_on(settings) is not False:
        try:
            rows = ask_running(settings.state_path, Request(Action.MARKETS), ANSWER_S).rows
            return {row["market"]: {key: row[key] for key in row if key != "market"} for row in rows}
        except StateError:
            reason = "no_answer: the engine is starting, hung, or another user's"
    left = Counter(frozenset((order.asset, order.cash)) for order in reader.live_orders() if order.is_managed)
    paused, markets = reader.engine_state().paused_markets, {}
    for market in (each.market for each in settings.config.markets):
        count = sum(number for pair, number in left.items() if pair <= {*market.assets})
        notes = (reason, "paused" * (market.name in paused), f"{count} orders may still rest" * bool(count))
        unknown = {"time_on_book": None, "mark": None}
        markets[market.name] = {"quoting": False, "reason": "; ".join(filter(None, notes)), **unknown}
    return markets


def runs_on(settings: Settings) -> bool | None:
    """The account's lock tells too, since the state's can be deleted with the state."""
    path = settings.state_path
    return account_holder(settings.account) == path.resolve() or is_running(path)


def is_running(state_path: Path) -> bool | None:
    """None if only the engine's own user could tell."""
    try:
        with Path(f"{state_path.resolve()}.lock").open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        return False
    except OSError:
        return None
    return False
