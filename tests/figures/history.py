"""A state file with a long past. One row of each kind is written by the store, and then copied in SQL."""

from contextlib import closing
from decimal import Decimal

from state.activity import Cause, Settlement
from state.books import Changes
from state.markets import Side
from state.orders import Kind, Order, OrderState
from state.records import Entry, Fill
from state.replaces import Replace, ReplaceState
from state.store import Store
from state.submissions import Draft, Fate, Purpose, Submission

LONG_AGO = 1_700_000_000.0
HASH = "printf('%016x%048x', n * 2654435761 % 4294967296, n)"  # scattered, as real ones are


def hash_of(number):
    return f"{number * 2654435761 % 4294967296:016x}{number:048x}"


def write_history(path, identity, markets, orders, keys=0, keys_at=LONG_AGO):
    """In the soak's proportions: for four orders, a fill, two replaces and ten movements."""
    market = "case n % {} {} end".format(
        len(markets), " ".join(f"when {n} then '{each.name}'" for n, each in enumerate(markets))
    )
    with closing(Store.open(path, identity)) as store:
        store.commit(_first_rows(markets[0], keys_at))
        db = store.db
        for pragma in ("journal_mode = off", "synchronous = off", "cache_size = -1000000"):
            db.execute(f"pragma {pragma}")
        _copy(db, "orders", orders, id="n", market=market, venue_id="1000000000 + n")
        _copy(db, "fills", orders // 4, id="n", market=market, order_id="4 * n", activity_id=HASH)
        _copy(db, "replaces", orders // 2, id="n", market=market)
        _copy(db, "movements", orders * 10 // 4, activity_id=HASH)
        _copy(db, "submissions", keys, id="n", key=HASH, order_id=f"1 + n % {orders}")
        db.enable_wal()


def _copy(db, table, rows, **varied):
    columns = ", ".join(varied.get(name, name) for name in db.table(table).columns_dict)
    with db.atomic():
        db.execute(
            f"with recursive numbers(n) as (select 2 union all select n + 1 from numbers where n < {rows})"
            f" insert into {table} select {columns} from numbers, (select * from {table} limit 1)"
            f" where n <= {rows}"
        )


def _first_rows(market, keys_at):
    size, price, none, at, side = Decimal(10), Decimal("1.4321"), Decimal(0), LONG_AGO, Side.SELL
    name, assets, done, tx = (
        market.name,
        (market.base, market.quote),
        ReplaceState.SUBMIT_CONFIRMED,
        hash_of(1),
    )
    order = Order(1, name, side, Kind.REDUCE_SELL, *assets, price, size, none, none, at, "1000000001")
    order.state, order.ended_at = OrderState.CANCELLED, at
    draft = Draft("1", tx, "x" * 330, "1", Decimal("0.00001"), 1)  # as long as an offer's
    key = Submission(1, tx, Purpose.PLACE, 1, draft, keys_at, 1, fate=Fate.LANDED, ended_at=keys_at)
    settled = Settlement.SETTLED
    return Changes(
        orders={1: order},
        submissions={1: key},
        replaces={1: Replace(1, name, side, [1], [2], at, at, done, done)},
        entries={tx: [Entry(tx, 0, market.base, -size, Cause.FILL, settled, 1, at)]},
        fills={1: Fill(1, tx, 1, name, side, *assets, size, size * price, settled, 1, at)},
    )
