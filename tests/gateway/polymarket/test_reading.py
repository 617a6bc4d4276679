"""The reconciler's read, the diagnosis and the settings."""

from decimal import Decimal as D

import pytest

from gateway.messages import ReadAccess
from gateway.polymarket import settings
from gateway.polymarket.eip712 import NEG_RISK_ADAPTER
from gateway.polymarket.venue import EXTRA_MODULES
from gateway.venue import AccountError, VenueError
from sandbox.polymarket.venue import new_market, open_venue
from tests.gateway.polymarket.rig import URL, Rig, answer, settings_for


def failures(rig, secret):
    found, snapshot = rig.finish(rig.venue.diagnose(rig.runtime, secret))
    assert all(each.passed or each.cure for each in found)
    return {each.subject: each for each in found if not each.passed}, snapshot


def test_a_snapshot_has_fresh_balances_all_pages_and_a_window_for_lag(rig):
    rig.api.reads.page_size = 2
    rig.exchange.funds.of(rig.wallet, "pUSD").lag_reads(rig.now + 100)
    placed = [rig.place() for _ in range(5)]
    rig.take(placed[0], 4)
    rig.wait(3)
    snapshot = rig.read()
    assert snapshot.balances == rig.truth() and snapshot.cursor - snapshot.sure_through == 6
    assert [each.gets_left for each in snapshot.orders] == [6, 10, 10, 10, 10] and not snapshot.unusable


def test_many_markets_are_read_within_the_venues_limit_on_refreshes():
    sandbox, times = open_venue(), []
    markets = [new_market(seed) for seed in range(1, 71)]
    for market in markets:
        sandbox.exchange.add_market(market)
    named = tuple(settings.binary_market(each.condition_id, each.condition_id) for each in markets)
    rig = Rig(sandbox, markets=named)
    access = Rig(sandbox).start().last(ReadAccess).access
    rig.fault(
        "GET", "/balance-allowance/update", lambda _, serve: times.append(rig.now) or serve(), times=282
    )
    reader = rig.venue.reader(rig.runtime)
    assert [len(rig.finish(reader.read(access)).balances) for _ in range(2)] == [141, 141]
    assert len(times) == 282 and all(
        late - early > 10 for early, late in zip(times, times[50:], strict=False)
    )


def test_a_read_that_cannot_be_done_raises(rig):
    with pytest.raises(VenueError, match="not logged in"):
        rig.finish(rig.venue.reader(rig.runtime).read(""))
    rig.fault("GET", "/balance-allowance", lambda *_: None)
    with pytest.raises(VenueError, match="no answer"):
        rig.read()


def test_a_sound_account_passes_and_nothing_is_placed_or_armed():
    rig = Rig()
    failed, snapshot = failures(rig, rig.secret)
    assert not failed and snapshot.balances == rig.truth()
    assert {each.method for each in rig.requests} == {"GET"}


def test_a_missing_allowance_is_named_with_its_spenders():
    rig = Rig(open_venue(kind="neg_risk"))
    rig.exchange.funds.of(rig.wallet, "pUSD").approved = False
    failed, snapshot = failures(rig, rig.secret)
    assert list(failed) == ["allowance for pUSD"] and NEG_RISK_ADAPTER in failed["allowance for pUSD"].cure
    assert list(snapshot.unusable) == ["pUSD"]


@pytest.mark.parametrize("secret", [None, "nonsense", "11" * 32])
def test_a_missing_bad_or_foreign_key_fails(secret):
    failed, snapshot = failures(Rig(), secret)
    assert list(failed) == ["key"] and snapshot is None


def test_the_wrong_kind_of_wallet_reads_as_empty_and_the_cure_says_so():
    rig = Rig(open_venue(signature_type=1), signature_type=settings.SignatureType.SAFE)
    assert "signature_type" in failures(rig, rig.secret)[0]["funds"].cure


def test_dead_servers_a_dead_socket_and_a_resolved_market_fail():
    rig = Rig(urls=("http://127.0.0.1:2", URL))
    rig.sockets_open = False
    rig.exchange.resolve(rig.market, rig.market.yes, rig.now)
    failed, snapshot = failures(rig, rig.secret)
    assert list(failed) == ["server", "socket", "market RAIN"] and snapshot.balances["pUSD"] == D(1000)
    assert list(failures(Rig(urls=("http://127.0.0.1:2",)), rig.secret)[0]) == ["server"]


def test_the_diagnosis_names_a_server_by_its_host_alone():
    rig = Rig(urls=("http://me:hunter2@127.0.0.1:2/hunter2?key=hunter2", URL))
    rig.fault("GET", "http://me", lambda request, _serve: f"400, message='bad status', url='{request.url}'")
    detail = failures(rig, rig.secret)[0]["server"].detail
    assert detail.startswith("127.0.0.1:2: ") and "bad status" in detail and "hunter2" not in detail


def test_a_v2_market_may_be_named_without_its_last_byte():
    sandbox = open_venue(kind="v2")
    rig = Rig(sandbox, markets=(settings.binary_market("RAIN", sandbox.market.condition_id[:-2]),)).start()
    rig.take(rig.place())
    rig.wait(3)
    assert rig.booked() == rig.truth() and rig.truth()[rig.yes] == 10


def test_a_missing_extra_names_the_cure(monkeypatch):
    monkeypatch.setitem(EXTRA_MODULES, "no_such_module", "its-package")
    with pytest.raises(VenueError, match=r"its-package: in the checkout, run pip install '\.\[polymarket\]'"):
        settings_for(open_venue()).composer()


def test_a_blocked_region_and_a_dead_activity_feed_fail_but_an_unknown_region_does_not():
    rig = Rig()
    rig.api.blocked_country = "US"
    rig.api.block("GET /v2/", 503, times=1)
    failed, _ = failures(rig, rig.secret)
    assert list(failed) == ["region", "activity feed"] and "US" in failed["region"].detail
    rig.api.block("GET /api/geoblock", 403, times=1)
    assert not failures(rig, rig.secret)[0]


@pytest.mark.parametrize(
    ("status", "body", "is_outage"),
    [(502, b"", True), (403, b"<html>", True), (429, b"{}", True), (401, b"{}", False), (200, b"7", False)],
)
def test_an_outage_is_told_from_a_refusal(rig, status, body, is_outage):
    rig.fault("GET", "/balance-allowance", answer(status, body), times=9)
    with pytest.raises(VenueError) as raised:
        rig.read()
    assert isinstance(raised.value, AccountError) != is_outage
