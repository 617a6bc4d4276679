"""`markets` on the XRP Ledger, over a real socket."""

import json
from dataclasses import replace

import pytest

from gateway.venue import VenueError
from quotekeeper.cli.common import Failure
from quotekeeper.cli.xrpl_markets import show_xrpl_markets
from sandbox.xrpl.clients import SocketClient
from sandbox.xrpl.market import issue, open_market
from sandbox.xrpl.server import running
from sandbox.xrpl.wallets import wallet
from tests.gateway.xrpl.rig import venue_for


@pytest.fixture(scope="module")
def venue():
    with running() as url, SocketClient(url) as client:
        dollars = open_market(client, tick_size=6, transfer_rate=1_001_000_000)
        euros, other = replace(dollars, currency="EUR"), dollars.traders[0]
        issue(client, euros, {other: 1000})
        client.submit(dollars.maker, dollars.ask(10, 15))
        for tx in (
            dollars.ask(5, "7.5"),
            dollars.bid(20, 25),
            euros.bid(10, 10),
            dollars.pool(1000, 1400, 300),
        ):
            client.submit(other, tx)
        client.close_ledger()
        yield venue_for(dollars, [url])


def shown(capsys, venue, token):
    show_xrpl_markets(venue, token, as_json=True)
    return json.loads(capsys.readouterr().out)


def test_a_token_s_book_has_everybody_s_offers_and_its_pool(venue, capsys):
    token = venue.markets[0].quote
    (row,) = shown(capsys, replace(venue, markets_only=True, account="", markets=()), token)
    assert (row["bids"], row["asks"]) == ([{"price": "1.25", "size": "20"}], [{"price": "1.5", "size": "15"}])
    assert [row["pool"][key] for key in ("price", "fee_bps", "base_amount")] == ["1.4", "30", "1000"]
    assert (row["spread_bps"], row["tick_digits"], row["transfer_fees_bps"]) == ("1818.2", 6, {token: "10"})
    assert shown(capsys, venue, None) == shown(capsys, venue, "rlusd") == [row]
    show_xrpl_markets(venue, None, as_json=False)
    assert "1000 XRP and 1400 RLUSD, at 1.4, with a fee of 30 bps" in capsys.readouterr().out


def test_two_tokens_are_shown_with_their_bridged_prices(venue, capsys):
    (row,) = shown(capsys, venue, venue.markets[0].quote.replace("RLUSD", "EUR") + "/RLUSD")
    assert row["pool"] is None and not row["bids"] and row["asks"][0]["price"].startswith("1.404")


@pytest.mark.parametrize(
    ("token", "words"),
    [
        ("XRP", "name the token"),
        ("USD", "needs its issuer"),
        (f"USD.{wallet('x').address}", "does not exist"),
    ],
)
def test_a_bad_token_gets_its_cause(venue, token, words):
    with pytest.raises(Failure, match=words):
        show_xrpl_markets(venue, token, as_json=False)


def test_a_server_on_another_network_is_named(venue):
    with pytest.raises(VenueError, match=r"127\.0\.0\.1.*is on local"):
        show_xrpl_markets(replace(venue, network="testnet"), None, as_json=False)
