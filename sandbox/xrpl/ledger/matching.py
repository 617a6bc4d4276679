"""Trading for an OfferCreate or a cross-currency Payment, as rippled's payment engine does it.

Each round takes one price level along the path that looks best. An offer of one token for another
has a second path, through XRP. A path is given up once it is dry, or once a round's overall price
breaks the limit, even if only by rounding.
"""

from decimal import Decimal
from operator import itemgetter

from msgspec import Struct

from sandbox.xrpl.ledger.book_step import DryError, Trade
from sandbox.xrpl.ledger.curve import TOLERANCE
from sandbox.xrpl.ledger.paths import Path, Round
from sandbox.xrpl.ledger.pool_offers import PoolUse
from sandbox.xrpl.ledger.route import Means, Route
from sandbox.xrpl.ledger.view import View
from sandbox.xrpl.protocol import rounding
from sandbox.xrpl.protocol.amounts import XRP, ZERO
from sandbox.xrpl.protocol.number import is_near


class Outcome(Struct, frozen=True, gc=False):
    spent: Decimal
    delivered: Decimal
    dead_offers: list[str]  # expired, unfunded or self-crossed: removed even if the trade is undone
    overshot: bool = False  # rounding delivered more than was asked, so nothing was traded after all


def trade(view: View, route: Route) -> Outcome:
    """Trade as much as the route allows, changing balances and offers in the view."""
    is_bridged = route.is_offer and not (route.in_asset.is_xrp or route.out_asset.is_xrp)
    if not is_bridged and _plainly_rests(view, route):
        return Outcome(ZERO, ZERO, [])
    working = view.layer()
    shared = Trade(working, route, Means(view, working), PoolUse(has_rival_path=is_bridged), [])
    paths = [Path(shared, route.in_asset, route.out_asset)]
    if is_bridged:
        paths.append(Path(shared, route.in_asset, XRP, route.out_asset))
    spent, delivered = _trade_rounds(shared, paths)
    if delivered > route.max_out:
        for key in shared.dead_offers:
            view.delete_offer(key)
        return Outcome(ZERO, ZERO, shared.dead_offers, overshot=True)
    view.changes.update(working.changes)
    return Outcome(spent, delivered, shared.dead_offers)


def _plainly_rests(view: View, route: Route) -> bool:
    """Most offers cross nothing, and are spared the making of a path."""
    if not (route.is_offer and route.worst_quality) or view.pool(route.in_asset, route.out_asset):
        return False
    best = next(view.book(route.in_asset, route.out_asset), None)
    return best is None or best.quality > route.worst_quality


def _trade_rounds(shared: Trade, paths: list[Path]) -> tuple[Decimal, Decimal]:
    route = shared.route
    rounds: list[Round] = []
    spent = delivered = ZERO
    while paths and spent < route.max_in and delivered < route.max_out:
        paths = _best_first(paths, route)
        shared.pool_use.has_rival_path = len(paths) > 1
        budget = route.in_asset.subtract(route.max_in, spent)
        wanted = route.out_asset.subtract(route.max_out, delivered)
        while paths and not (planned := _plan(shared, paths[0], budget, wanted)):
            del paths[0]
        if paths and planned:
            paths[0].settle(planned)
            shared.pool_use.rounds += planned.uses_pool
            rounds.append(planned)
            spent = route.in_asset.total(each.spent for each in rounds)
            delivered = route.out_asset.total(each.delivered for each in rounds)
        for key in shared.dead_offers:
            shared.view.delete_offer(key)
    return spent, delivered


def _best_first(paths: list[Path], route: Route) -> list[Path]:
    if len(paths) < 2:
        return paths
    priced = [(quality, path) for path in paths if (quality := _quality_in_reach(path, route))]
    return [path for _, path in sorted(priced, key=itemgetter(0))]


def _quality_in_reach(path: Path, route: Route) -> Decimal | None:
    quality = path.best_quality()
    return None if quality and route.worst_quality and quality > route.worst_quality else quality


def _plan(shared: Trade, path: Path, budget: Decimal, wanted: Decimal) -> Round | None:
    route, worst = shared.route, shared.route.worst_quality
    if route.is_offer and not _quality_in_reach(path, route):
        return None
    output = path.output_within(worst, wanted) if worst and not shared.pool_use.has_rival_path else wanted
    try:
        planned = path.plan(budget, output)
    except DryError:
        return None
    if not planned.delivered:
        return None
    quality = rounding.quality(planned.spent, planned.delivered)
    # An output that was cut to meet the limit exactly may miss it by a little.
    if worst and quality > worst and not (output != wanted and is_near(quality, worst, TOLERANCE)):
        return None
    return planned
