"""`markets` and `init --market`, with no key and no account."""

import time
from decimal import Decimal as D

import pytest

from gateway.polymarket.discovery import Reference
from sandbox.polymarket.model import RewardTerms
from sandbox.polymarket.server import running
from sandbox.polymarket.traders import QUOTER, Traders
from sandbox.polymarket.venue import new_market, open_venue
from tests.quotekeeper.commands.rig import Folder

# Each has bids at 0.49 and asks at 0.51 of this size.
MARKETS = {
    "crowded": (RewardTerms(D(3), D(20), D(500)), 9980),
    "quiet": (RewardTerms(D(3), D(20), D(10)), 20),
    "large": (RewardTerms(D(3), D(1000), D(100)), 1000),
    "empty": (RewardTerms(), 0),
    "unrewarded": (None, 50),
    "resolved": (RewardTerms(), 50),
}


@pytest.fixture(scope="module")
def server():
    venue, now = open_venue(), time.time()
    venue.api.reads.page_size = 2
    for seed, (name, (terms, size)) in enumerate(MARKETS.items(), 1):
        market = new_market(seed)
        market.rewards, market.question = terms, name
        market.event_slug = "pair" if name in ("crowded", "large") else name
        venue.exchange.add_market(market)
        Traders(venue.exchange, market, seed)
        for token in market.tokens if size else ():
            venue.exchange.place(QUOTER, token, "BUY", D("0.49"), D(size), now)
    venue.exchange.resolve(market, market.yes, now)
    with running(venue) as server:
        yield server


@pytest.fixture
def folder(tmp_path):
    folder = Folder(tmp_path)
    folder.file.unlink()
    return folder


def test_markets_are_ranked_by_the_reward_for_the_money_tied_up(folder, server):
    flags = "markets", "--venue", "polymarket", "--port", server.port
    found = folder.json(*flags)
    # At 0.48 and 0.52 a share scores 1/9, against 4/9 for the others'.
    figures = [(row["question"], row["reward_a_day"], row["capital"]) for row in found["markets"]]
    assert figures == [("quiet", "2", "19.2"), ("large", "20", "960"), ("crowded", "0.25", "19.2")]
    assert found["listed"] == 4 and found["markets"][0]["slug"] in folder.call(*flags).stdout
    assert [row["question"] for row in folder.json(*flags, "--scan", 1)["markets"]] == ["crowded"]
    assert [row["question"] for row in folder.json(*flags, "pair")["markets"]] == ["large", "crowded"]


def test_markets_takes_the_venue_from_settings_that_are_not_filled_in(folder, server):
    assert "--venue" in folder.call("markets", code=2).stderr
    folder.call("init", "--venue", "polymarket", "--port", server.port)
    folder.edit(server.venue.market.condition_id, "0x...")
    folder.edit(server.venue.maker.wallet, "0x...")
    assert len(folder.json("markets", "--limit", 2)["markets"]) == 2


@pytest.mark.parametrize(
    "name",
    [
        "{0.slug}",
        " {0.condition_id} ",
        "quiet",
        "https://polymarket.com/event/quiet?tid=1#comments",
        "https://www.polymarket.com/event/pair/{0.slug}/",
        "polymarket.com/market/{0.slug}",
        "https://polymarket.com/es/sports/nhl/{0.slug}",
    ],
)
def test_init_finds_a_market_by_any_name(folder, server, name):
    market = new_market(2)
    folder.call("init", "--port", server.port, "--market", name.format(market))
    [written] = folder.load().config.markets
    assert (written.market.name, written.market.base) == (market.slug, f"YES.{market.condition_id}")


@pytest.mark.parametrize(
    ("name", "words"),
    [("pair", new_market(3).slug), ("resolved", "closed"), ("nowhere", "no such market"), ("", "its slug")],
)
def test_init_writes_nothing_unless_one_open_market_is_named(folder, server, name, words):
    assert words in folder.call("init", "--port", server.port, "--market", name, code=2).stderr
    assert not list(folder.path.iterdir())


def test_the_venues_words_stay_a_comment(folder, server):
    server.venue.market.question = 'Rain?\nmax_position = "1"\x7f\x1b[2J {{ 1 }}'
    folder.call("init", "--port", server.port, "--market", server.venue.market.slug)
    assert folder.load().config.markets[0].policy.max_position is None


@pytest.mark.parametrize(
    "text", ["https://example.com/event/a", "polymarket.com", "a b", "0x12", "http://[", ".."]
)
def test_what_names_no_market_is_refused(text):
    with pytest.raises(ValueError, match="its slug"):
        Reference.parse(text)


def test_a_key_in_place_of_a_condition_id_is_not_sent(folder, server, monkeypatch):
    monkeypatch.setenv("QUOTEKEEPER_SECRET", key := server.venue.maker.private_key)
    assert "secret key" in folder.call("init", "--port", server.port, "--market", key, code=2).stderr
