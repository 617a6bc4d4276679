"""Which happenings a person hears of, and in what words. It has no clock or thread of its own."""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from actors.config import Config
from actors.messages import Notice
from actors.monitor import Picture
from quotekeeper import words
from quotekeeper.logs import printable
from quotekeeper.monitoring.condition import market_condition
from quotekeeper.notify.outbox import Message, Severity
from state.modes import Mode

LOOP_DEATHS, LOOP_WINDOW_S = 3, 600
LOOP_REMINDER_S = SCORING_REMINDER_S = 3600
LONGEST_TEXT = 300
MODES = {
    Mode.DEGRADED: (Severity.FAILURE, "Quotes are being pulled until a check passes."),
    Mode.HALT: (Severity.URGENT, "Mend the cause, run `quotekeeper clear-halt`, and restart."),
}


class Watch:
    def __init__(self, config: Config, unquoted_s: float, tell: Callable[[Message], None]) -> None:
        self.config = config
        self._unquoted_s = unquoted_s
        self._tell = tell
        self._told_mode = Mode.NORMAL
        self._told_review = 0
        self._deaths: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=LOOP_DEATHS))
        self._told_loop_at: dict[str, float] = {}
        self._told_scoring_at: dict[str, float] = {}
        self._unquoted_since: dict[str, float] = {}
        self._told_unquoted: set[str] = set()

    def hear(self, notice: Notice, now: float) -> None:
        """`now` is monotonic."""
        details = notice.details
        if notice.event in ("mode_changed", "mode_resumed"):
            self._mode(Mode(details["mode"]), details.get("was"), details["reason"], notice.at)
        elif notice.event == "actor_died":
            self._death(details["actor"], now, notice.at)
        elif notice.event == "trade_unsettled" and not details.get("review"):
            self._say(Severity.WARNING, "A trade has not settled", self._short(details["detail"]), notice.at)
        elif notice.event == "order_stopped_scoring":
            self._stopped_scoring(details, now, notice.at)
        elif notice.level == "error" and details.get("review"):
            self._review(details["review"], notice.event, details["detail"], notice.at)

    def look(self, picture: Picture, wall: float) -> None:
        if picture.status:
            for held in picture.status.reviews:  # those of an earlier run have no notice
                self._review(held.id, held.code, held.detail, wall)
        names = [each.market.name for each in self.config.markets]
        self._unquoted_since = {name: at for name, at in self._unquoted_since.items() if name in names}
        for name in names:
            self._market(name, picture, wall)

    def _mode(self, mode: Mode, was: str | None, reason: str, at: float) -> None:
        if mode in MODES and mode is not self._told_mode:
            severity, sequel = MODES[mode]
            self._told_mode = mode
            self._say(severity, mode, f"{self._short(reason)}. {sequel}", at)
        elif mode is Mode.NORMAL and was in MODES:
            self._told_mode = mode
            self._say(Severity.SUCCESS, "Recovered", f"NORMAL after {was}: {self._short(reason)}.", at)

    def _review(self, number: int, code: str, detail: str, at: float) -> None:
        if number > self._told_review:
            self._told_review = number
            body = f"#{number} {code}: {self._short(detail)}. See `quotekeeper review`."
            self._say(Severity.WARNING, "Held for review", body, at)

    def _death(self, actor: str, now: float, at: float) -> None:
        deaths, told_at = self._deaths[actor], self._told_loop_at.get(actor)
        deaths.append(now)
        is_loop = len(deaths) == LOOP_DEATHS and now - deaths[0] <= LOOP_WINDOW_S
        if is_loop and (told_at is None or now - told_at >= LOOP_REMINDER_S):
            self._told_loop_at[actor] = now
            body = f"It died {LOOP_DEATHS} times in {words.duration(now - deaths[0])}. The log says why."
            self._say(Severity.FAILURE, f"Restart loop in the {actor}", body, at)

    def _stopped_scoring(self, order: dict[str, Any], now: float, at: float) -> None:
        name = order["market"]
        if name not in self._told_scoring_at or now - self._told_scoring_at[name] >= SCORING_REMINDER_S:
            self._told_scoring_at[name] = now
            body = f"The order to {order['side']} {order['size']} at {order['price']} earns no rewards."
            self._say(Severity.WARNING, f"An order in {name} stopped scoring", body, at)

    def _market(self, name: str, picture: Picture, wall: float) -> None:
        state = market_condition(picture, name)
        if state.quoting and name in self._told_unquoted:
            self._told_unquoted.remove(name)
            self._say(Severity.SUCCESS, f"{name} is quoted again", "Its orders are back.", wall)
        # An operator knows of a pause, and has been told of the mode.
        if state.quoting or state.code == "paused" or self._told_mode is not Mode.NORMAL:
            self._unquoted_since.pop(name, None)
            return
        span_s = picture.at - self._unquoted_since.setdefault(name, picture.at)
        if span_s >= self._unquoted_s and name not in self._told_unquoted:
            self._told_unquoted.add(name)
            body = f"No quotes for {words.duration(span_s)}. {self._short(words.meaning(state.reason))}."
            self._say(Severity.WARNING, f"{name} is unquoted", body, wall)

    def _short(self, text: str) -> str:
        return printable(words.Names.of(self.config).text(text)[:LONGEST_TEXT]).rstrip(".")

    def _say(self, severity: Severity, title: str, body: str, at: float) -> None:
        self._tell(Message(severity, str(title), body, at))
