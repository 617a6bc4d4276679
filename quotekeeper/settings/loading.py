"""From a settings file to the engine's configuration. No code of the user's runs here."""

import os
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from actors.config import Config, DriftLimit, Limits, MarketConfig, Timing, Truth
from actors.secret import SecretSource
from gateway.paper.imitation import imitate
from gateway.paper.settings import PaperSettings
from gateway.paper.venue import PaperVenue
from gateway.polymarket.settings import CASH
from gateway.polymarket.venue import PolymarketVenue
from gateway.venue import Venue, VerificationLimits
from gateway.xrpl.assets import XRP
from gateway.xrpl.venue import XrplVenue
from quotekeeper.settings import schema
from quotekeeper.settings.document import parse_document, read_text, refuse_secrets
from quotekeeper.settings.errors import SettingsError, problem
from quotekeeper.settings.markets import MarketReader, Spellings, by_asset
from quotekeeper.settings.notify import Notify, read_notify
from quotekeeper.settings.paper import paper_path, read_paper
from quotekeeper.settings.stand_ins import Use, completed
from quotekeeper.settings.tables import Problems, Table
from quotekeeper.settings.values import Amount
from state.amounts import ZERO

SECRET_ENV = "QUOTEKEEPER_SECRET"
STATE_PATH = "quotekeeper.db"
RECORD_PATH = "recording"
LISTEN = ("127.0.0.1", 9464)


@dataclass(frozen=True, slots=True)
class Settings:
    config: Config
    secret: SecretSource
    state_path: Path
    listen: tuple[str, int]
    spellings: Spellings = field(default_factory=dict)
    refusal: str = ""  # why it may not place orders
    notify: Notify = field(default_factory=Notify)
    paper: PaperSettings = field(default_factory=PaperSettings)
    recording: Path | None = None  # the folder that `run` records into
    real_state_path: Path | None = None  # in a paper run's settings
    path: Path | None = field(default=None, compare=False)  # of the file
    text: str = field(default="", repr=False, compare=False)

    @property
    def account(self) -> str:
        """What only one engine on a host may sign for. Each sandbox is a network of its own."""
        venue = self.config.venue
        if self.config.is_paper:
            return f"{venue.identity} {self.state_path.resolve()}"
        urls = getattr(venue, "urls", ()) if getattr(venue, "network", "") == "local" else ()
        return " ".join([venue.identity, *sorted({str(urlsplit(url).port) for url in urls})])

    @property
    def use(self) -> Use:
        return Use.PAPER if self.config.is_paper else Use.TRADE

    def spelt(self, asset: str) -> str:
        return self.spellings.get(asset, asset)


def load(path: Path, text: str | None = None, use: Use = Use.TRADE) -> Settings:
    """With `text`, as if the file held that. Raises SettingsError."""
    try:
        text = read_text(path) if text is None else text
        settings = settings_from(parse_document(text), path.absolute().parent, use=use)
        return replace(settings, path=path.absolute(), text=text)
    except SettingsError as error:
        raise SettingsError(*(f"{path}: {each}" for each in error.problems)) from None
    except RecursionError:
        raise SettingsError(f"{path}: its tables are nested too deeply: is this the right file?") from None


def settings_from(
    document: dict[str, Any], folder: Path, *, needs_markets: bool = True, use: Use = Use.TRADE
) -> Settings:
    named = document.get("venue")
    refuse_secrets(
        document, str(named.get("secret_env", SECRET_ENV)).strip() if isinstance(named, dict) else ""
    )
    schema.FILE.read(document, "", schema.HOMES)
    document = completed(document, use)
    named, problems, given = document["venue"], Problems(), {}
    with problems:
        kind = schema.KIND.read(named, "venue", {})["kind"]
        venue = schema.VENUES[kind].read(named, "venue", schema.HOMES)
        reader = MarketReader(kind, venue["network"], folder, {})
        markets = reader.read_all(document["markets"]) if needs_markets or document["markets"] else ()
    for name, table in schema.OPTIONAL.items():
        with problems:
            given[name] = table.read(document.get(name, {}), name, schema.HOMES)
    with problems:
        notify = read_notify(document.get("notify", {}))
    problems.raise_any()

    fee_asset = XRP if kind == "xrpl" else CASH
    spellings = reader.spellings | {fee_asset: fee_asset}
    state_path = _path(folder, given["state"].get("path", STATE_PATH), "state.path")
    config = Config(
        venue=_venue(venue, markets, VerificationLimits(**given["verification"]), use),
        markets=markets,
        state_path=state_path,
        limits=_limits(given["limits"], kind, spellings),
        truth=replace(Truth(**given["truth"]), drift=_drift(given["truth"].get("drift", {}), spellings)),
        timing=Timing(**given["timing"]),
    )
    settings = Settings(
        config,
        _secret(venue, folder),
        state_path,
        given["http"].get("listen", LISTEN),
        spellings,
        _refusal(venue),
        notify,
        paper=read_paper(given["paper"], config.traded, spellings),
        recording=_recording(folder, given["record"]) if "record" in document else None,
    )
    return _on_paper(settings) if use is Use.PAPER else settings


