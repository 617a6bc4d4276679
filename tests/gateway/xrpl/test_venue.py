import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from gateway.xrpl.assets import RLUSD_ISSUERS, ledger_spelling, parse_asset
from gateway.xrpl.settings import spot_market
from gateway.xrpl.venue import XrplVenue
from sandbox.xrpl.market import RLUSD
from sandbox.xrpl.wallets import GENESIS, wallet
from state.markets import Market

ISSUER, MAKER = GENESIS.address, wallet("maker")
MARKET = spot_market("XRP/USD", "XRP", f"USD.{ISSUER}", "local")
SETTINGS = {"network": "local", "urls": ("ws://127.0.0.1:1",), "account": MAKER.address, "markets": (MARKET,)}


@pytest.mark.parametrize(
    ("spelling", "name", "on_ledger"),
    [
        ("RLUSD", "RLUSD", RLUSD),
        (RLUSD.lower(), "RLUSD", RLUSD),
        ("usd", "usd", "usd"),
        ("0" * 24 + "555344" + "0" * 10, "USD", "USD"),
        ("555344" + "0" * 34, "555344" + "0" * 34, "555344" + "0" * 34),
        ("524C55534420" + "0" * 28, "524C55534420" + "0" * 28, "524C55534420" + "0" * 28),
    ],
)
def test_each_code_has_one_name(spelling, name, on_ledger):
    asset = parse_asset(f"{spelling}.{ISSUER}", "local")
    assert (asset, ledger_spelling(asset)) == (f"{name}.{ISSUER}", f"{on_ledger}.{ISSUER}")


@pytest.mark.parametrize("network", RLUSD_ISSUERS)
def test_rlusd_needs_no_issuer_where_it_has_a_known_one(network):
    asset = parse_asset("RLUSD", network)
    assert asset == parse_asset(asset, network) == f"RLUSD.{RLUSD_ISSUERS[network]}"


@pytest.mark.parametrize(
    "spelling", ["RLUSD", "", "US", f"XRP.{ISSUER}", f"{'0' * 40}.{ISSUER}", f"USD.{ISSUER[:-1]}"]
)
def test_a_bad_asset_is_refused(spelling):
    with pytest.raises(ValueError, match=r"issuer|code"):
        parse_asset(spelling, "local")


@pytest.mark.parametrize(
    ("change", "cure"),
    [
        ({"network": "main"}, "use mainnet"),
        ({"urls": ()}, "WebSocket"),
        ({"urls": ("http://127.0.0.1",)}, "WebSocket"),
        ({"urls": ("ws://127.0.0.1:port",)}, "WebSocket"),
        ({"account": MAKER.seed}, "not an XRPL address"),
        ({"account": ISSUER}, "issues"),
        ({"offer_lifetime_s": 5}, "at least 30"),
        ({"ledger_window": 1}, "from 3"),
        ({"request_timeout_s": 0}, "above zero"),
        ({"markets": (MARKET, Market("other", MARKET.quote, "XRP"))}, "same pair"),
        ({"markets": (Market("m", "XRP", "XRP"),)}, "two different"),
        ({"markets": (Market("m", "XRP", f"{RLUSD}.{ISSUER}"),)}, "spot_market"),
    ],
)
def test_bad_settings_name_their_cure(change, cure):
    with pytest.raises(ValueError, match=cure) as caught:
        XrplVenue(**SETTINGS | change)
    assert MAKER.seed not in str(caught.value)


def test_no_process_loads_xrpl_py_and_only_the_gateway_loads_a_signer():
    script = """
import pickle, sys
from gateway.runtime import Runtime
venue = pickle.load(sys.stdin.buffer)
loaded = lambda: sorted({"xrpl", "nacl"} & sys.modules.keys())
venue.composer(), venue.reader(Runtime(0))
print(loaded())
venue.gateway(Runtime(0), None)
print(loaded())
"""
    pickled, root = pickle.dumps(XrplVenue(**SETTINGS)), Path(__file__).parents[3]
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickled, capture_output=True, cwd=root, check=True
    )
    assert done.stdout.split() == [b"[]", b"['nacl']"]
