from decimal import Decimal
from fractions import Fraction

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.messages import Progress
from gateway.venue import Conditions
from gateway.xrpl.encoding import around_signature
from gateway.xrpl.fingerprint import fingerprint
from gateway.xrpl.settings import spot_market
from gateway.xrpl.values import value_of
from gateway.xrpl.venue import XrplVenue
from sandbox.xrpl.wallets import GENESIS, wallet
from state.markets import Side
from tests.gateway.xrpl.rig import RULES, make_order

USD, EUR = (f"{code}.{GENESIS.address}" for code in ("USD", "EUR"))
MARKETS = [spot_market("m", base, quote, "local") for base, quote in (("XRP", USD), (USD, "XRP"), (EUR, USD))]
COMPOSER = XrplVenue(
    network="local", urls=("ws://127.0.0.1:1",), account=wallet("maker").address, markets=()
).composer()
ASK = make_order(MARKETS[0], Side.SELL, 100, "1.5")


def at(*in_flight, next_nonce=10):
    return Conditions(0, 500, 946_685_800, Decimal("0.000012"), next_nonce, set(map(str, in_flight)), 1)


def resting(sequence):
    return make_order(MARKETS[0], Side.SELL, 1, 1, str(sequence))


def test_an_ask_that_replaces_another():
    draft = COMPOSER.place(ASK, RULES, at(), replaces=resting(7))
    assert orjson.loads(draft.payload) == {
        "TransactionType": "OfferCreate",
        "Account": wallet("maker").address,
        "Flags": 0x80000,
        "TakerGets": "100000000",
        "TakerPays": {"currency": "USD", "issuer": GENESIS.address, "value": "150"},
        "OfferSequence": 7,
        "Expiration": 1300,
        "Sequence": 10,
        "Fee": "12",
        "LastLedgerSequence": 506,
    }
    assert (draft.nonce, draft.venue_id, draft.fee, draft.last_cursor) == (
        "10",
        "10",
        Decimal("0.000012"),
        506,
    )


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(MARKETS),
    st.sampled_from(Side),
    st.decimals("0.01", "1e6", places=8),
    st.decimals("0.001", "1e4", places=13),
)
def test_rounding_never_gives_more_or_prices_more_keenly(market, side, size, price):
    order = make_order(market, side, size, price)
    tx = orjson.loads(COMPOSER.place(order, RULES, at()).payload)
    around_signature(tx, b"")
    gives, gets = Fraction(value_of(tx["TakerGets"])), Fraction(value_of(tx["TakerPays"]))
    assert 0 < gives <= order.reserved and bool(tx["Flags"]) == order.sells
    assert gets / gives >= price if order.sells else gives / gets <= price
    assert 0 <= Fraction(size) - (gives if order.sells else gets) < Fraction(1, 10**6)


@pytest.mark.parametrize(
    ("in_flight", "sequence"), [((), 10), ((10, 11), 12), ((12,), 13), ((8,), 10), ((99, 100), 101)]
)
def test_a_placement_goes_after_all_in_flight(in_flight, sequence):
    assert COMPOSER.place(ASK, RULES, at(*in_flight)).nonce == str(sequence)


@pytest.mark.parametrize(
    ("in_flight", "offer", "sequence"),
    [
        ((), 5, 10),
        ((11, 12), 5, 10),
        ((10, 12), 5, 11),
        ((11, 12), 11, 13),
        ((11, 13), 11, 12),
        ((8, 10), 5, 11),
    ],
)
def test_a_cancel_takes_a_hole_only_above_its_offer(in_flight, offer, sequence):
    draft = COMPOSER.cancel(resting(offer), at(*in_flight))
    assert (draft.nonce, draft.venue_id) == (str(sequence), str(offer))


@pytest.mark.parametrize(
    ("in_flight", "nonce"), [((), None), ((10, 11), None), ((8,), None), ((10, 12), "11")]
)
def test_a_filler_is_made_only_for_a_hole(in_flight, nonce):
    draft = COMPOSER.filler(at(*in_flight))
    assert (draft and draft.nonce) == nonce


@pytest.mark.parametrize(
    ("cursor", "next_nonce", "dead"), [(505, 10, False), (506, 10, True), (600, 11, False)]
)
def test_it_is_dead_when_its_last_ledger_leaves_its_sequence_unused(cursor, next_nonce, dead):
    assert COMPOSER.can_never_land(COMPOSER.place(ASK, RULES, at()), Progress(cursor, next_nonce)) is dead


def test_a_fingerprint_survives_the_server_s_spelling_and_nothing_else():
    draft = COMPOSER.place(ASK, RULES, at())
    tx = orjson.loads(draft.payload) | {"SigningPubKey": "ED", "TxnSignature": "00", "hash": "A", "date": 1}
    tx["TakerPays"]["value"] = "1500000000000000e-13"
    assert fingerprint(tx) == draft.fingerprint
    for change in {"Fee": "13"}, {"TakerGets": "100000001"}, {"LastLedgerSequence": 507}, {"DomainID": "00"}:
        assert fingerprint(tx | change) != draft.fingerprint
