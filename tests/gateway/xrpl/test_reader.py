from decimal import Decimal

import pytest

from gateway.venue import VenueError
from gateway.xrpl import reader
from gateway.xrpl.settings import spot_market
from gateway.xrpl.trust import set_trust_line
from sandbox.xrpl.market import Market, issue
from sandbox.xrpl.wallets import wallet
from state.activity import OrderReport, Standing
from tests.gateway.xrpl.rig import Rig, editing, refusing, venue_for

TF_SET_FREEZE, ASF_GLOBAL_FREEZE, LSF_REQUIRE_AUTH = 0x100000, 7, 0x40000


def read(rig, venue=None):
    return rig.finish((venue or rig.venue).reader(rig.runtime).read(""))


def trading(rig, code, issuer):
    return venue_for(
        rig.market, rig.servers, markets=(spot_market("m", "XRP", f"{code}.{issuer.address}", "local"),)
    )


def failures(rig, secret=None, venue=None):
    findings, _ = rig.finish((venue or rig.venue).diagnose(rig.runtime, secret))
    assert all(finding.passed != bool(finding.cure) for finding in findings)
    return [finding.subject for finding in findings if not finding.passed]


def freeze_line(rig):
    limit = rig.market.tokens(0) | {"issuer": rig.maker.address}
    rig.client.submit(
        rig.issuer, {"TransactionType": "TrustSet", "LimitAmount": limit, "Flags": TF_SET_FREEZE}
    )
    rig.close()


def test_a_snapshot_has_balances_offers_and_reserves():
    rig = Rig()
    sequence = rig.client.submit(rig.maker, rig.market.ask(10, 15) | {"Expiration": 900_000_000})["tx_json"][
        "Sequence"
    ]
    rig.close()
    snapshot = read(rig)
    assert snapshot.cursor == snapshot.sure_through == rig.node.validated_index
    assert snapshot.balances == {"XRP": Decimal("999.99998"), rig.token: 1000}
    assert snapshot.orders == (
        OrderReport(
            str(sequence),
            "XRP",
            rig.token,
            Standing.RESTING,
            gives_left=10,
            gets_left=15,
            expires_at=1_846_684_800,
        ),
    )
    assert (snapshot.locked, snapshot.order_hold) == ({"XRP": Decimal("1.2")}, {"XRP": Decimal("0.2")})
    assert not snapshot.unusable


def test_a_line_behind_an_empty_page_is_found_in_the_same_ledger():
    rig = Rig()
    for level in range(410):
        rig.client.submit(rig.maker, rig.market.ask(1, 2 + level))
    euros = Market(rig.issuer, rig.maker, (), "EUR")
    issue(rig.client, euros, {rig.maker: 1000})
    ledger, pages = rig.node.validated_index, []

    def trade_between_pages(request, response):
        rig.take("1", "1000")
        rig.node.close_ledger()
        if request["command"] == "account_lines":
            if not pages:  # as a real server does when the first objects are all offers
                response = response | {"result": response["result"] | {"lines": [], "marker": "start"}}
            elif request["marker"] == "start":
                response = rig.server.node.handle(
                    rig.server.node.connect(lambda message: None),
                    {key: request[key] for key in request.keys() - {"marker"}},
                )
            pages.append(response["result"]["lines"])
        return response

    rig.server.tap = trade_between_pages
    snapshot = read(rig)
    assert len(pages) == 3 and snapshot.cursor == ledger and len(snapshot.orders) == 410
    assert snapshot.balances[rig.token] == snapshot.balances[f"EUR.{rig.issuer.address}"] == 1000


def test_an_answer_from_another_ledger_is_refused():
    rig = Rig()
    rig.server.tap = editing("account_lines", lambda result: result.update(ledger_index=3))
    with pytest.raises(VenueError, match="not from the validated ledger"):
        read(rig)


