"""The emergency controls, on a bad day."""

import json
import os
import signal

from tests.end_to_end.processes import wait_for

ALARMS = ("another_signer", "unknown_order", "mode_changed", "CANCEL_RACE_INCONCLUSIVE")


def alarms(engine):
    return [event for name in ALARMS for event in engine.events(name)]


def test_broken_settings_stop_neither_pause_nor_status_nor_cancel_all(engine, venue):
    engine.start()
    venue.wait_for_quotes()
    good = engine.settings_path.read_text()
    engine.append('[state]\npath = "other.db"')
    assert "Another engine on this host is using this account" in engine.command("run", exit_code=1).stderr

    engine.settings_path.write_bytes(b"\xff\x00[[[ nothing is left")
    assert "last ran on" in engine.command("pause").stderr
    assert not venue.resting()
    status = engine.json("status")
    assert status["paused"] and status["markets"]["first"]["reason"] == "paused"
    engine.command("resume")
    venue.wait_for_quotes()

    (engine.folder / ".quotekeeper.toml.last-run").unlink()
    engine.settings_path.write_text(good.replace('size = "10"', 'size = "10').replace("[http]", "[htp"))
    wait_for(lambda: engine.json("status")["markets"]["first"]["quoting"])
    assert "no open orders. The engine is paused" in engine.command("cancel-all").stdout
    assert not venue.resting() and engine.json("status")["paused"]
    engine.stop()
    assert not alarms(engine)


def test_out_of_reach_neither_pause_nor_run_claims_to_have_cancelled(engine, venue):
    engine.edit("shutdown_s = 30", "shutdown_s = 1")
    engine.start()
    quotes = venue.wait_for_quotes()
    venue.link.is_cut = True

    answer = json.loads(engine.command("pause", "--json", exit_code=1).stdout)
    assert sorted((row["market"], row["side"], row["size"]) for row in answer["rows"]) == [
        ("first", "buy", "10"),
        ("first", "sell", "10"),
    ]
    death = "heartbeat" if "polymarket" in venue.table else "UTC"
    assert "2 orders may still rest" in answer["text"] and death in answer["text"]
    engine.process.terminate()
    assert engine.wait() == 1
    assert "first buy 10" in (last := engine.log().splitlines()[-1]) and death in last
    assert "has cancelled nothing" in engine.command("pause", exit_code=1).stderr
    assert venue.resting() <= quotes
    market = engine.json("status")["markets"]["first"]
    assert (market["quoting"], market["reason"]) == (False, "not_running; 2 orders may still rest")


def test_a_hung_engine_wakes_to_a_pause_even_with_its_socket_gone(engine, venue):
    engine.start()
    venue.wait_for_quotes()
    engine.wait_until_ready()
    os.killpg(engine.process.pid, signal.SIGSTOP)
    (engine.folder / "quotekeeper.db.sock").unlink()

    assert "pauses as soon as it wakes" in engine.command("cancel-all").stdout
    assert not venue.resting()
    placed = len(engine.events("order_sent"))
    os.killpg(engine.process.pid, signal.SIGCONT)
    engine.wait_for_event("quoting_blocked", reason="paused")
    engine.stop()
    assert engine.json("status")["paused"] and not (engine.folder / "quotekeeper.db.pause").exists()
    assert len(engine.events("order_sent")) == placed and not alarms(engine)


def test_cancel_all_needs_no_engine_and_no_state_and_the_next_start_takes_it_calmly(engine, venue):
    def kill_while_quoting():
        engine.start()
        venue.wait_for_quotes()
        engine.wait_until_ready()
        os.killpg(engine.process.pid, signal.SIGKILL)
        engine.wait()

    kill_while_quoting()
    assert engine.json("cancel-all")["cancelled"] == 2 and not venue.resting()
    kill_while_quoting()
    assert not alarms(engine)

    for path in engine.folder.glob("quotekeeper.db*"):
        path.unlink()
    engine.state_path.write_bytes(b"\xa5" * 8192)
    assert "cancel-all" in engine.command("pause", exit_code=1).stderr
    engine.command("cancel-all")
    assert not venue.resting() and engine.state_path.read_bytes() == b"\xa5" * 8192
    engine.state_path.unlink()
    assert engine.json("cancel-all")["ok"] and not engine.state_path.exists()
