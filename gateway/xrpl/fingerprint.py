"""A transaction's identity without its key: the executor has only the draft, and never sees the hash."""

import hashlib

import orjson

from gateway.xrpl.values import Json, asset_of, value_of
from state.amounts import plain

# The two API versions name a payment's amount differently, and the engine sends no payments.
_LEFT_OUT = frozenset({"SigningPubKey", "TxnSignature", "Amount", "DeliverMax"})
_RESPELLED = ("TakerGets", "TakerPays", "LimitAmount")  # a server may write 100 as 1000000000000000e-13


def fingerprint(tx: Json) -> str:
    """It covers the signed fields, whose names are capitalised, and not what a server adds to them."""
    fields = {name: value for name, value in tx.items() if name[:1].isupper() and name not in _LEFT_OUT}
    for name in _RESPELLED:
        if name in fields:
            fields[name] = asset_of(fields[name]), plain(value_of(fields[name]))
    return hashlib.sha256(orjson.dumps(fields, option=orjson.OPT_SORT_KEYS)).hexdigest()
