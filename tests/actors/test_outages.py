import pytest

from tests.actors.rig import quotes

QUOTES = {"xrpl": quotes(["1.42"], ["1.44"]), "polymarket": quotes(["0.45"], ["0.55"])}


@pytest.fixture(params=QUOTES)
def make(request, make_rig):
    def make(**truth):
        rig = make_rig(venue=request.param, tune={"truth": truth})
        rig.rest(QUOTES[request.param])
        return rig

    return make


def wait(rig, seconds):
    for _ in range(seconds // 5):
        rig.other.close_ledger()
        rig.advance(5)


def test_ten_minutes_without_a_network_halt_by_default(make):
    rig = make()
    rig.cut_off()
    wait(rig, 600)
    assert rig.mode == "HALT"


@pytest.mark.parametrize("reboots", [False, True])
def test_without_halt_on_outage_it_comes_back_by_itself(make, reboots):
    rig = make(halt_on_outage=False)
    mend = rig.cut_off()
    wait(rig, 600)
    if reboots:
        rig.restart()
    wait(rig, 300)
    assert rig.mode == "DEGRADED" and not rig.status().quoting
    mend()
    wait(rig, 120)
    assert rig.modes == ["DEGRADED", "NORMAL"] and rig.status().quoting and not rig.held


def test_an_outage_does_not_excuse_drift(make):
    rig = make(halt_on_outage=False)
    rig.misbook(rig.other.market.quote, 50)
    rig.until(lambda: rig.mode == "DEGRADED", ledgers=150)
    rig.cut_off()
    wait(rig, 320)
    assert rig.mode == "HALT"


def test_a_stop_that_the_venue_does_not_confirm_says_what_rests(make):
    rig = make()
    executor = rig.engine.executor
    rig.cut_off()
    rig.advance(1)
    assert rig.status().reason.startswith("feed_down") and not rig.status().quoting
    assert len(rig.ask("orders").rows) == 2
    rig.stop()
    rig.advance(40)
    assert executor.finished and "2 orders" in executor.unconfirmed
    assert "UTC" in executor.unconfirmed or "heartbeat" in executor.unconfirmed
