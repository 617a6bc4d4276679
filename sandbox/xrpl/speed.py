"""``python -m sandbox.xrpl.speed`` prints the processor time that an in-process node takes."""

import time
from collections.abc import Callable

from sandbox.xrpl.clients import LocalClient
from sandbox.xrpl.market import open_market
from sandbox.xrpl.node import Node

_ROUNDS = 3000


def _microseconds_each(action: Callable[[int], object]) -> int:
    start_ns = time.process_time_ns()
    for number in range(_ROUNDS):
        action(number)
    return (time.process_time_ns() - start_ns) // _ROUNDS // 1000


def measure() -> dict[str, int]:
    """Each round submits one transaction and closes its ledger, with the maker's streams subscribed."""
    node = Node()
    client = LocalClient(node)
    market = open_market(client)
    client.request("subscribe", streams=["ledger"], accounts=[market.maker.address])
    first = client.request("account_info", account=market.maker.address)["account_data"]["Sequence"]
    replacements = [
        market.ask(100, 143) | {"Fee": "10", "Sequence": sequence, "OfferSequence": sequence - 1}
        for sequence in range(first, first + _ROUNDS)
    ]
    blobs = [market.maker.sign(offer) for offer in replacements]

    def replace(number: int) -> None:
        client.request("submit", tx_blob=blobs[number])
        node.close_ledger()

    def fill(number: int) -> None:
        client.submit(market.traders[0], market.bid("0.01", "0.015"))
        node.close_ledger()

    return {
        "empty ledger": _microseconds_each(lambda number: node.close_ledger()),
        "signed replacement": _microseconds_each(replace),
        "unsigned fill": _microseconds_each(fill),
    }


if __name__ == "__main__":
    for name, microseconds in measure().items():
        print(f"{name}: {microseconds} us")
