"""Mainnet data from other projects. It lies beside the checkout, and its tests skip where it does not."""

from pathlib import Path

import orjson
import pytest

VENUES = Path(__file__).parents[4] / "shared" / "venues"
SAMPLE_NAMES = sorted(path.stem for path in VENUES.glob("xrpl-samples/*.json"))

needs_real_data = pytest.mark.skipif(not SAMPLE_NAMES, reason="../shared/venues is not beside the checkout")


def load_sample(name):
    return orjson.loads((VENUES / "xrpl-samples" / f"{name}.json").read_bytes())


def parts(sample):
    """The transaction's fields and its metadata."""
    tx = next((sample[key] for key in ("tx_json", "transaction", "tx") if key in sample), sample)
    return tx, sample.get("meta") or sample["metaData"]
