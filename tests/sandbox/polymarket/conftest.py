from decimal import Decimal

import pytest

from tests.sandbox.polymarket.client import Client


@pytest.fixture
def client():
    return Client(cash=Decimal(100), yes=Decimal(20), no=Decimal(20))
