"""Mainnet transactions. tests/data/xrpl-samples.rst says where each is from."""

import lzma
from pathlib import Path

import orjson

SAMPLES = orjson.loads(
    lzma.decompress((Path(__file__).parents[2] / "data/xrpl-samples.json.xz").read_bytes())
)


def parts(sample):
    """The transaction's fields and its metadata."""
    tx = next((sample[key] for key in ("tx_json", "transaction", "tx") if key in sample), sample)
    return tx, sample.get("meta") or sample["metaData"]
