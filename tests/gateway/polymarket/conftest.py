import pytest

from tests.gateway.polymarket.rig import Rig


@pytest.fixture
def rig():
    return Rig().start()
