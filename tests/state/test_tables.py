"""The three state machines."""

import itertools

import pytest

from state.modes import SHIFTS, Mode, Shift
from state.orders import LIVE_STATES, OrderState, Trigger
from state.replaces import ReplaceState
from tests.state.builders import order, replace_of

S, T, R = OrderState, Trigger, ReplaceState
ENDINGS = {
    T.FILLED: S.FILLED,
    T.CANCELLED: S.CANCELLED,
    T.REMOVED: S.REMOVED,
    T.NEVER_PLACED: S.REJECTED,
    T.WRITTEN_OFF: S.WRITTEN_OFF,
}
STRICT = [R.INIT, R.CANCEL_SENT, R.CANCEL_CONFIRMED, R.SUBMIT_SENT, R.SUBMIT_CONFIRMED]


def test_only_proof_ends_an_order_and_it_does_so_from_any_live_state():
    for state, trigger in itertools.product(LIVE_STATES, Trigger):
        subject = order(state=state)
        subject.apply(trigger)
        assert subject.state is ENDINGS[trigger] if trigger in ENDINGS else subject.is_live


def test_nothing_revives_an_ended_order():
    assert set(OrderState) - LIVE_STATES == set(ENDINGS.values())
    for state, trigger in itertools.product(ENDINGS.values(), Trigger):
        subject = order(state=state)
        assert (subject.apply(trigger), subject.state) == (False, state)


@pytest.mark.parametrize(
    ("triggers", "state"),
    [
        ([T.RESTED, T.RESTED], S.OPEN),
        ([T.CANCEL_WANTED, T.RESTED], S.CANCELLING),
        ([T.RESTED, T.CANCEL_MISSED], S.OPEN),
        ([T.RESTED, T.CANCEL_WANTED, T.CANCEL_MISSED], S.CANCEL_RACE_UNKNOWN),
        ([T.RESTED, T.CANCEL_WANTED, T.CANCEL_MISSED, T.FOUND_RESTING], S.CANCELLING),
        ([T.RESTED, T.CANCEL_WANTED, T.FILLED, T.CANCEL_MISSED], S.FILLED),
        ([T.RESTED, T.VANISHED], S.MISSING),
        ([T.VANISHED, T.RESTED], S.MISSING),
        ([T.RESTED, T.VANISHED, T.FOUND_RESTING], S.OPEN),
    ],
)
def test_races_end_where_they_should(triggers, state):
    subject = order()
    for trigger in triggers:
        subject.apply(trigger)
    assert subject.state is state


@pytest.mark.parametrize("stages", [STRICT[1:], STRICT[3:], *([*STRICT[1:n], R.FAILED] for n in range(1, 5))])
def test_a_replace_runs_strictly_or_atomically_or_fails(stages):
    replace = replace_of()
    for now, stage in enumerate(stages, 10):
        assert replace.is_live
        replace.state = R.BLOCKED_UNKNOWN
        replace.advance(stage, now)
        assert (replace.stage, replace.state, replace.updated_at) == (stage, stage, now)
    assert not replace.is_live


def test_a_replace_never_goes_back_or_submits_before_its_cancels_are_confirmed():
    backwards = [(later, earlier) for earlier, later in itertools.combinations_with_replacement(STRICT, 2)]
    for stage, following in [*backwards, (R.CANCEL_SENT, R.SUBMIT_SENT), *((R.FAILED, each) for each in R)]:
        replace = replace_of()
        replace.stage = stage
        with pytest.raises(ValueError, match="cannot go from"):
            replace.advance(following, 9)
        assert (replace.stage, replace.updated_at) == (stage, 1.5)


def test_each_way_back_to_normal_needs_its_own_proof():
    assert {step for step, mode in SHIFTS.items() if mode is Mode.NORMAL} == {
        (Mode.RESYNCING, Shift.RESYNCED),
        (Mode.DEGRADED, Shift.RECOVER),
        (Mode.HALT, Shift.RESTART_CLEARED),
    }


def test_trouble_raises_the_mode_and_never_lowers_it():
    severity = [Mode.NORMAL, Mode.RESYNCING, Mode.DEGRADED, Mode.HALT]
    troubles = {Shift.RESYNC: Mode.RESYNCING, Shift.DEGRADE: Mode.DEGRADED, Shift.HALT: Mode.HALT}
    for mode, (shift, target) in itertools.product(Mode, troubles.items()):
        assert SHIFTS.get((mode, shift), mode) is max(mode, target, key=severity.index)
