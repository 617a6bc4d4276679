"""One seed, of either kind, on either venue."""

from collections.abc import Callable
from random import Random

from quotekeeper.lab.simulation.faults import Fault
from quotekeeper.lab.simulation.stage import Stage
from quotekeeper.lab.simulation.storm import Storm
from quotekeeper.lab.simulation.trial import Result
from quotekeeper.lab.simulation.unattended.calendar import SEED_S, Rates
from quotekeeper.lab.simulation.unattended.shift import Shift
from quotekeeper.lab.simulation.world import World
from quotekeeper.lab.virtual.timeline import Timeline

__all__ = ["VENUES", "Result", "run_seed", "run_unattended"]

VENUES = ("xrpl", "polymarket")

MakeWorld = Callable[[Timeline, Random], World]


def run_seed(venue: str, seed: int, with_story: bool = False) -> Result:
    make_world, faults = _storm_parts(venue)
    return Storm(Stage(make_world, seed), faults, with_story).run()


def run_unattended(venue: str, seed: int, with_story: bool = False) -> Result:
    make_world, rates = unattended_parts(venue)
    return Shift(make_world, seed, rates.due(seed), SEED_S, with_story).run()


# Imported on demand, since Polymarket needs its extra.


def _storm_parts(venue: str) -> tuple[MakeWorld, tuple[Fault, ...]]:
    if venue == "xrpl":
        from quotekeeper.lab.simulation import xrpl, xrpl_faults

        return xrpl.XrplWorld, xrpl_faults.FAULTS
    from quotekeeper.lab.simulation import polymarket, polymarket_faults

    return polymarket.PolymarketWorld, polymarket_faults.FAULTS


def unattended_parts(venue: str) -> tuple[MakeWorld, Rates]:
    if venue == "xrpl":
        from quotekeeper.lab.simulation.unattended import xrpl

        return xrpl.EverydayLedger, xrpl.RATES
    from quotekeeper.lab.simulation.unattended import polymarket

    return polymarket.EverydayPolymarket, polymarket.RATES