def test_why_a_token_cannot_be_traded():
    rig = Rig()
    assert list(read(rig, trading(rig, "EUR", rig.issuer)).unusable.values()) == [reader.NO_LINE]
    assert list(read(rig, trading(rig, "EUR", wallet("nobody"))).unusable.values()) == [reader.NO_ISSUER]
    rig.server.tap = editing(
        "account_info", lambda result: result["account_data"].update(Flags=LSF_REQUIRE_AUTH)
    )
    assert read(rig).unusable == {rig.token: reader.NOT_AUTHORISED}
    rig.server.tap = lambda request, response: response
    freeze_line(rig)
    assert read(rig).unusable == {rig.token: reader.FROZEN_LINE}
    rig.client.submit(rig.issuer, {"TransactionType": "AccountSet", "SetFlag": ASF_GLOBAL_FREEZE})
    rig.close()
    assert read(rig).unusable == {rig.token: reader.FROZEN_FOR_ALL}


def test_the_reader_keeps_its_connection_and_moves_on_when_it_must():
    rig = Rig(servers=2)
    account = rig.venue.reader(rig.runtime)
    assert rig.finish(account.read("")) == rig.finish(account.read("")) and list(rig.links) == [1]
    rig.server.tap = refusing("slowDown")
    assert rig.finish(account.read("")).balances[rig.token] == 1000
    rig.spares[0].tap = lambda request, response: None
    with pytest.raises(VenueError, match=r"no answer in time.*slowDown"):
        rig.finish(account.read(""))
    assert not rig.links


def test_a_sound_account_passes_every_check():
    rig = Rig()
    findings, snapshot = rig.finish(rig.venue.diagnose(rig.runtime, rig.maker.seed))
    passed = {finding.subject for finding in findings if finding.passed}
    assert passed == {"network", "history", "key", "reserve", "trust line", "freeze", "funds"}
    assert snapshot.balances[rig.token] == 1000 and not rig.links
    assert "submit" not in {request["command"] for request in rig.server.requests}


def test_each_obstacle_is_diagnosed_with_a_cure():
    rig = Rig()
    assert failures(rig, "nonsense") == failures(rig, wallet("stranger").seed) == ["key"]
    assert failures(rig, venue=venue_for(rig.market, rig.servers, network="testnet")) == ["network"]
    assert failures(rig, venue=venue_for(rig.market, rig.servers, account=wallet("nobody").address)) == [
        "account"
    ]
    assert failures(rig, venue=trading(rig, "EUR", rig.issuer)) == ["trust line"]
    assert failures(Rig(maker_xrp="1.2", maker_tokens=0)) == ["reserve", "funds"]
    freeze_line(rig)
    rig.server.tap = refusing("unknownCmd", "account_tx")
    assert failures(rig) == ["history", "freeze"]
    rig.server.is_up = False
    assert failures(rig) == ["network"]


def trust(rig, issuer, secret=None, limit="5000"):
    asset = f"EURO.{issuer.address}"
    return rig.finish(set_trust_line(rig.venue, rig.runtime, secret or rig.maker.seed, asset, Decimal(limit)))


def test_a_trust_line_is_set_and_validated():
    rig = Rig()
    found = rig.client.request("tx", transaction=trust(rig, rig.issuer))
    assert found["validated"] and found["tx_json"]["LimitAmount"]["value"] == "5000"
    assert not read(rig, trading(rig, "EURO", rig.issuer)).unusable


def test_a_trust_line_that_is_not_set_says_why():
    rig = Rig()
    with pytest.raises(VenueError, match=r"tecNO_DST.*correct its address"):
        trust(rig, wallet("nobody"))
    with pytest.raises(VenueError, match="neither the master key"):
        trust(rig, rig.issuer, wallet("stranger").seed)
    with pytest.raises(ValueError, match="out of range"):
        trust(rig, rig.issuer, limit="NaN")
    rig.server.drops_submits = True
    with pytest.raises(VenueError, match="safe to try again"):
        trust(rig, rig.issuer)
    rig.node.open_ledger_fee_drops = 1_000_000
    with pytest.raises(VenueError, match="busy"):
        trust(rig, rig.issuer)
