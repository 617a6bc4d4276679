import traceback
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from xrpl import CryptoAlgorithm
from xrpl.core import addresscodec, binarycodec, keypairs

from gateway.venue import BadSecretError
from gateway.xrpl.encoding import around_signature
from gateway.xrpl.signer import Signer, transaction_hash
from sandbox.xrpl.wallets import GENESIS, wallet
from tests.traces import load_trace

ADDRESSES = st.binary(min_size=20, max_size=20).map(addresscodec.encode_classic_address)
UINT32 = st.integers(0, 2**32 - 1)
DROPS = st.integers(0, 10**17).map(str)
VALUES = st.builds(
    lambda digits, exponent: str(Decimal(digits).scaleb(exponent)),
    st.integers(0, 10**16 - 1),
    st.integers(-81, 64),
)
CODES = st.sampled_from(["USD", "a?1", "524C555344" + "0" * 30, "03B245BE580EC4F4386A751C084489EC4B514A2F"])
TOKENS = st.fixed_dictionaries({"currency": CODES, "issuer": ADDRESSES, "value": VALUES})
TRANSACTIONS = st.fixed_dictionaries(
    {
        "TransactionType": st.sampled_from(["OfferCreate", "OfferCancel", "AccountSet", "TrustSet"]),
        "Account": ADDRESSES,
        "Sequence": UINT32,
        "Fee": DROPS,
    },
    optional={
        **dict.fromkeys(("Flags", "Expiration", "OfferSequence", "LastLedgerSequence"), UINT32),
        **dict.fromkeys(("TakerGets", "TakerPays"), DROPS | TOKENS),
        "LimitAmount": TOKENS,
    },
)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(TRANSACTIONS)
def test_encoding_gives_xrpl_py_s_bytes(tx):
    ours = b"".join(around_signature(tx, bytes.fromhex(GENESIS.public_key)))
    assert ours.hex().upper() == binarycodec.encode(tx | {"SigningPubKey": GENESIS.public_key})


@pytest.mark.parametrize("algorithm", CryptoAlgorithm)
@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.binary(min_size=16, max_size=16), TRANSACTIONS)
def test_signing_gives_xrpl_py_s_bytes(algorithm, entropy, tx):
    seed = addresscodec.encode_seed(entropy, algorithm)
    public, private = keypairs.derive_keypair(seed)
    fields = tx | {"SigningPubKey": public}
    signature = keypairs.sign(bytes.fromhex(binarycodec.encode_for_signing(fields)), private)
    assert Signer(seed).sign(tx).hex().upper() == binarycodec.encode(fields | {"TxnSignature": signature})


def test_the_hash_is_the_one_that_rippled_gave():
    submits = [step for step in load_trace("place_and_cancel")[1] if step["request"]["command"] == "submit"]
    hashes = [transaction_hash(bytes.fromhex(step["request"]["tx_blob"])) for step in submits]
    assert hashes and hashes == [step["response"]["result"]["tx_json"]["hash"] for step in submits]


@pytest.mark.parametrize(
    "fields",
    [
        {"Memos": []},
        {"Fee": "-1"},
        {"TakerGets": {"currency": "USD", "issuer": GENESIS.address, "value": "1." + "1" * 16}},
    ],
)
def test_what_cannot_be_encoded_exactly_is_refused(fields):
    with pytest.raises(ValueError, match="cannot"):
        Signer(GENESIS.seed).sign({"TransactionType": "OfferCreate", "Account": GENESIS.address} | fields)


@pytest.mark.parametrize(
    "secret", [GENESIS.seed[:-1], GENESIS.seed + "x", GENESIS.address, "pass wörd", "s" * 9999]
)
def test_a_bad_secret_is_not_repeated(secret):
    with pytest.raises(BadSecretError, match="starts with s") as caught:
        Signer(secret)
    assert secret not in "".join(traceback.format_exception(caught.value))


def test_a_newline_after_the_secret_does_no_harm():
    tx, seed = {"TransactionType": "AccountSet", "Account": GENESIS.address}, wallet("maker").seed
    assert Signer(f"{seed}\n").sign(tx) == Signer(seed).sign(tx)
