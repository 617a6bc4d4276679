"""A span of time, as people write its ends. Days are UTC."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime

DAY_S = 86_400
UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": DAY_S, "w": 7 * DAY_S}
AGO = re.compile(r"([0-9]{1,6})\s*([smhdw])")
UNIX_TIME = re.compile(r"[0-9]{9,10}(\.[0-9]{1,9})?")


@dataclass(frozen=True, slots=True)
class Period:
    """It includes `since`, and stops short of `until`."""

    since: float = -math.inf
    until: float = math.inf


ALWAYS = Period()


def moment(written: str, now: float) -> float:
    """Raises ValueError, with the cure."""
    written = written.strip()
    try:
        if ago := AGO.fullmatch(written.lower()):
            at = now - int(ago[1]) * UNITS_S[ago[2]]
        elif UNIX_TIME.fullmatch(written):
            at = float(written)
        else:
            parsed = datetime.fromisoformat(written.upper().removesuffix("UTC").strip())
            at = parsed.replace(tzinfo=parsed.tzinfo or UTC).timestamp()
        datetime.fromtimestamp(at, UTC)
    except (ValueError, OverflowError):
        raise ValueError(
            "write a date or time such as 2026-12-21 or 2026-12-21T14:30, or 24h or 7d"
        ) from None
    return at
