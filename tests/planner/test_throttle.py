from decimal import Decimal as D

from hypothesis import given, settings
from hypothesis import strategies as st

from planner.throttle import MINUTE_S, Window


def test_room_comes_back_as_each_use_leaves_the_window():
    window = Window(D(10), MINUTE_S)
    window.use(D(0), 90)
    window.use(D(4), 100)
    window.use(D(7), 130)
    assert (window.room(159), window.next_relief_at(159)) == (-1, 160)
    assert (window.room(160), window.next_relief_at(160)) == (3, 190)
    assert (window.room(190), window.next_relief_at(190)) == (10, 250)


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 5))))
def test_the_room_is_the_limit_less_what_the_last_span_used(steps):
    window, now, uses = Window(D(10), MINUTE_S), 0, []
    for wait_s, amount in steps:
        now += wait_s
        window.use(D(amount), now)
        uses.append((now, amount))
        assert window.room(now) == 10 - sum(used for at, used in uses if now - at < MINUTE_S)


def test_a_window_s_memory_does_not_grow_with_its_uses():
    window = Window(D(10**6), 3600)
    for tenth in range(36_000):
        window.use(D(1), tenth / 10)
    assert len(window._uses) <= 61 and window.room(3599.9) == 10**6 - 36_000
