"""Where the engine stands. It reads only what is live, so it costs the same whatever the history."""

import fcntl
from pathlib import Path
from typing import Any

from quotekeeper.logs import timestamp
from quotekeeper.settings import Settings
from state.amounts import ZERO
from state.modes import Mode
from state.reader import StateReader

COUNT_LIVE_ORDERS = "select count(*) from orders indexed by live_orders where ended_at is null"


def status_of(reader: StateReader, settings: Settings) -> dict[str, Any]:
    engine, config = reader.engine_state(), settings.config
    check, since = engine.last_check, engine.degraded_since
    held = {asset: amount for asset, amount in reader.balances().items() if amount}
    balances = {} if engine.position is None else dict.fromkeys(config.assets, ZERO) | held
    halts_at = since + config.truth.halt_after_s if since and engine.mode is Mode.DEGRADED else None
    return {
        "running": is_running(settings.state_path),
        "account": config.venue.identity,
        "mode": engine.mode,
        "reason": engine.reason,
        "degraded_since": since and timestamp(since),
        "halts_at": halts_at and timestamp(halts_at),
        "paused": engine.paused,
        "truth_status": engine.truth_status,
        "checked_at": check and timestamp(check.at),
        "position": engine.position,
        "balances": {settings.spelt(asset): amount for asset, amount in balances.items()},
        "drift": {settings.spelt(asset): amount for asset, amount in check.drift.items()} if check else {},
        "open_orders": reader.db.execute(COUNT_LIVE_ORDERS).fetchone()[0],
        "reviews": len(reader.held()),
    }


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
