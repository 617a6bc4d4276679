"""A ready venue: one market and one funded maker, the same for the same seed."""

from dataclasses import dataclass
from decimal import Decimal

from sandbox.polymarket import eip712
from sandbox.polymarket.accounts import Credentials
from sandbox.polymarket.api import Api
from sandbox.polymarket.exchange import Exchange
from sandbox.polymarket.model import ZERO, Engine, Market, MarketKind, hash_of


@dataclass(frozen=True, slots=True)
class Maker:
    """A throwaway account. Anyone can work its key out from the seed, so never send it real funds."""

    private_key: str
    signer: str
    wallet: str
    signature_type: int
    credentials: Credentials


@dataclass(frozen=True, slots=True)
class Venue:
    api: Api
    exchange: Exchange
    market: Market
    maker: Maker


def open_venue(
    seed: int = 0,
    *,
    kind: MarketKind = "standard",
    signature_type: int = 0,
    cash: Decimal = Decimal(1000),
    yes: Decimal = ZERO,
    no: Decimal = ZERO,
    engine: Engine = "classic",
) -> Venue:
    exchange = Exchange(engine)
    api = Api(exchange)
    market = new_market(seed, kind)
    exchange.add_market(market)
    maker = new_maker(api, seed, signature_type)
    exchange.deposit(maker.wallet, cash)
    exchange.deposit(maker.wallet, yes, market.yes)
    exchange.deposit(maker.wallet, no, market.no)
    return Venue(api, exchange, market, maker)


def new_market(seed: int, kind: MarketKind = "standard") -> Market:
    """Clients tell a V2 market by its token ids, in which bits 40 to 103 are zero, so ids must look real."""
    condition_id = hash_of(f"{kind} market {seed}")
    if kind == "v2":
        condition_id = f"0x01{condition_id[2:34]}".ljust(66, "0")
        yes = int(condition_id, 16)
        return Market(condition_id, str(yes), str(yes + 1), kind)
    yes, no = (int(hash_of(f"{outcome} of {condition_id}"), 16) for outcome in ("yes", "no"))
    return Market(condition_id, str(yes), str(no), kind)


def new_maker(api: Api, seed: int, signature_type: int = 0) -> Maker:
    private_key = hash_of(f"sandbox maker {seed}")
    signer = eip712.address_of(bytes.fromhex(private_key[2:]))
    wallet = signer if signature_type == 0 else hash_of(f"wallet of {signer}")[:42]
    api.accounts.register(signer, wallet, signature_type)
    credentials = api.accounts.create(signer)
    return Maker(
        private_key, eip712.checksummed(signer), eip712.checksummed(wallet), signature_type, credentials
    )
