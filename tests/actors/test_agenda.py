import math
from functools import partial

from hypothesis import given, settings
from hypothesis import strategies as st

from actors.agenda import Agenda


def test_actions_run_once_in_order_of_time_and_then_of_setting():
    agenda, ran = Agenda(), []
    for name, at in ("late", 9), ("first", 5), (("second",), 5), ("early", 1):
        agenda.set(name, at, partial(ran.append, name))
    agenda.run(5)
    agenda.run(5)
    assert ran == ["early", "first", ("second",)]
    assert agenda.next_deadline == 9


def test_an_action_may_set_and_clear_deadlines():
    agenda, ran = Agenda(), []

    def rearrange():
        agenda.clear("doomed")
        agenda.set("own", 10, partial(ran.append, "own"))
        agenda.set("overdue", 0, partial(ran.append, "overdue"))

    agenda.set("own", 1, rearrange)
    agenda.set("doomed", 2, partial(ran.append, "doomed"))
    agenda.run(3)
    assert (ran, agenda.deadline("own")) == (["overdue"], 10)


def test_a_deadline_that_is_always_put_off_does_not_grow():
    agenda = Agenda()
    for now in range(10_000):
        agenda.set("silence", now + 30, list)
        agenda.run(now)
    assert agenda.next_deadline == 10_029
    assert len(agenda._heap) == 1


STEPS = st.tuples(
    st.sampled_from(["set", "bring_forward", "clear", "run"]), st.sampled_from("abc"), st.integers(0, 9)
)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(STEPS, max_size=30))
def test_it_behaves_as_a_plain_dictionary_would(steps):
    agenda, model, ran = Agenda(), {}, []
    for verb, name, at in steps:
        if verb == "run":
            ran.clear()
            agenda.run(at)
            assert sorted(ran) == sorted((due, each) for each, due in model.items() if due <= at)
            assert ran == sorted(ran, key=lambda item: item[0])
            model = {each: due for each, due in model.items() if due > at}
        elif verb == "clear":
            agenda.clear(name)
            model.pop(name, None)
        else:
            getattr(agenda, verb)(name, at, partial(ran.append, (at, name)))
            model[name] = at if verb == "set" else min(at, model.get(name, at))
        assert agenda.deadline(name) == model.get(name)
    assert agenda.next_deadline == min(model.values(), default=math.inf)
