"""Replacing a side's orders without emptying it: each new order cancels an old one as it arrives."""

from dataclasses import dataclass, replace
from itertools import zip_longest

from planner.budget import count_fitting_alongside
from planner.diff import Wave, diff
from planner.intents import Intent, Quote
from planner.model import Leg, PlannedOrder, Situation
from state.markets import Side
from state.orders import Order


@dataclass(frozen=True, slots=True)
class Swap:
    cancel: list[Order]
    place: list[tuple[PlannedOrder, Order | None]]  # each with the one of `cancel` that it takes down


def is_renewal(side: Side, leg: Leg, situation: Situation) -> bool:
    """Would every order be kept, were it not about to expire?"""
    if situation.renew_before is None:
        return False
    return not diff(leg.orders, situation.working(side), replace(situation, renew_before=None)).cancel


def plan_swap(side: Side, leg: Leg, wave: Wave, situation: Situation, room: int) -> Swap | None:
    """None if the old orders must go first. `room` is how many new ones the venue will take now."""
    old = sorted(wave.cancel, key=lambda order: -side.sign * order.price)
    new = wave.place[: min(room, count_fitting_alongside(side, wave.place, situation))]
    leaving = _without_stand_ins(side, old, wave.place[room:], situation.renew_before or 0)
    if not new and len(leaving) == len(old):
        working = len(situation.working(side))
        if working < 2 or not is_renewal(side, leg, situation):
            return None
        leaving = old[1:] if len(old) == working else old  # their funds then renew the one that stays
    return Swap(leaving, list(zip_longest(new, leaving[: len(new)])))


def trailing(side: Side, intent: Intent, earlier: Intent) -> Intent:
    """One side of the intent, at no more than the earlier one's prices, so that it need not leave the book.

    The other side's orders still rest as `earlier` had them, and must move away before this side follows.
    """
    wanted, before = (intent.bids, earlier.bids) if side is Side.BUY else (intent.asks, earlier.asks)
    safer = min if side is Side.BUY else max
    quotes = [Quote(safer(new.price, old.price), new.size) for new, old in zip(wanted, before, strict=False)]
    return replace(intent, bids=quotes) if side is Side.BUY else replace(intent, asks=quotes)


def _without_stand_ins(
    side: Side, old: list[Order], waiting: list[PlannedOrder], renew_before: int
) -> list[Order]:
    """An order that risks no more than a quote that must wait stays in its stead."""
    leaving = list(old)
    for quote in waiting:
        for order in leaving:
            risks_less = side.sign * (order.price - quote.price) <= 0 and order.size_left <= quote.size
            if risks_less and (order.expires_at or 0) > renew_before:
                leaving.remove(order)
                break
    return leaving
