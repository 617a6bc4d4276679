"""What can go wrong on Polymarket alone."""

from collections.abc import Callable
from decimal import Decimal

from quotekeeper.lab.simulation import polymarket_money as money
from quotekeeper.lab.simulation.faults import COMMON, Fault
from quotekeeper.lab.simulation.polymarket import PolymarketWorld
from quotekeeper.lab.simulation.stage import Stage
from quotekeeper.lab.virtual.network import Parcel
from sandbox.polymarket.model import CASH, Market, Refusal, Side
from sandbox.polymarket.settlement import Fate
from sandbox.polymarket.traders import CENT, HIGHEST_FAIR, LOWEST_FAIR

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


def _trade(stage: Stage[PolymarketWorld], fate: Fate, lasts_s: float) -> bool:
    orders = [order for order in stage.world.resting() if order.is_engines]
    stage.later(lasts_s + 3)
    return bool(orders) and stage.world.take(stage.random.choice(orders).venue_id, 100, fate)


def revived_trade(stage: Stage[PolymarketWorld], after_s: float | None = None) -> bool:
    """FAILED, and then CONFIRMED."""
    after_s = after_s or stage.spell_s()
    return _trade(stage, Fate(fails=True, revives_after_s=after_s), after_s)


def late_confirmation(stage: Stage[PolymarketWorld], after_s: float | None = None) -> bool:
    after_s = after_s or stage.spell_s()
    return _trade(stage, Fate(confirm_after_s=after_s), after_s)


def confirmed_twice(stage: Stage[PolymarketWorld]) -> bool:
    return _trade(stage, Fate(confirms_again_after_s=5), 5)


def outcome_before_match(stage: Stage[PolymarketWorld]) -> bool:
    return _trade(stage, Fate(outcome_first=True, fails=stage.random.random() < 0.3), 0)


def stalled_trade(stage: Stage[PolymarketWorld]) -> bool:
    """No check can tell a pending trade from a smaller, unlisted transfer, so the two are kept apart."""
    return not any(stage.world.unreported.values()) and _trade(stage, Fate(stalls=True), 0)


def price_jump(stage: Stage[PolymarketWorld]) -> None:
    """In every market, far enough to go through our quotes."""
    for traders in stage.world.traders.values():
        fair = traders.fair + stage.random.choice((-6, -1, 1, 6)) * CENT
        traders.fair = min(max(fair, LOWEST_FAIR), HIGHEST_FAIR)
        traders.quote(stage.timeline.now)


def error_page(stage: Stage[PolymarketWorld]) -> None:
    """One post meets a proxy's page in place of the venue, and then the price moves again."""
    stage.world.api.block("POST /order", stage.random.choice((403, 500, 502)), times=1)
    price_jump(stage)
    stage.later(stage.random.uniform(0.5, 5), lambda: price_jump(stage))


def balances_unreadable(stage: Stage[PolymarketWorld], seconds: float | None = None) -> None:
    seconds = seconds or stage.spell_s()
    stage.world.api.block("GET /balance-allowance", 502, until=stage.timeline.now + seconds)
    stage.later(seconds)


def missed_removal(stage: Stage[PolymarketWorld]) -> None:
    stage.world.api.sockets.market_feed.removals_to_miss = 1
    price_jump(stage)


def crossed_book(stage: Stage[PolymarketWorld]) -> None:
    stage.world.api.sockets.market_feed.sweeps_to_cross = 1
    price_jump(stage)


def old_snapshot(stage: Stage[PolymarketWorld]) -> None:
    stage.world.api.sockets.market_feed.replay_snapshot(_any_listing(stage), stage.timeline.now, 2)
    price_jump(stage)


def game_start(stage: Stage[PolymarketWorld], in_s: float = 3, stubs_s: float | None = None) -> None:
    """The book is cleared, and for a time holds only a bid of one tick and an ask of one tick under 1."""
    name, listing = stage.random.choice(list(stage.world.listings.items()))
    start, stubs_s = int(stage.timeline.now + in_s), stubs_s or stage.spell_s()
    stage.world.exchange.schedule_game(listing, start)
    stage.later(in_s, lambda: setattr(stage.world.traders[name], "stubs_until", start + stubs_s))
    stage.later(in_s + stubs_s + stage.world.pace_s)


def adapter_unapproved(stage: Stage[PolymarketWorld], seconds: float | None = None) -> None:
    cash = stage.world.exchange.funds.of(stage.world.wallet, CASH)
    stage.set_for(seconds or stage.spell_s(), cash, "adapter_approved", False, True)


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


def resolution(stage: Stage[PolymarketWorld], redeemed_after_s: float | None = None) -> bool:
    listing = _any_listing(stage)
    if listing.resolved or any(stage.world.unreported.values()):  # a redemption would hide what moved
        return False
    winner = stage.random.choice((*listing.tokens, *listing.tokens, None))
    stage.world.exchange.resolve(listing, winner, stage.timeline.now)
    stage.later(redeemed_after_s or stage.spell_s(), lambda: money.redeem(stage, listing))
    return True


def lagging_reads(stage: Stage[PolymarketWorld]) -> None:
    world, lag_s = stage.world, stage.random.uniform(1, LONGEST_READ_LAG_S)
    stage.set_for(stage.spell_s(), world.api.reads, "lag_s", lag_s, 0)
    for token in world.tokens.values():
        world.exchange.funds.of(world.wallet, token).lag_reads(stage.timeline.now + lag_s)


def filled_reads_as_null(stage: Stage[PolymarketWorld]) -> None:
    stage.world.api.reads.filled_orders_read_as_null = True


def ended_reads_as_null(stage: Stage[PolymarketWorld]) -> None:
    stage.world.api.reads.ended_orders_read_as_null = True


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
    ended_reads_as_null,
    revived_trade,
    late_confirmation,
    confirmed_twice,
    outcome_before_match,
    stalled_trade,
    error_page,
    balances_unreadable,
    missed_removal,
    crossed_book,
    old_snapshot,
    game_start,
    adapter_unapproved,
    money.reward,
    money.rebate,
    money.deposit,
    money.withdrawal,
    money.split,
    money.merge,
    money.payout_elsewhere,
    money.unlisted_deposit,
    money.unlisted_withdrawal,
    another_signer,
    another_signer,
)
