"""Hashes against published vectors; signatures, amounts and headers against the official SDK, offline."""

from dataclasses import replace
from decimal import Decimal as D

import pytest
from eth_account import Account
from hypothesis import given, settings
from hypothesis import strategies as st
from polymarket._internal import hmac as sdk_hmac
from polymarket._internal import l1_auth
from polymarket._internal.actions.orders import context, limit, orders, post, typed_data
from polymarket._internal.actions.orders.types import OrderDraft
from polymarket._internal.environment import PRODUCTION_CONFIG

from gateway.polymarket.composer import Placement
from gateway.polymarket.eip712 import Exchange, UnsignedOrder
from gateway.polymarket.keys import Credentials, Key
from gateway.polymarket.settings import SignatureType, binary_market
from gateway.polymarket.venue import PolymarketVenue
from gateway.venue import BadSecretError
from state.markets import Rules
from tests.gateway.polymarket.rig import an_order, conditions

SECRET = "0x" + "17" * 32
SDK_KEY = Account.from_key(SECRET)
WALLET = "0x" + "12" * 20
TOKEN = "71321045679252212594626385532706912750332728571942532289631379312455583992563"
V2_TOKEN = str(0x0104 << 240 | 1)
MARKET = binary_market("RAIN", "0x" + "ab" * 32)
NOW = 1_800_000_000.5


def draft_for(side="buy", price="0.52", size="10.12", *, token=TOKEN, neg_risk=False, kind=0, **changes):
    venue = PolymarketVenue(
        network="mainnet",
        account=WALLET if kind else SDK_KEY.address,
        markets=(MARKET,),
        signature_type=SignatureType(kind),
        signer=SDK_KEY.address,
    )
    rules = Rules(D("0.01"), D(5), details={"exchange": Exchange.of(token, neg_risk), MARKET.base: token})
    order = replace(an_order(7, MARKET.base, side, price, size, NOW), **changes)
    return venue.composer().place(order, rules, conditions(NOW, 1))


@pytest.mark.parametrize(
    ("exchange", "digest"),
    [
        (Exchange.STANDARD, "32961c48ddac87ed3582f8e02097cd0eff4fcf80460306bd44b3710438dfa64c"),
        (Exchange.NEG_RISK, "2ca41fb90375d3d81a2482480be64dc0234d9c76a44fb4efb86addd2c20621a1"),
        (Exchange.V2, "ebbc5881e0995ce4d28b2725b16c901917e02c9288525024b4cf64d23d1c5ec0"),
    ],
)
def test_digests_equal_the_known_vectors(exchange, digest):
    address = "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266"
    order = UnsignedOrder(
        exchange=exchange,
        salt=123456789,
        maker=address,
        signer=address,
        token=TOKEN,
        maker_amount=100000000,
        taker_amount=50000000,
        sells=False,
        signature_type=0,
        timestamp_ms=1713398400000,
    )
    assert order.digest().hex() == digest


@pytest.mark.parametrize("side", ["buy", "sell"])
@pytest.mark.parametrize(("token", "neg_risk"), [(TOKEN, False), (TOKEN, True), (V2_TOKEN, True)])
@pytest.mark.parametrize(
    ("kind", "wallet_type"), list(enumerate(["EOA", "POLY_PROXY", "GNOSIS_SAFE", "DEPOSIT_WALLET"]))
)
def test_the_signed_request_equals_the_sdks(side, token, neg_risk, kind, wallet_type):
    placement = Placement.of(draft_for(side, token=token, neg_risk=neg_risk, kind=kind))
    wallet = WALLET if kind else SDK_KEY.address
    offered, requested = limit._compute_limit_order_amounts(
        price=D("0.52"), size=D("10.12"), side=side.upper(), tick_size=D("0.01")
    )
    draft = OrderDraft(
        chain_id=PRODUCTION_CONFIG.chain_id,
        exchange_address=context.resolve_order_exchange_address(
            PRODUCTION_CONFIG, asset_id=token, neg_risk=neg_risk
        ),
        expiration=0,
        funder_address=wallet,
        offered_amount=offered,
        order_type="GTC",
        side=side.upper(),
        signer=SDK_KEY.address,
        requested_amount=requested,
        asset_id=token,
    )
    unsigned = orders.create_unsigned_order(draft, wallet=wallet, wallet_type=wallet_type)
    unsigned = replace(unsigned, salt=placement.order.salt, timestamp=int(NOW * 1000))
    raw = SDK_KEY.sign_typed_data(full_message=typed_data.build_order_typed_data(unsigned)).signature
    signature = typed_data.build_order_signature(unsigned, "0x" + raw.hex())
    signed = orders.create_signed_order(unsigned, signature, post_only=True)

    ours = placement.on_the_wire(Key(SECRET).sign_order(placement.order), "api key")
    assert ours == post.build_post_order_request(signed, owner_api_key="api key")[1]


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    st.sampled_from(["0.1", "0.01", "0.005", "0.0025", "0.001", "0.0001"]).map(D),
    st.integers(0, 10_000),
    st.decimals("0.01", "1000000", places=6),
    st.sampled_from(["buy", "sell"]),
)
def test_amounts_equal_the_sdks(tick, ticks, size, side):
    price = tick * (1 + ticks % int(1 / tick - 1))
    placement = Placement.of(draft_for(side, price, size))
    theirs = limit._compute_limit_order_amounts(price=price, size=size, side=side.upper(), tick_size=tick)
    assert (placement.order.maker_amount, placement.order.taker_amount) == theirs
    assert placement.price == price and placement.size <= size


def test_a_buy_never_gives_more_than_its_cash():
    assert Placement.of(draft_for(price="0.5", size=10, cash_left=D("4.999"))).order.maker_amount == 4_995_000


def test_a_draft_is_fixed_by_its_order_and_twins_differ():
    draft = draft_for()
    assert draft == draft_for() and draft.nonce == draft.fingerprint == draft.venue_id
    assert len({draft.nonce, draft_for(id=8).nonce, draft_for(created_at=NOW + 1e-4).nonce}) == 3
    assert Placement.of(draft).order.salt < 2**53


def test_login_headers_equal_the_sdks():
    theirs = l1_auth.sign_api_key_auth(SDK_KEY, chain_id=137, timestamp=1_800_000_000)
    assert Key(SECRET).login_headers(1_800_000_000) == {
        "POLY_ADDRESS": theirs.address,
        "POLY_SIGNATURE": theirs.signature,
        "POLY_TIMESTAMP": str(theirs.timestamp),
        "POLY_NONCE": str(theirs.nonce),
    }


@pytest.mark.parametrize("secret", ["-_-_c2VjcmV0IQ==", "-_-_c2VjcmV0IQ", "c2VjcmV0"])
@pytest.mark.parametrize("body", [None, '["0x1"]'])
def test_request_signatures_equal_the_sdks(secret, body):
    headers = Credentials(WALLET, "key", secret, "words").headers(
        5, "DELETE", "/orders", (body or "").encode()
    )
    theirs = sdk_hmac.build_hmac_signature(
        secret=secret, timestamp=5, method="DELETE", path="/orders", body=body
    )
    assert headers["POLY_SIGNATURE"] == theirs


@pytest.mark.parametrize("secret", ["hunter2", "17" * 31, "00" * 32, "ff" * 32, "zz" * 32])
def test_a_bad_secret_is_refused_and_not_repeated(secret):
    with pytest.raises(BadSecretError, match="64 hexadecimal digits") as raised:
        Key(secret)
    assert secret not in str(raised.value) and raised.value.__context__ is None
