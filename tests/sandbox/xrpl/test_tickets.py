"""What the two recorded conversations with tickets do not show."""

import pytest

from sandbox.xrpl.clients import LocalClient
from sandbox.xrpl.market import open_market
from sandbox.xrpl.node import Node


@pytest.mark.parametrize(
    ("fields", "result"),
    [
        ({"TicketCount": 0}, "temINVALID_COUNT"),
        ({"TicketCount": 250}, "tecDIR_FULL"),
        ({"TicketCount": 100}, "tecINSUFFICIENT_RESERVE"),
        ({"TicketCount": 1, "TicketSequence": 5}, "temSEQ_AND_TICKET"),
        ({"TicketCount": 1, "TicketSequence": 99, "Sequence": 0}, "terPRE_TICKET"),
    ],
)
def test_refusals(fields, result):
    client = LocalClient(Node())
    maker = open_market(client, maker_xrp=10).maker
    client.submit(maker, {"TransactionType": "TicketCreate", "TicketCount": 2})
    assert client.submit(maker, {"TransactionType": "TicketCreate", **fields})["engine_result"] == result
