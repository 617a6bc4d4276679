"""What would stop trading, and how to mend it. It places nothing, and writes nothing."""

import os
import shlex
import socket
from collections.abc import Iterator
from contextlib import closing, nullcontext

from actors.config import Config, UnknownOrders
from actors.control import pause_path
from actors.shell.wiring import Clock
from gateway.network import run_online
from gateway.venue import BadSecretError, Diagnosis
from quotekeeper.notify.notifier import diagnose_notify
from quotekeeper.operating import readiness
from quotekeeper.operating.rehearsal import Rehearsal
from quotekeeper.reporting.status import is_running
from quotekeeper.settings import Settings, SettingsError
from quotekeeper.settings.needs import read_secret
from quotekeeper.settings.strategy_check import checked_strategies
from state.activity import Snapshot
from state.lock import is_account_locked
from state.modes import Mode
from state.orders import Origin
from state.reader import StateError, StateReader, read_state

MOST_NAMED = 10


def findings_of(settings: Settings) -> list[Diagnosis]:
    findings, config = list(diagnose_notify(settings)), None
    try:
        config = checked_strategies(settings.config, settings.secret)
        findings.append(Diagnosis("strategy", True, "it loads, and accepts its settings"))
    except SettingsError as error:
        findings += [Diagnosis("strategy", False, each) for each in error.problems]
    findings += readiness.oversized(settings.config).values()
    return [*findings, *_venue_and_state(settings, config), *_port(settings)]


def _venue_and_state(settings: Settings, tried: Config | None) -> Iterator[Diagnosis]:
    venue, secret = settings.config.venue, None
    try:
        secret = read_secret(settings.secret)
    except BadSecretError as error:
        yield Diagnosis("key", False, str(error))
    findings, snapshot = run_online(lambda runtime: venue.diagnose(runtime, secret), Clock.start())
    findings = [finding for finding in findings if secret or finding.subject != "key"]
    yield from findings
    is_key_refused = any(finding.subject == "key" and not finding.passed for finding in findings)
    path = settings.state_path
    if not os.access(path.parent, os.W_OK):
        cure = "make the folder, or change state.path"
        yield Diagnosis("state", False, f"{path.parent} is missing, or cannot be written", cure)
        return
    yield (disk := readiness.disk(path.parent))
    try:
        # After the venue: an order is stored before it is sent, so none of ours can look unknown.
        with read_state(path, venue.identity) if path.exists() else nullcontext() as reader:
            troubles = list(_state(settings, snapshot, reader)) if reader else []
            made = str(path) if reader else f"{path} will be made at the first run"
            yield from troubles or [Diagnosis("state", True, made)]
            yield from _unknown_orders(settings, snapshot, reader)
            if (
                not snapshot
                or not disk.passed
                or is_key_refused
                or (reader and _is_ahead(settings, snapshot, reader))
            ):
                return
            rehearsal = Rehearsal(settings.config, reader)
        with closing(rehearsal):
            stored_mode = rehearsal.executor.books.engine.mode
            rehearsal.start(secret)
            yield from readiness.drift(rehearsal, settings.config, stored_mode)
            yield from readiness.quotes(rehearsal, tried, settings) if tried else ()
    except StateError as error:
        yield Diagnosis("state", False, str(error))


def _is_ahead(settings: Settings, snapshot: Snapshot, reader: StateReader) -> bool:
    return (reader.engine_state().cursor or 0) > snapshot.cursor and not is_running(settings.state_path)


def _state(settings: Settings, snapshot: Snapshot | None, reader: StateReader) -> Iterator[Diagnosis]:
    engine = reader.engine_state()
    if engine.mode is Mode.HALT and not engine.halt_cleared:
        yield Diagnosis("state", False, f"HALT: {engine.reason}", "mend that, then: quotekeeper clear-halt")
    if engine.mode is Mode.DEGRADED:
        cure = "see `quotekeeper review` and `quotekeeper realign`"
        yield Diagnosis("state", False, f"DEGRADED: {engine.reason}", cure)
    if engine.paused or pause_path(settings.state_path).exists():
        yield Diagnosis("state", False, "it is paused", "quotekeeper resume")
    for name in (each.market.name for each in settings.config.markets):
        if name in engine.paused_markets:
            yield Diagnosis("state", False, f"{name} is paused", f"quotekeeper resume {shlex.quote(name)}")
    if held := reader.held():
        yield Diagnosis("state", False, f"{len(held)} held for review", "quotekeeper review")
    if snapshot and _is_ahead(settings, snapshot, reader):
        detail = f"the books are at {engine.cursor}, but the venue is only at {snapshot.cursor}"
        cure = "list a server that is up to date; if the sandbox or test network was reset, delete the file"
        yield Diagnosis("state", False, detail, cure)


def _unknown_orders(
    settings: Settings, snapshot: Snapshot | None, reader: StateReader | None
) -> Iterator[Diagnosis]:
    if snapshot is None:
        return
    markets, policy = [each.market for each in settings.config.markets], settings.config.truth.unknown_orders
    pairs = [{asset, market.quote} for market in markets for asset in (market.base, market.complement)]
    unknown = []
    for report in snapshot.orders:
        order = reader.order_at_venue(report.venue_id) if reader else None
        if {report.gives, report.gets} in pairs and (order is None or order.origin is Origin.UNKNOWN):
            unknown.append(report.venue_id)
    if not unknown:
        yield Diagnosis("unknown orders", True, "there are none in these markets")
        return
    detail = f"{len(unknown)} that this engine did not place ({', '.join(unknown[:MOST_NAMED])})"
    if policy is UnknownOrders.FREEZE:
        cure = "cancel them, or set truth.unknown_orders to cancel, adopt or ignore"
        yield Diagnosis("unknown orders", False, detail, cure)
    else:
        yield Diagnosis("unknown orders", True, f"{detail}, which it will {policy}")


def _port(settings: Settings) -> Iterator[Diagnosis]:
    if is_running(settings.state_path):
        yield Diagnosis("engine", True, "one is running on this state file")
        return
    if is_account_locked(settings.account):
        detail = "another on this host is using this account, with another state file"
        yield Diagnosis("engine", False, detail, "stop it: an account can have only one")
    host, port = settings.listen
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        cure = "stop the program that has it, or change http.listen"
        yield Diagnosis("http", False, f"port {port} on {host} cannot be used: {error.strerror}", cure)
    else:
        yield Diagnosis("http", True, f"port {port} on {host} is free")
