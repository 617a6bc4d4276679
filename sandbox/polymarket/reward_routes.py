"""The routes about liquidity rewards."""

from datetime import date
from decimal import Decimal

from sandbox.polymarket import payloads
from sandbox.polymarket.exchange import Exchange
from sandbox.polymarket.model import ZERO, Json, Market, Refusal, RewardTerms
from sandbox.polymarket.reads import Reads
from sandbox.polymarket.request import Caller, Request
from sandbox.polymarket.rewards import Rewards


class RewardRoutes:
    def __init__(self, exchange: Exchange, rewards: Rewards, reads: Reads) -> None:
        self._exchange = exchange
        self._rewards = rewards
        self._reads = reads

    def current(self, request: Request) -> Json:
        return self._reads.page(self._rewarded(), _current_row, request)

    def market(self, request: Request) -> Json:
        named = [each for each in self._rewarded() if each[0].condition_id == request.subject.lower()]
        return self._reads.page(named, _market_row, request)

    def order_scoring(self, request: Request, caller: Caller) -> Json:
        return {"scoring": request.query.get("order_id") in self._scoring(caller)}

    def orders_scoring(self, request: Request, caller: Caller) -> Json:
        scoring = self._scoring(caller)
        return {order_id: order_id in scoring for order_id in request.json(list[str])}

    def earnings(self, request: Request, caller: Caller) -> Json:
        earned = self._earned(request, caller)
        return self._reads.page(
            list(earned),
            lambda each: _earning(request, caller, earned[each]) | {"condition_id": each},
            request,
        )

    def total_earnings(self, request: Request, caller: Caller) -> list[Json]:
        earned = self._earned(request, caller)
        return [_earning(request, caller, sum(earned.values(), ZERO))] if earned else []

    def percentages(self, _request: Request, caller: Caller) -> Json:
        wallet = caller.wallet.address
        shares = {
            market.condition_id: self._rewards.shares(market).get(wallet) for market, _ in self._rewarded()
        }
        return {each: payloads.number(round(100 * share, 6)) for each, share in shares.items() if share}

    def change_terms(self, request: Request) -> str:
        """The sandbox's own route, for a caller in another process. It sets every market's terms."""
        terms = request.json(RewardTerms)
        for market in self._exchange.markets.values():
            market.rewards = terms if terms.daily_rate else None
        return "OK"

    def _rewarded(self) -> list[tuple[Market, RewardTerms]]:
        markets = self._exchange.markets.values()
        return [(market, market.rewards) for market in markets if market.rewards and not market.resolved]

    def _scoring(self, caller: Caller) -> set[str]:
        orders = self._exchange.open_orders(caller.wallet.address)
        scoring = set().union(*map(self._rewards.scoring, {order.market for order in orders}))
        return scoring & {order.id for order in orders}

    def _earned(self, request: Request, caller: Caller) -> dict[str, Decimal]:
        try:
            day = date.fromisoformat(request.query.get("date", "")).isoformat()
        except ValueError:
            raise Refusal("Invalid date (format: YYYY-MM-DD)") from None
        return self._rewards.earned.get((day, caller.wallet.address), {})


def _earning(request: Request, caller: Caller, amount: Decimal) -> Json:
    return {
        "date": f"{request.query['date']}T00:00:00Z",
        "asset_address": payloads.CASH_ADDRESS,
        "maker_address": caller.wallet.address,
        "earnings": payloads.number(amount),
        "asset_rate": 1,
    }


def _terms_row(market: Market, terms: RewardTerms) -> Json:
    config = {
        "asset_address": payloads.CASH_ADDRESS,
        "start_date": "2026-01-01",
        "end_date": "2500-12-31",
        "rate_per_day": payloads.number(terms.daily_rate),
        "total_rewards": 0,
    }
    return {
        "condition_id": market.condition_id,
        "rewards_max_spread": payloads.number(terms.max_spread),
        "rewards_min_size": payloads.number(terms.min_size),
        "rewards_config": [config],
    }


def _current_row(rewarded: tuple[Market, RewardTerms]) -> Json:
    rate = payloads.number(rewarded[1].daily_rate)
    return _terms_row(*rewarded) | {"native_daily_rate": rate, "total_daily_rate": rate}


def _market_row(rewarded: tuple[Market, RewardTerms]) -> Json:
    market = rewarded[0]
    return _terms_row(*rewarded) | {
        "question": market.question,
        "market_slug": market.slug,
        "event_slug": market.event_slug or market.slug,
        "market_competitiveness": 0,
        "tokens": [payloads.token_details(market, token) for token in market.tokens],
    }
