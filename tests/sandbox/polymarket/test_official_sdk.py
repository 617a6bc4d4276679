"""Polymarket's own client against the sandbox: it signs, authenticates and parses without our help."""

import asyncio
import dataclasses
from decimal import Decimal as D

import pytest
from polymarket import AsyncSecureClient
from polymarket._internal import wallet as wallets
from polymarket._internal.environment import PRODUCTION_CONFIG, create_environment
from polymarket.errors import RequestRejectedError
from polymarket.streams import MarketSpec, UserSpec

from sandbox.polymarket.server import running
from sandbox.polymarket.traders import Traders
from sandbox.polymarket.venue import open_venue

WALLETS = {
    0: lambda signer, _derivation: signer,
    1: wallets.derive_proxy_wallet_address,
    2: wallets.derive_safe_wallet_address,
    3: wallets.derive_beacon_deposit_wallet_address,
}


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def loopback_environment(server):
    """Any URL that is left alone leads to the real venue."""
    names = [field.name for field in dataclasses.fields(PRODUCTION_CONFIG) if field.name.endswith("_url")]
    urls = {name: server.market_ws_url if name.endswith("_ws_url") else server.url for name in names}
    config = dataclasses.replace(PRODUCTION_CONFIG, **urls | {"clob_user_ws_url": server.user_ws_url})
    addresses = [value for value in dataclasses.astuple(config) if "://" in str(value)]
    assert len(addresses) == 16 and all(f"://127.0.0.1:{server.port}" in each for each in addresses)
    return create_environment(name="sandbox", config=config)


def with_sdk(venue, wallet, scenario):
    async def run(server):
        sdk = await AsyncSecureClient.create(
            private_key=venue.maker.private_key, wallet=wallet, environment=loopback_environment(server)
        )
        try:
            await asyncio.wait_for(scenario(sdk, server), 30)
        finally:
            await sdk.close()

    with running(venue) as server:
        asyncio.run(run(server))


async def items(paginator):
    return [item async for page in paginator for item in page.items]


@pytest.mark.parametrize(
    ("kind", "signature_type"), [("standard", 0), ("neg_risk", 1), ("v2", 2), ("standard", 3), ("v2", 3)]
)
def test_it_places_lists_and_cancels(kind, signature_type):
    venue = open_venue(kind=kind)
    wallet = WALLETS[signature_type](venue.maker.signer, PRODUCTION_CONFIG.wallet_derivation)
    venue.api.accounts.register(venue.maker.signer, wallet, signature_type)
    venue.exchange.deposit(wallet, D(100))
    venue.exchange.deposit(wallet, D(20), venue.market.no)
    venue.api.reads.page_size = 2

    async def scenario(sdk, _server):
        yes, no = venue.market.tokens
        terms = [(yes, "BUY", D("0.4")), (yes, "BUY", D("0.39")), (no, "SELL", D("0.62"))]
        signed = [
            await sdk.create_limit_order(asset_id=token, side=side, price=price, size=10, post_only=True)
            for token, side, price in terms
        ]
        assert {order.signature_type for order in signed} == {signature_type}
        ids = [
            reply.order_id for reply in (await sdk.post_order(signed[0]), *await sdk.post_orders(signed[1:]))
        ]
        listed = await items(sdk.list_open_orders(market=venue.market.condition_id))
        assert [order.id for order in listed] == ids
        assert [(order.asset_id, order.side, order.price) for order in listed] == terms
        with pytest.raises(RequestRejectedError, match="Duplicated"):
            await sdk.post_order(signed[0])

        assert (await sdk.cancel_order(order_id=ids[0])).canceled == (ids[0],)
        reply = await sdk.cancel_orders(order_ids=ids[:2])
        assert (reply.canceled, list(reply.not_canceled)) == ((ids[1],), [ids[0]])
        assert (await sdk.cancel_all()).canceled == (ids[2],)
        assert await items(sdk.list_open_orders()) == []
        assert (await sdk.get_order(order_id=ids[0])).status == "CANCELED"

    with_sdk(venue, wallet, scenario)


