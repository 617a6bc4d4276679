"""The Gamma API's routes, which find a market by its slug. The venue serves them from another host."""

import orjson

from sandbox.polymarket import payloads
from sandbox.polymarket.exchange import Exchange
from sandbox.polymarket.model import Json, Market, Refusal, hash_of
from sandbox.polymarket.request import Request


class GammaApi:
    def __init__(self, exchange: Exchange) -> None:
        self._markets = exchange.markets

    def market(self, request: Request) -> Json:
        for market in self._markets.values():
            if market.slug == request.subject:
                return _market(market)
        raise Refusal("slug not found", 404)

    def event(self, request: Request) -> Json:
        slug = request.subject
        markets = [each for each in self._markets.values() if (each.event_slug or each.slug) == slug]
        if not markets:
            raise Refusal("slug not found", 404)
        rows = list(map(_market, markets))
        return {"id": _number_for(slug), "slug": slug, "title": markets[0].question, "markets": rows}


def _market(market: Market) -> Json:
    row = {
        "id": _number_for(market.condition_id),
        "conditionId": market.condition_id,
        "slug": market.slug,
        "question": market.question,
        "outcomes": '["Yes", "No"]',
        "clobTokenIds": orjson.dumps(market.tokens).decode(),
        "negRisk": market.kind == "neg_risk",
        "closed": market.resolved,
        "acceptingOrders": market.ready and not market.resolved,
        "orderMinSize": payloads.number(market.min_size),
        "orderPriceMinTickSize": payloads.number(market.tick),
    }
    if market.rewards:
        row["rewardsMinSize"] = payloads.number(market.rewards.min_size)
        row["rewardsMaxSpread"] = payloads.number(market.rewards.max_spread)
    return row | {"version": "v2", "positionIds": market.tokens} if market.kind == "v2" else row


def _number_for(name: str) -> str:
    return str(int(hash_of(name)[2:8], 16))
