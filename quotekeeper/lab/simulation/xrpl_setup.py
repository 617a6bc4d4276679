"""What kind of XRP Ledger a seed trades on, and how it is opened."""

from dataclasses import dataclass
from decimal import Decimal
from random import Random

from sandbox.xrpl.clients import Client
from sandbox.xrpl.market import Market, drops, payment
from sandbox.xrpl.wallets import GENESIS

XRP = "XRP"
FIRST_PRICE = Decimal("1.43")  # where the other traders start
POOL_COSTS_XRP = Decimal("0.4")  # its fee, and the reserve for its shares


@dataclass(frozen=True, slots=True, kw_only=True)
class Setup:
    servers: int
    pace_s: float
    pairs: tuple[tuple[str, str], ...]  # base and quote, of XRP, RLUSD and USD
    xrp: int
    tokens: int
    tick_size: int = 0
    transfer_rate: int = 0
    offer_lifetime_s: int = 300
    ledger_window: int = 6
    pool_fee: int | None = None  # in thousandths of a percent, if XRP and RLUSD have a pool
    pool_xrp: int = 5000
    holds_slot: bool = False
    network_id: int | None = None


def pick_setup(random: Random) -> Setup:
    markets = random.choices((1, 2, 3), (65, 15, 20))[0]
    pairs = [(XRP, code) if random.random() < 0.75 else (code, XRP) for code in ("RLUSD", "USD")]
    xrp, tokens = random.choice(((1000, 1000), (1000, 1000), (18, 20), (32, 45), (25, 1000)))
    pool_fee = random.choice((None, None, None, None, 100, 1000))
    return Setup(
        servers=random.choice((1, 2)),
        pace_s=random.choice((1, 2, 3, 4, 4)),
        pairs=(*pairs, ("USD", "RLUSD"))[:markets],
        xrp=xrp,
        tokens=tokens,
        tick_size=random.choice((0, 0, 4, 5, 7)),
        transfer_rate=random.choice((0, 0, 1_002_000_000)),
        offer_lifetime_s=random.choice((40, 300, 300)),
        ledger_window=random.choice((3, 6)),
        pool_fee=pool_fee,
        holds_slot=pool_fee is not None and random.random() < 0.5,
    )


def open_pool(client: Client, book: Market, setup: Setup) -> None:
    """Whoever makes a pool holds its auction slot."""
    assert setup.pool_fee is not None
    creator, tokens = book.maker if setup.holds_slot else book.traders[0], setup.pool_xrp * FIRST_PRICE
    client.submit(GENESIS, payment(creator, drops(setup.pool_xrp + POOL_COSTS_XRP)))
    client.submit(book.issuer, payment(creator, book.tokens(tokens)))
    client.close_ledger()
    client.submit(creator, book.pool(setup.pool_xrp, tokens, setup.pool_fee))
    client.close_ledger()
