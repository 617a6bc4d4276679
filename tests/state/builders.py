from decimal import Decimal as D

from state.activity import Cause, Settlement
from state.markets import Side
from state.orders import Kind, Order
from state.records import Entry, Fill
from state.replaces import Replace
from state.submissions import Draft, Purpose, Submission

IDENTITY = "rMaker on testnet"
MARKET = "XRP/USD"


def order(id=1, **changes):
    """A bid for 10 XRP at 2 USD."""
    terms = {"market": MARKET, "side": Side.BUY, "kind": Kind.OPEN_BUY, "asset": "XRP", "cash": "USD"}
    amounts = {"price": D(2), "size": D(10), "size_left": D(10), "cash_left": D(20)}
    return Order(id, **terms | amounts | {"created_at": 1.5, "venue_id": f"offer {id}"} | changes)


def submission(id=1, **changes):
    fields = {"key": f"key {id}", "purpose": Purpose.PLACE, "order_id": id, "created_at": 1.5}
    draft = Draft(str(id), "hash", '{"Fee": "10"}', f"offer {id}", D("0.00001"), 120)
    return Submission(id, **fields | {"draft": draft, "first_cursor": 100} | changes)


def replace_of(old_ids=(1,), id=1):
    return Replace(id, MARKET, Side.BUY, list(old_ids), [], 1.5, 1.5)


def entries(activity_id, settlement=Settlement.SETTLED, cursor=100, **amounts):
    return [
        Entry(activity_id, line, asset, D(amount), Cause.FILL, settlement, cursor, 2.5)
        for line, (asset, amount) in enumerate(amounts.items())
    ]


def buy(books, activity_id, settlement):
    """Book 4 XRP bought for 8 USD."""
    books.enter(activity_id, entries(activity_id, settlement, XRP=4, USD=-8))
    terms = MARKET, Side.BUY, "XRP", "USD", D(4), D(8)
    fill = Fill(books.next_id("fills"), activity_id, 1, *terms, settlement, 100, 2.5)
    books.add_fill(fill)
    return fill
