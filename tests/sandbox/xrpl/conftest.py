import pytest

from tests.sandbox.xrpl.venue import Venue


@pytest.fixture
def venue():
    return Venue()
