"""Money that moves on Polymarket without a trade. All but the last two get a row in the activity feed."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial

from quotekeeper.lab.simulation.polymarket import PolymarketWorld
from quotekeeper.lab.simulation.stage import Stage
from sandbox.polymarket.model import CASH, Market, floor

PAIRS = Decimal(10)


def _move(stage: Stage[PolymarketWorld], action: Callable[..., object], *terms: object) -> None:
    world = stage.world
    world.move_with_record(partial(action, world.wallet, *terms, stage.timeline.now))


def _amount(stage: Stage[PolymarketWorld]) -> Decimal:
    return Decimal(stage.random.choice(("1.000001", "6", "12", "40")))


def reward(stage: Stage[PolymarketWorld]) -> None:
    _move(stage, stage.world.api.chain.reward, _amount(stage))


def rebate(stage: Stage[PolymarketWorld]) -> None:
    _move(stage, stage.world.api.chain.rebate, _amount(stage))


def deposit(stage: Stage[PolymarketWorld]) -> None:
    _move(stage, stage.world.api.chain.deposit, _amount(stage))


def payout_elsewhere(stage: Stage[PolymarketWorld]) -> None:
    _move(stage, stage.world.api.chain.pay_out_elsewhere, _amount(stage))


def withdrawal(stage: Stage[PolymarketWorld], percent: int | None = None) -> bool:
    amount = floor(stage.world.spendable(CASH) * (percent or stage.random.choice((10, 95))) / 100)
    if amount > 0:
        _move(stage, stage.world.api.chain.withdraw, amount)
    return amount > 0


def split(stage: Stage[PolymarketWorld]) -> bool:
    world = stage.world
    listing = stage.random.choice(list(world.listings.values()))
    if is_possible := world.spendable(CASH) >= PAIRS and not listing.resolved:
        _move(stage, world.api.chain.split, listing, PAIRS)
    return is_possible


def merge(stage: Stage[PolymarketWorld]) -> bool:
    world = stage.world
    for market in world.markets:
        pairs = min(PAIRS, *(world.spendable(asset) for asset in market.assets if asset != CASH))
        if pairs > 0:
            _move(stage, world.api.chain.merge, world.listings[market.name], pairs)
            return True
    return False


def redeem(stage: Stage[PolymarketWorld], listing: Market) -> None:
    """Both outcomes in one row, or each by itself, with perhaps no row for the one that pays nothing."""
    world, chain = stage.world, stage.world.api.chain
    if any(trade.market is listing and trade.id not in world.stalled for trade in world.open_trades()):
        stage.later(5, partial(redeem, stage, listing))
        return
    stage.tell("fault", "redemption")
    stage.faults["redemption"] += 1
    for token in stage.random.choice(((None,), listing.tokens)):
        is_listed = token is None or listing.payout(token) > 0 or stage.random.random() < 0.5
        _move(stage, partial(chain.redeem, token=token, listed=is_listed), listing)


def _any_open_asset(stage: Stage[PolymarketWorld]) -> str:
    world = stage.world
    held = (asset for market in world.markets if not world.is_closed(market) for asset in market.assets)
    return stage.random.choice(list(dict.fromkeys((CASH, *held))))


def _move_unlisted(stage: Stage[PolymarketWorld], asset: str, amount: Decimal) -> bool:
    if is_visible := bool(amount) and not stage.world.stalled:
        stage.world.move(asset, amount)
    return is_visible


def unlisted_deposit(stage: Stage[PolymarketWorld]) -> bool:
    asset = _any_open_asset(stage)
    return _move_unlisted(stage, asset, Decimal(stage.random.choice(("0.000001", "6.5", "40"))))


def unlisted_withdrawal(stage: Stage[PolymarketWorld]) -> bool:
    asset = _any_open_asset(stage)
    amount = floor(stage.world.spendable(asset) * stage.random.choice((10, 95)) / 100)
    return amount > 0 and _move_unlisted(stage, asset, -amount)