@pytest.mark.parametrize(("engine", "updates"), [("classic", 3), ("nex", 2)])
def test_it_follows_a_fill_on_both_sockets_and_reads_it_back(engine, updates):
    venue = open_venue(engine=engine)
    exchange, market = venue.exchange, venue.market
    exchange.settlement.mine_after_s = exchange.settlement.confirm_after_s = 0.01
    traders = Traders(exchange, market, seed=0)

    async def scenario(sdk, server):
        ours, public = await sdk.subscribe(UserSpec()), await sdk.subscribe(MarketSpec(asset_ids=[market.no]))
        while server.call(lambda now: sum(each.subscribed for each in venue.api.sockets.sessions)) < 2:
            await asyncio.sleep(0.01)
        signed = await sdk.create_limit_order(asset_id=market.yes, side="BUY", price="0.4", size=10)
        order_id = (await sdk.post_order(signed)).order_id
        server.call(lambda now: traders.take(exchange.orders[order_id], now, D(6), market.no))

        events = [await anext(ours) for _ in range(2 + updates)]
        assert [event.type for event in events] == ["order"] * 2 + ["trade"] * updates
        assert [(await anext(public)).type for _ in range(5)] == [
            "book",
            "price_change",
            "price_change",
            "book",
            "last_trade_price",
        ]
        [trade] = await items(sdk.list_account_trades(market=market.condition_id))
        assert "CONFIRMED" in trade.status
        assert [(entry.order_id, entry.matched_amount) for entry in trade.maker_orders] == [(order_id, 6)]
        assert (await sdk.get_balance_allowance(asset_type="COLLATERAL")).balance == 997_600_000
        assert (await sdk.get_order_book(asset_id=market.no)).asks[-1].size == 4
        [row] = await items(sdk.list_activity(user=venue.maker.wallet))
        assert (row.type, row.side, row.shares, row.amount) == ("TRADE", "BUY", 6, D("2.4"))

    with_sdk(venue, venue.maker.wallet, scenario)


def test_it_reads_the_activity_feed_and_a_resolution():
    venue = open_venue()
    chain, wallet, market = venue.api.chain, venue.maker.wallet, venue.market
    venue.api.data.page_size = 4

    def move(now):
        for pay in (chain.reward, chain.rebate, chain.deposit, chain.withdraw, chain.pay_out_elsewhere):
            pay(wallet, D("1.000001"), now)
        chain.split(wallet, market, D(30), now)
        chain.merge(wallet, market, D(10), now)
        chain.debit(wallet, D(2), now, "TIP", side="OUT")
        venue.exchange.resolve(market, market.no, now)
        chain.redeem(wallet, market, now, token=market.no)
        chain.credit(wallet, D(1), now, "AIRDROP")

    async def scenario(sdk, server):
        [pending] = await sdk.get_resolutions(condition_ids=market.condition_id)
        server.call(move)
        [resolved] = await sdk.get_resolutions(condition_ids=market.condition_id)
        assert (pending.payouts, resolved.status, resolved.payouts) == (None, "resolved", (0, 1))
        *known, unknown = await items(sdk.list_activity(user=wallet, sort_direction="ASC", full_history=True))
        kinds = [
            "Reward",
            "MakerRebate",
            "Deposit",
            "Withdrawal",
            "Redeem",
            "Split",
            "Merge",
            "Tip",
            "Redeem",
        ]
        assert [type(row).__name__ for row in known] == [f"{kind}Activity" for kind in kinds]
        assert [row.amount for row in known] == [D("1.000001")] * 5 + [30, 10, 2, 20]
        assert (known[-1].outcome_index, unknown.type) == (1, "AIRDROP")

    with_sdk(venue, wallet, scenario)
