from dataclasses import fields, is_dataclass
from decimal import Decimal
from enum import Enum
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import msgspec
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from actors import messages
from actors.codec import QUEUED_TYPES, decode, decode_batch, encode, encode_batch
from gateway import messages as venue_messages
from planner.intents import Intent, Quote

MESSAGE_TYPES = {
    kind.__name__: kind
    for module in (messages, venue_messages)
    for kind in vars(module).values()
    if is_dataclass(kind)
}
SCALARS = {
    NoneType: st.none(),
    Any: st.text(max_size=5),
    bool: st.booleans(),
    int: st.integers(0, 2**63 - 1),
    float: st.floats(allow_nan=False, allow_infinity=False),
    str: st.text(max_size=5),
    Decimal: st.builds("{}e{}".format, st.integers(-(10**40), 10**40), st.integers(-96, 80)).map(Decimal),
}


def values_of(kind):
    parts = [values_of(part) for part in get_args(kind) if part is not ...]
    if kind in SCALARS:
        return SCALARS[kind]
    if is_dataclass(kind):
        hints = get_type_hints(kind)
        return st.builds(kind, **{field.name: values_of(hints[field.name]) for field in fields(kind)})
    if isinstance(kind, UnionType):
        return st.one_of(parts)
    if get_origin(kind) is dict:
        return st.dictionaries(*parts, max_size=2)
    if parts:
        return st.lists(*parts, max_size=2).map(tuple)
    assert issubclass(kind, Enum)
    return st.sampled_from(kind)


@pytest.mark.parametrize("name", MESSAGE_TYPES)
@settings(derandomize=True, deadline=None, max_examples=10, suppress_health_check=list(HealthCheck))
@given(data=st.data())
def test_every_message_comes_back_as_it_was_sent(name, data):
    message = data.draw(values_of(MESSAGE_TYPES[name]))
    copy = decode(encode(message), type(message))
    # An intent takes any sequence, so a tuple may come back as a list.
    assert repr(copy) == repr(message) or (
        name in ("Intent", "Published") and encode(copy) == encode(message)
    )
    if name in QUEUED_TYPES:
        assert decode_batch(encode_batch([message, messages.Stop()])) == [message, messages.Stop()]


def test_an_amount_keeps_every_digit():
    quote = Quote(Decimal("1.000000000000000000000000000000000001"), Decimal("1E-96"))
    assert list(decode(encode(Intent([quote])), Intent).bids) == [quote]


def test_a_field_of_the_wrong_type_is_refused():
    with pytest.raises(msgspec.ValidationError, match="cursor"):
        decode_batch(encode_batch([venue_messages.Progress("soon")]))


def test_a_value_that_has_no_spelling_is_refused():
    with pytest.raises(TypeError):
        encode(messages.Answer(True, "", ({"price": object()},)))
