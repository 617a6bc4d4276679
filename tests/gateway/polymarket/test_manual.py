"""The settings example in the manual."""

import re
from pathlib import Path
from textwrap import dedent

from gateway.polymarket.settings import SignatureType
from quotekeeper.settings.loading import load

PAGE = Path(__file__).parents[3] / "docs" / "polymarket.rst"


def test_the_example_loads_and_places_no_real_order_as_it_stands(tmp_path):
    (example,) = re.findall(r"\.\. code:: toml\n((?:\n|   .*\n)+)", PAGE.read_text())
    path = tmp_path / "quotekeeper.toml"
    path.write_text(dedent(example))
    settings = load(path)
    assert settings.config.venue.signature_type is SignatureType.DEPOSIT_WALLET
    assert [each.market.name for each in settings.config.markets] == ["RAIN"]
    assert "allow_real_orders" in settings.refusal
