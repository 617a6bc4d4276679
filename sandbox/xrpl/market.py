"""Opening an XRP/RLUSD market on a stand-alone ledger: an issuer, a maker and other traders."""

from dataclasses import dataclass
from decimal import Decimal

from sandbox.xrpl.clients import Client
from sandbox.xrpl.ledger.results import SUCCESS
from sandbox.xrpl.protocol import flags
from sandbox.xrpl.protocol.amounts import EXACT, TOKEN, Json
from sandbox.xrpl.wallets import GENESIS, Wallet, wallet

RLUSD = "524C555344000000000000000000000000000000"

_TRUST_LIMIT = 10**12
_ISSUER_XRP = 1000
_TRADER_FUNDS = 1_000_000

Number = Decimal | int | str


def drops(xrp: Number) -> str:
    """An amount of XRP as a transaction spells it, rounded down to a drop."""
    return str(int(Decimal(xrp).scaleb(6, EXACT)))


@dataclass(frozen=True)
class Market:
    issuer: Wallet
    maker: Wallet
    traders: tuple[Wallet, ...]
    currency: str = RLUSD

    @property
    def token(self) -> Json:
        return {"currency": self.currency, "issuer": self.issuer.address}

    def tokens(self, value: Number) -> Json:
        return self.token | {"value": format(TOKEN.plus(Decimal(value)), "f")}

    def ask(self, xrp: Number, tokens: Number, tx_flags: int = 0) -> Json:
        """An OfferCreate that sells exactly this much XRP."""
        return _offer(drops(xrp), self.tokens(tokens), tx_flags | flags.TF_SELL)

    def bid(self, xrp: Number, tokens: Number, tx_flags: int = 0) -> Json:
        """An OfferCreate that buys exactly this much XRP."""
        return _offer(self.tokens(tokens), drops(xrp), tx_flags)

    def pool(self, xrp: Number, tokens: Number, trading_fee: int) -> Json:
        """An AMMCreate, whose sender gets the auction slot for a day. A fee of 1000 is 1%."""
        amounts = {"Amount": drops(xrp), "Amount2": self.tokens(tokens)}
        return {"TransactionType": "AMMCreate", **amounts, "TradingFee": trading_fee}


def payment(destination: Wallet, amount: str | Json) -> Json:
    return {"TransactionType": "Payment", "Destination": destination.address, "Amount": amount}


def cancel(offer_sequence: int) -> Json:
    return {"TransactionType": "OfferCancel", "OfferSequence": offer_sequence}


def open_market(
    client: Client,
    prefix: str = "",
    *,
    traders: int = 2,
    maker_xrp: Number = 1000,
    maker_tokens: Number = 1000,
    tick_size: int = 0,
    transfer_rate: int = 0,
) -> Market:
    """Fund the wallets ``issuer``, ``maker``, ``trader0``... from genesis, closing four ledgers.

    The prefix goes before each name, so that many markets can share a server. The issuer can
    freeze and claw back, as RLUSD's does. The maker's XRP pays one fee, for its trust line.
    """
    others = tuple(wallet(f"{prefix}trader{number}") for number in range(traders))
    market = Market(wallet(f"{prefix}issuer"), wallet(f"{prefix}maker"), others)
    xrp = {market.issuer: _ISSUER_XRP, market.maker: maker_xrp, **dict.fromkeys(others, _TRADER_FUNDS)}
    _settle(client, [(GENESIS, payment(owner, drops(amount))) for owner, amount in xrp.items()])
    settings = (
        {"SetFlag": flags.ASF_ALLOW_CLAWBACK},
        {"SetFlag": flags.ASF_DEFAULT_RIPPLE, "TickSize": tick_size, "TransferRate": transfer_rate},
    )
    _settle(client, [(market.issuer, {"TransactionType": "AccountSet", **fields}) for fields in settings])
    issue(client, market, {market.maker: maker_tokens, **dict.fromkeys(others, _TRADER_FUNDS)})
    return market


def issue(client: Client, market: Market, holdings: dict[Wallet, Number]) -> None:
    """Open trust lines for the market's token and fill them, closing two ledgers."""
    limit = market.tokens(_TRUST_LIMIT)
    trust = {"TransactionType": "TrustSet", "LimitAmount": limit, "Flags": flags.TF_SET_NO_RIPPLE}
    _settle(client, [(holder, trust) for holder in holdings])
    payments = [payment(holder, market.tokens(value)) for holder, value in holdings.items() if Decimal(value)]
    _settle(client, [(market.issuer, each) for each in payments])


def _offer(gets: str | Json, pays: str | Json, tx_flags: int) -> Json:
    return {"TransactionType": "OfferCreate", "TakerGets": gets, "TakerPays": pays, "Flags": tx_flags}


def _settle(client: Client, steps: list[tuple[Wallet, Json]]) -> None:
    for sender, tx_json in steps:
        result = client.submit(sender, tx_json)["engine_result"]
        if result != SUCCESS:
            raise RuntimeError(f"could not open the market: {result} for {tx_json}")
    client.close_ledger()
