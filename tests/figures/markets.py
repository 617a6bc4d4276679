"""Many markets for one account: XRP against each of one issuer's tokens."""

from dataclasses import replace

from sandbox.xrpl.market import issue, open_market
from sandbox.xrpl.traders import Traders

LEVELS = 10  # a side
FUNDS = 100_000


def open_markets(client, count):
    """Returns the cast, and each token's other traders, who quote 40 basis points from 1.43."""
    cast, traders = open_market(client, maker_xrp=FUNDS, tick_size=5), {}
    for number in range(count):
        market = replace(cast, currency=f"T{number:02}")
        issue(client, market, dict.fromkeys((cast.maker, *cast.traders), FUNDS))
        traders[market.currency] = Traders(client, market, seed=number)
        traders[market.currency].quote()
    client.close_ledger()
    return cast, traders
