from contextlib import ExitStack

import pytest

from tests.actors.rig import Rig


@pytest.fixture
def make_rig():
    with ExitStack() as stack:
        yield lambda **arguments: stack.enter_context(Rig(**arguments))


@pytest.fixture
def rig(make_rig):
    return make_rig()
