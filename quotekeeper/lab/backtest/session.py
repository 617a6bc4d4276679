"""The real engine trading on a sandbox among other traders, on the virtual clock, while it records."""

import random
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

from actors.messages import Stop
from actors.shell.wiring import Role
from gateway.messages import Stopping
from gateway.recording.recorder import RecordedGateway, RecordedVenue, Recorder
from gateway.runtime import Runtime
from quotekeeper.lab.stages.stage import Table, write_settings
from quotekeeper.lab.stages.xrpl import XrplStage
from quotekeeper.lab.virtual.engine import VirtualEngine
from quotekeeper.lab.virtual.network import Server, VirtualNetwork
from quotekeeper.lab.virtual.servers import PolymarketServer, XrplServers
from quotekeeper.lab.virtual.timeline import Timeline
from quotekeeper.operating.venues import destination
from quotekeeper.settings import load
from sandbox.xrpl.clients import LocalClient
from sandbox.xrpl.traders import Traders
from state.records import Fill
from state.tables import FILLS

FUNDS = Decimal(1000)
STOP_S = 10
STARTERS: dict[str, Table] = {  # as `init` writes them
    "xrpl": {"use": "spread", "size": "10", "levels": 2, "spread_bps": 20, "refresh_tolerance_bps": 5},
    "polymarket": {
        "use": "spread",
        "size": "10",
        "levels": 2,
        "spread_bps": 300,
        "refresh_tolerance_bps": 50,
    },
}


@dataclass(frozen=True)
class _Recorded(RecordedVenue):
    """A process's recorder ends with the process. These must be closed."""

    recorders: list[Recorder] = field(default_factory=list)

    def gateway(self, runtime: Runtime, secret: str | None) -> RecordedGateway:
        gateway = super().gateway(runtime, secret)
        self.recorders.append(gateway.recorder)
        return gateway


class SandboxSession:
    """It writes its settings in `folder`. The others act once a second, at a moment of their own."""

    def __init__(self, kind: str, seed: int, folder: Path, is_tuned: bool = True) -> None:
        """Unless it `is_tuned` as `init` tunes it, each move of the price cancels and then replaces."""
        self.timeline = Timeline()
        self._chance = random.Random(seed)
        self._strategy = {**STARTERS[kind], **({} if is_tuned else {"refresh_tolerance_bps": 0})}
        self._is_tuned = is_tuned
        self._folder = folder
        self.server: Server
        self._let_others_act: Callable[[], object]
        self._end_second: Callable[[], object]
        self.settings_path = self._open_xrpl(seed) if kind == "xrpl" else self._open_polymarket(seed)

    def trade(self, seconds: int) -> list[Fill]:
        settings = load(self.settings_path)
        config = settings.config
        assert settings.recording is not None
        venue = _Recorded(config.venue, config.traded, destination(settings.recording, config.venue))
        network = VirtualNetwork(self.timeline, self.server)
        engine = VirtualEngine(replace(config, venue=venue, state_path=None), settings.secret.read(), network)
        try:
            engine.start()
            self.pass_time(seconds)
            engine.post(None, Role.EXECUTOR, Stop())
            engine.post(None, Role.GATEWAY, Stopping())
            self.pass_time(STOP_S)
            return FILLS.read(engine.store.db)
        finally:
            for recorder in venue.recorders:
                recorder.close()
            engine.store.close()

    def pass_time(self, seconds: int) -> None:
        for _ in range(seconds):
            before_s = self._chance.random()
            self.timeline.advance(before_s)
            self._let_others_act()
            self.timeline.advance(1 - before_s)
            self._end_second()

    def _open_xrpl(self, seed: int) -> Path:
        self.server = servers = XrplServers(self.timeline)
        stage = XrplStage(LocalClient(servers.node), FUNDS, FUNDS)
        traders = Traders(stage.client, stage.cast, seed)
        traders.quote()
        servers.node.close_ledger()
        self._let_others_act, self._end_second = traders.step, servers.node.close_ledger
        venue, market = (
            stage.venue_table(next(iter(servers.nodes))),
            stage.market_table(atomic_replace=self._is_tuned),
        )
        return self._write(stage.secret, venue, market, {"XRP": str(FUNDS), "RLUSD": str(FUNDS)})

    def _open_polymarket(self, seed: int) -> Path:
        from quotekeeper.lab.stages.polymarket import PolymarketStage  # these need the venue's extra
        from sandbox.polymarket.model import RewardTerms
        from sandbox.polymarket.traders import Traders as PolymarketTraders
        from sandbox.polymarket.venue import open_venue

        stage = PolymarketStage(open_venue(cash=FUNDS))
        stage.sandbox.market.rewards = RewardTerms()
        self.server = server = PolymarketServer(self.timeline, stage.api)
        traders = PolymarketTraders(stage.exchange, stage.sandbox.market, seed)
        traders.quote(self.timeline.now)

        def keep_time() -> None:
            stage.api.advance(self.timeline.now)
            self.timeline.after(0.02, keep_time)

        keep_time()
        self._let_others_act, self._end_second = lambda: traders.step(self.timeline.now), lambda: None
        [name] = stage.listings
        return self._write(
            stage.secret, stage.venue_table(server.url), stage.market_table(name), {"pUSD": str(FUNDS)}
        )

    def _write(self, secret: str, venue: Table, market: Table, balances: Table) -> Path:
        markets = [{**market, "strategy": self._strategy}]
        return write_settings(
            self._folder, secret, venue, markets=markets, record={}, paper={"balances": balances}
        )
