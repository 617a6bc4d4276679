"""What can go wrong on Polymarket alone."""

from collections.abc import Callable
from decimal import Decimal

from quotekeeper.simulation.faults import COMMON, Fault
from quotekeeper.simulation.polymarket import PolymarketWorld
from quotekeeper.simulation.stage import Stage
from quotekeeper.virtual.network import Parcel
from sandbox.polymarket.model import Market, Refusal, Side, floor

COARSE_TICK, FINE_TICK = Decimal("0.01"), Decimal("0.001")
LONGEST_READ_LAG_S = 5  # what the engine's settings assume


def _any_listing(stage: Stage[PolymarketWorld]) -> Market:
    return stage.random.choice(list(stage.world.listings.values()))


def _at_each_post(stage: Stage[PolymarketWorld], path: str, action: Callable[[], None]) -> None:
    def watch(parcel: Parcel) -> list[Parcel]:
        if parcel.outbound and parcel.method == "POST" and path in parcel.url:
            action()
        return [parcel]

    stage.filter_for(stage.spell_s(), watch)


def false_timeout(stage: Stage[PolymarketWorld]) -> None:
    _at_each_post(stage, "/order", stage.world.api.trading.misreport_next_post)


def late_booking(stage: Stage[PolymarketWorld]) -> None:
    def delay() -> None:
        after_s = stage.random.choice((1, 4, 12, 45))
        stage.world.api.trading.delay_next_post(after_s)
        stage.later(after_s + 1)

    _at_each_post(stage, "/order", delay)


def missing_result(stage: Stage[PolymarketWorld]) -> None:
    stage.set_for(stage.spell_s(), stage.world.api.trading, "results_to_drop", 3, 0)


def _take_any(stage: Stage[PolymarketWorld]) -> None:
    if orders := stage.world.resting():
        stage.world.take(stage.random.choice(orders).venue_id, stage.random.choice((50, 100)))


def slow_settlement(stage: Stage[PolymarketWorld]) -> None:
    after_s, retries = stage.random.choice((5, 12, 50)), stage.random.random() < 0.5
    stage.world.exchange.settlement.delay_next(after_s, wallet=stage.world.wallet, retries=retries)
    _take_any(stage)


def failed_settlement(stage: Stage[PolymarketWorld]) -> None:
    stage.world.exchange.settlement.fail_next(stage.random.choice((1, 8)), wallet=stage.world.wallet)
    _take_any(stage)


def sticky_matches(stage: Stage[PolymarketWorld]) -> None:
    stage.set_for(stage.spell_s(), stage.world.exchange.settlement, "matched_sticks_s", 10, 0)
    _take_any(stage)


def engine_restart(stage: Stage[PolymarketWorld]) -> None:
    down_s = stage.spell_s() / 2
    stage.world.exchange.modes.restart(stage.timeline.now, down_s, post_only_s=down_s)
    stage.later(2 * down_s)


def trading_stopped(stage: Stage[PolymarketWorld]) -> None:
    mode = stage.random.choice(("cancel_only", "disabled"))
    stage.set_for(stage.spell_s(), stage.world.exchange.modes, mode, True, False)


def account_barred(stage: Stage[PolymarketWorld]) -> None:
    world, mode = stage.world, stage.random.choice(("banned", "closed_only"))
    world.was_barred = True
    stage.set_for(stage.spell_s(), world.exchange.modes, mode, {world.wallet}, set())


def market_not_ready(stage: Stage[PolymarketWorld]) -> None:
    stage.set_for(stage.spell_s(), _any_listing(stage), "ready", False, True)


def held_orders(stage: Stage[PolymarketWorld]) -> None:
    stage.set_for(stage.spell_s(), _any_listing(stage), "hold_s", 3, 0)


def tick_change(stage: Stage[PolymarketWorld]) -> None:
    listing = _any_listing(stage)
    tick = FINE_TICK if listing.tick == COARSE_TICK else COARSE_TICK
    stage.world.exchange.change_tick(listing, tick, stage.timeline.now)


def resolution(stage: Stage[PolymarketWorld]) -> None:
    listing = _any_listing(stage)
    stage.world.exchange.resolve(listing, listing.winner or listing.yes, stage.timeline.now)


def lagging_reads(stage: Stage[PolymarketWorld]) -> None:
    world, lag_s = stage.world, stage.random.uniform(1, LONGEST_READ_LAG_S)
    stage.set_for(stage.spell_s(), world.api.reads, "lag_s", lag_s, 0)
    for token in world.tokens.values():
        world.exchange.funds.of(world.wallet, token).lag_reads(stage.timeline.now + lag_s)


def filled_reads_as_null(stage: Stage[PolymarketWorld]) -> None:
    stage.world.api.reads.filled_orders_read_as_null = True


def short_pages(stage: Stage[PolymarketWorld]) -> None:
    stage.set_for(stage.spell_s(), stage.world.api.reads, "page_size", 2, 100)


def allowance_lost(stage: Stage[PolymarketWorld]) -> None:
    world = stage.world
    holding = world.exchange.funds.of(world.wallet, stage.random.choice(list(world.tokens.values())))
    stage.set_for(stage.spell_s(), holding, "approved", False, True)


def muted_for_good(stage: Stage[PolymarketWorld]) -> None:
    stage.world.api.sockets.mute(stage.random.choice((None, "/ws/user", "/ws/market")))


def key_revoked(stage: Stage[PolymarketWorld]) -> None:
    api = stage.world.api
    for credentials in api.accounts.keys_of(stage.world.maker.signer.lower()):
        api.revoke(credentials.key)


def deposit(stage: Stage[PolymarketWorld]) -> None:
    asset = stage.random.choice(list(stage.world.tokens))
    stage.world.move(asset, Decimal(stage.random.choice(("0.000001", "6.5", "40"))))


def withdrawal(stage: Stage[PolymarketWorld]) -> bool:
    asset = stage.random.choice(list(stage.world.tokens))
    amount = floor(stage.world.spendable(asset) * stage.random.choice((10, 95)) / 100)
    if amount > 0:
        stage.world.move(asset, -amount)
    return amount > 0


def another_signer(stage: Stage[PolymarketWorld]) -> bool:
    """It cancels one of the account's orders, or places one."""
    world, random, now = stage.world, stage.random, stage.timeline.now
    orders = world.exchange.open_orders(world.wallet)
    if orders and random.random() < 0.3:
        return world.exchange.cancel(random.choice(orders), now)
    sides: tuple[Side, ...] = ("BUY", "BUY", "SELL")
    token, side = random.choice(_any_listing(stage).tokens), random.choice(sides)
    price = Decimal("0.48") if side == "BUY" else Decimal("0.52")
    try:
        world.others_orders.add(world.exchange.place(world.wallet, token, side, price, Decimal(8), now).id)
    except Refusal:
        return False
    return True


FAULTS: tuple[Fault, ...] = (
    *COMMON,
    false_timeout,
    late_booking,
    missing_result,
    slow_settlement,
    failed_settlement,
    sticky_matches,
    engine_restart,
    trading_stopped,
    account_barred,
    market_not_ready,
    held_orders,
    tick_change,
    resolution,
    lagging_reads,
    filled_reads_as_null,
    short_pages,
    allowance_lost,
    muted_for_good,
    key_revoked,
    deposit,
    withdrawal,
    another_signer,
    another_signer,
)
