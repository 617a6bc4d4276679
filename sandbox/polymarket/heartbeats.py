"""The dead-man switch: once armed, silence cancels every order of that API key."""

from functools import partial

from sandbox.polymarket.exchange import Exchange
from sandbox.polymarket.model import Refusal, uuid_of


class Heartbeats:
    def __init__(self, exchange: Exchange) -> None:
        self.timeout_s = 10.0
        self._exchange = exchange
        self._expected: dict[str, str] = {}
        self._beats = 0

    def beat(self, key: str, wallet: str, heartbeat_id: str, now: float) -> str:
        """The id to send next. A switch that is not armed takes any id."""
        expected = self._expected.get(key, heartbeat_id)
        if heartbeat_id != expected:
            refusal = Refusal("Invalid Heartbeat ID")
            refusal.body = {"error_msg": refusal.text, "heartbeat_id": expected}
            raise refusal
        self._beats += 1
        next_id = self._expected[key] = uuid_of(f"heartbeat {self._beats}")
        self._exchange.timers.at(now + self.timeout_s, partial(self._fire, key, wallet, next_id))
        return next_id

    def _fire(self, key: str, wallet: str, awaited_id: str, now: float) -> None:
        if self._expected.get(key) != awaited_id:
            return
        del self._expected[key]
        for order in self._exchange.open_orders(wallet):
            if order.owner == key:
                self._exchange.cancel(order, now)
