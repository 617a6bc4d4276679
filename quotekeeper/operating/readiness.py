"""What `check` learns by trying: room on the disk, drift at the start, and what becomes of the quotes."""

import os
import shutil
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile

from actors.config import Config, MarketConfig
from actors.executor.safety.drift import judge_drift
from actors.messages import Published
from actors.strategist import market_view
from gateway.venue import Diagnosis
from planner.model import Reason
from quotekeeper.operating.rehearsal import Rehearsal
from quotekeeper.settings import Settings, SettingsError
from quotekeeper.settings.strategy_check import first_intents
from quotekeeper.words import Names
from state.amounts import plain
from state.modes import Mode, TruthStatus
from state.store import WAL_LIMIT_BYTES

MIB = 2**20
CURES = {  # for what the settings themselves rule out; any other reason passes as the market moves
    Reason.MAX_ORDER_SIZE: "lower the strategy's size, or raise max_order_size",
    Reason.BELOW_MIN_SIZE: "raise the strategy's size to the venue's minimum",
    Reason.MAX_OPEN_ORDERS: "quote fewer levels, or raise limits.max_open_orders",
    Reason.TOO_FAR_FROM_REFERENCE: "quote nearer the middle, or raise max_distance_bps",
}


def disk(folder: Path) -> Diagnosis:
    """It also writes, since a quota or a limit on file size does not show as used space."""
    cure = "free some space, or change state.path"
    try:
        if (free := shutil.disk_usage(folder).free) < WAL_LIMIT_BYTES:
            detail = f"the disk of {folder} is full: under {WAL_LIMIT_BYTES // MIB} MiB is free"
            return Diagnosis("disk", False, detail, cure)
        with TemporaryFile(dir=folder) as probe:
            probe.write(os.urandom(MIB))
            probe.flush()
            os.fsync(probe.fileno())
    except OSError as error:
        return Diagnosis("disk", False, f"the disk of {folder} is full or failing: {error.strerror}", cure)
    return Diagnosis("disk", True, f"{free // MIB:,} MiB is free")


def oversized(config: Config) -> dict[str, Diagnosis]:
    """By market. A built-in strategy's size is known without the venue."""
    found = {}
    for each in config.markets:
        size = each.make_strategy.keywords.get("size") if isinstance(each.make_strategy, partial) else None
        if size and (most := each.policy.max_order_size) and size > most:
            detail = f"size = {plain(size)} is over max_order_size = {plain(most)}, so nothing is quoted"
            found[each.market.name] = _about(each, False, detail, CURES[Reason.MAX_ORDER_SIZE])
    return found


def drift(rehearsal: Rehearsal, config: Config, stored_mode: Mode) -> Iterator[Diagnosis]:
    engine, names = rehearsal.executor.books.engine, Names.of(config)
    status, amounts = judge_drift(rehearsal.check.drift if rehearsal.check else {}, config.truth)
    if rehearsal.executor.unusable:
        yield Diagnosis("start", False, rehearsal.executor.unusable)
    elif status is TruthStatus.DEGRADED:
        detail = f"the venue differs from the books by {names.text(amounts)}, which degrades the engine"
        yield Diagnosis(
            "drift", False, detail, "run it until its first check, then see `quotekeeper realign`"
        )
    elif engine.mode is not stored_mode and engine.mode in (Mode.DEGRADED, Mode.HALT):
        detail = f"it would end in {engine.mode}: {names.text(engine.reason)}"
        yield Diagnosis("start", False, detail, "see the runbook for that reason")
    elif rehearsal.check is None:
        cure = "try again; after a long stop, `quotekeeper run` shows how it is catching up"
        yield Diagnosis("drift", False, "the books could not be compared with the venue in time", cure)
    else:
        near = f"they differ by {names.text(amounts)}, which only warns"
        yield Diagnosis("drift", True, near if amounts else "the books are within its limits of the venue")


def quotes(rehearsal: Rehearsal, config: Config, settings: Settings) -> Iterator[Diagnosis]:
    shown, views = rehearsal.views, {}
    markets = [each for each in config.markets if each.market.name not in oversized(config)]
    for each in markets:
        if (state := shown.markets.get(each.market.name)) and state.book is not None:
            context = shown.contexts.get(each.market.name)
            views[each.market.name] = market_view(each.market, state, shown.holdings, time.time(), context)
    try:
        intents = first_intents(config, settings.secret, views)
    except SettingsError as error:
        yield from (Diagnosis("strategy", False, problem) for problem in error.problems)
        return
    yield from (
        _judged(each, intents[name], rehearsal) for each in markets if (name := each.market.name) in intents
    )


def _judged(market: MarketConfig, published: Published, rehearsal: Rehearsal) -> Diagnosis:
    if published.refusal:
        return _about(market, False, f"the strategy's answer is refused: {published.refusal}")
    state, asked = rehearsal.plan(published), (*published.intent.bids, *published.intent.asks)
    if not asked:
        why = published.idle_reason and f": {published.idle_reason}"
        return _about(market, True, f"the strategy asks for no quotes at its first look{why}")
    for omission in state.omissions:
        if omission.reason in CURES:
            detail = f"a quote of size {plain(omission.size)} is left out: {omission.reason}"
            return _about(market, False, detail, CURES[omission.reason])
    reasons = ", ".join(dict.fromkeys(omission.reason for omission in state.omissions))
    if sum(omission.size for omission in state.omissions) >= sum(quote.size for quote in asked):
        return _about(
            market, False, f"every quote is left out: {reasons}", "change its funds, limits or prices"
        )
    cut = f", but some are cut or left out: {reasons}" if reasons else ""
    return _about(market, True, f"the strategy asks for {len(asked)} quotes{cut}")


def _about(market: MarketConfig, passed: bool, detail: str, cure: str = "") -> Diagnosis:
    return Diagnosis(f"quotes in {market.market.name}", passed, detail, cure)