def _on_paper(settings: Settings) -> Settings:
    real, venue = settings.state_path, settings.config.venue
    path, account = paper_path(real), paper_path(real, "paper-venue")
    paper = PaperVenue(venue, imitate(venue, settings.paper), account)
    config = replace(settings.config, venue=paper, state_path=path)
    return replace(settings, config=config, state_path=path, real_state_path=real, refusal="")


def _venue(
    given: dict[str, Any], markets: tuple[MarketConfig, ...], limits: VerificationLimits, use: Use
) -> Venue:
    own = {key: value for key, value in given.items() if key not in schema.ANY_VENUE}
    own |= {"markets": tuple(each.market for each in markets), "limits": limits}
    try:
        if given["kind"] == "xrpl":
            return XrplVenue(**own, markets_only=use is not Use.TRADE)
        taking = frozenset(each.market.name for each in markets if not each.policy.post_only)
        return PolymarketVenue(**own, taking_markets=taking)
    except ValueError as error:
        raise SettingsError(str(error)) from None


def _refusal(venue: dict[str, Any]) -> str:
    if venue["network"] != "mainnet" or venue.get("allow_real_orders"):
        return ""
    return (
        "orders on mainnet spend real money: try `quotekeeper run --dry-run` first,"
        " and then set allow_real_orders = true under [venue]"
    )


def _secret(venue: dict[str, Any], folder: Path) -> SecretSource:
    if "secret_file" not in venue:
        return SecretSource(env=venue.get("secret_env", SECRET_ENV))
    if "secret_env" in venue:
        raise SettingsError("venue.secret_env and venue.secret_file are both set: remove one")
    return SecretSource(file=_path(folder, venue["secret_file"], "venue.secret_file"))


def _path(folder: Path, written: str, key: str) -> Path:
    path = folder / os.path.expanduser(written)  # noqa: PTH111 (pathlib's raises for an unknown user)
    if os.path.isdir(path):  # noqa: PTH112 (and for a name that is too long)
        raise SettingsError(problem(key, written, "that is a folder: name a file"))
    return path


def _recording(folder: Path, given: dict[str, Any]) -> Path:
    written: str = given.get("path", RECORD_PATH)
    path = folder / os.path.expanduser(written)  # noqa: PTH111
    if os.path.isfile(path):  # noqa: PTH113
        raise SettingsError(problem("record.path", written, "that is a file: name a folder"))
    return path


def _limits(given: dict[str, Any], kind: str, spellings: Spellings) -> Limits:
    place, buffers = "limits.safety_buffer", dict[str, Decimal]()
    for asset, word, amount in by_asset(given.get("safety_buffer", {}), place, spellings):
        buffers[asset] = Table({word: Amount}).read({word: amount}, place, {})[word]
    if kind == "polymarket":
        if given.get("max_fee"):
            cure = "Polymarket charges nothing for a request: remove it"
            raise SettingsError(problem("limits.max_fee", given["max_fee"], cure))
        given = given | {"max_fee": ZERO}
    limits = replace(Limits(**given), safety_buffer=buffers)
    if kind == "xrpl" and not Decimal("0.00001") <= limits.max_fee <= limits.max_fees_per_hour:
        cure = f"write from 0.00001 XRP to max_fees_per_hour, which is {limits.max_fees_per_hour}"
        raise SettingsError(problem("limits.max_fee", limits.max_fee, cure))
    return limits


def _drift(table: object, spellings: Spellings) -> dict[str, DriftLimit]:
    limits = {}
    for asset, word, given in by_asset(table, "truth.drift", spellings):
        limit = limits[asset] = DriftLimit(**schema.DRIFT.read(given, f"truth.drift.{word}", {}))
        if limit.warn > limit.degrade:
            cure = f"write no more than degrade, which is {limit.degrade}"
            raise SettingsError(problem(f"truth.drift.{word}.warn", limit.warn, cure))
    return limits
