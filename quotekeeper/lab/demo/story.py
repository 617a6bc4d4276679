"""The engine's notices, retold for a newcomer."""

from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from actors.messages import Notice
from state.amounts import plain

SHOWN_DIGITS = 6


class Tone(StrEnum):
    DEMO = "demo"
    FILL = "fill"
    RACE = "race"
    FAULT = "fault"
    ENGINE = "engine"
    ALARM = "alarm"
    SAFE = "safe"


@dataclass(frozen=True, slots=True)
class Line:
    at_s: float  # since the demo began
    tone: Tone
    text: str


class Story:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()  # by event
        self._last_event = ""  # of those that were told

    def retell(self, notice: Notice) -> tuple[Tone, str] | None:
        """None for what is not worth a line. A whole wave's verification is told once."""
        self.counts[notice.event] += 1
        told = _retold(notice)
        if told is None or (notice.event == self._last_event and notice.event in ONCE_A_WAVE):
            return None
        if told[0] is not Tone.FILL:
            self._last_event = notice.event
        return told


ONCE_A_WAVE = ("outcome_unknown", "verification_ended", "resent")


def _retold(notice: Notice) -> tuple[Tone, str] | None:
    match notice.event, notice.details:
        case "fill", {"side": side, "asset": asset, "base_amount": size, "quote_amount": cost}:
            verb, price = "Bought" if side == "buy" else "Sold", Decimal(cost) / (Decimal(size) or 1)
            return Tone.FILL, f"{verb} {brief(Decimal(size))} {code_of(asset)} at {brief(price)}"
        case "cancel_race_lost", {"order": order}:
            return Tone.RACE, f"Order {order} was taken just ahead of its cancel, and is booked as filled"
        case "outcome_unknown", _:
            return Tone.ENGINE, "A request's fate is unknown, so the engine looks it up before it goes on"
        case "verification_ended", {"outcome": "found"}:
            return Tone.ENGINE, "The venue has it: no second order is needed"
        case "verification_ended", {"outcome": "never"}:
            return Tone.ENGINE, "It is proved that it can never arrive"
        case "actor_died", {"actor": actor}:
            return Tone.ENGINE, f"The {actor} has died. It restarts from the last commit"
        case "check_failed", {"in_a_row": failures} if failures <= 3:
            return Tone.ENGINE, f"The books cannot be checked ({failures} in a row)"
        case "mode_changed", {"mode": "NORMAL", "reason": reason}:
            return Tone.ENGINE, f"NORMAL again: {reason}"
        case "mode_changed", {"mode": mode, "reason": reason}:
            return Tone.ALARM, f"{mode} ({reason.partition(':')[0]}): every quote is pulled"
    return (Tone.ALARM, f"{notice.event} {notice.details}") if notice.level == "error" else None


def brief(amount: Decimal) -> str:
    """For reading only: the audit shows every digit."""
    return plain(round(amount, SHOWN_DIGITS - 1 - amount.adjusted()))


def code_of(asset: str) -> str:
    return asset.partition(".")[0]
