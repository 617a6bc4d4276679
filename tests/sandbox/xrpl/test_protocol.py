"""The sandbox's own codec, keys and signature checks agree with xrpl-py's."""

import hashlib
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from xrpl.constants import CryptoAlgorithm
from xrpl.core import binarycodec, keypairs
from xrpl.wallet import Wallet

from sandbox.xrpl.market import RLUSD
from sandbox.xrpl.protocol import codec
from sandbox.xrpl.protocol.transaction import from_signed_blob
from sandbox.xrpl.wallets import GENESIS, wallet

MAKER = wallet("maker")
NO_OP = {"TransactionType": "AccountSet", "Sequence": 1, "Fee": "10"}

uint32 = st.integers(0, 2**32 - 1)
blobs = st.binary(max_size=300).map(lambda data: data.hex().upper())
addresses = st.sampled_from([MAKER.address, GENESIS.address, "rrrrrrrrrrrrrrrrrrrrBZbvji"])
values = st.builds("{}e{}".format, st.integers(-(10**15), 10**15), st.integers(-40, 10))
tokens = st.fixed_dictionaries(
    {"currency": st.sampled_from(["USD", RLUSD]), "issuer": addresses, "value": values}
)
amounts = tokens | st.integers(0, 10**17).map(str)
memos = st.lists(st.fixed_dictionaries({"Memo": st.fixed_dictionaries({"MemoData": blobs})}), min_size=1)
transactions = st.fixed_dictionaries(
    {"TransactionType": st.sampled_from(["Payment", "OfferCreate", "Clawback"]), "Account": addresses},
    optional={
        **dict.fromkeys(["Flags", "Sequence", "Expiration", "OfferSequence", "SetFlag"], uint32),
        **dict.fromkeys(["Amount", "TakerGets", "TakerPays", "DeliverMin"], amounts),
        "Domain": blobs,
        "Memos": memos,
        "TickSize": st.integers(0, 255),
    },
)


@settings(deadline=None)
@given(transactions)
def test_encoding_is_xrpl_pys_and_decoding_undoes_it(tx_json):
    blob = codec.encode(tx_json)
    assert blob.hex().upper() == binarycodec.encode(tx_json)
    assert codec.encode(codec.decode(blob)) == blob


@pytest.mark.parametrize("value", ["1.2345678901234567", "1e200", "NaN", "ten"])
def test_a_value_that_does_not_fit_is_refused_not_rounded(value):
    with pytest.raises(ValueError, match=r"encode|fit|NaN"):
        codec.encode({"Amount": {"currency": "USD", "issuer": MAKER.address, "value": value}})


def test_named_wallets_are_those_of_the_traces():
    theirs = Wallet.from_entropy(hashlib.sha256(b"maker").hexdigest()[:32])
    assert (MAKER.address, MAKER.seed, MAKER.public_key) == (theirs.address, theirs.seed, theirs.public_key)


@pytest.mark.parametrize(
    ("ours", "algorithm"), [(MAKER, CryptoAlgorithm.ED25519), (GENESIS, CryptoAlgorithm.SECP256K1)]
)
def test_signatures_are_xrpl_pys(ours, algorithm):
    theirs = Wallet.from_seed(ours.seed, algorithm=algorithm)
    fields = NO_OP | {"Account": theirs.address, "SigningPubKey": theirs.public_key}
    signature = keypairs.sign(bytes.fromhex(binarycodec.encode_for_signing(fields)), theirs.private_key)
    assert ours.sign(NO_OP) == binarycodec.encode(fields | {"TxnSignature": signature})


@pytest.mark.parametrize("signer", [MAKER, GENESIS])
def test_no_damaged_or_shortened_blob_is_accepted(signer):
    blob = bytes.fromhex(signer.sign(NO_OP))
    assert from_signed_blob(blob).signer == signer.address
    accepted = []
    for at in range(len(blob)):
        flipped = (blob[:at] + bytes([blob[at] ^ 1 << bit]) + blob[at + 1 :] for bit in range(8))
        for damaged in (blob[:at], *flipped):
            with suppress(ValueError):
                accepted.append(from_signed_blob(damaged))
    assert accepted == []
