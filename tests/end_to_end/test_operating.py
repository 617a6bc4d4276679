import os
import signal
import stat

import psutil

from tests.end_to_end.bot import ACTORS, QUOTES, SECRET_ENV


def test_the_one_engine_obeys_its_operator_and_a_pause_survives_a_restart(bot, ledger):
    bot.start()
    ledger.wait_for_offers(QUOTES)
    assert "Another engine is using" in bot.command("run", exit_code=1).stderr  # and it takes no socket away
    [control] = [path for path in bot.folder.iterdir() if path.is_socket()]
    assert stat.S_IMODE(control.stat().st_mode) == 0o600

    bot.command("resync")
    bot.wait_for_event("mode_changed", mode="NORMAL", was="RESYNCING")
    bot.command("realign")
    bot.command("clear-halt", exit_code=1)
    bot.command("pause")
    ledger.wait_for_offers(0)
    assert [event["action"] for event in bot.events("operator")] == [
        "resync",
        "realign",
        "clear-halt",
        "pause",
    ]
    bot.stop()
    assert not control.exists()

    bot.start()
    bot.wait_for_event("feed", state="live")
    ledger.pass_ledgers(5)
    assert "paused" in bot.get("/readyz")[1]
    assert not bot.events("order_sent")
    bot.command("resume")
    ledger.wait_for_offers(QUOTES)
    bot.stop()
    bot.expect_matching_books(ledger)


def test_the_secret_reaches_the_gateway_and_nowhere_else(bot, ledger):
    bot.start()
    ledger.wait_for_offers(QUOTES)
    os.kill(bot.pid("gateway"), signal.SIGKILL)  # actors that are restarted must be as clean as the first
    bot.wait_for_event("actor_died")
    bot.wait_until_ready()

    actors = {psutil.Process(bot.pid(actor)): actor for actor in ACTORS}
    children = psutil.Process(bot.process.pid).children(recursive=True)
    holders = [
        actors.get(child) for child in children if bot.secret in str((child.environ(), child.cmdline()))
    ]
    assert holders == ["gateway"], f"{SECRET_ENV} is in the wrong environment"
    pages = [bot.get(path) for path in ("/", "/metrics", "/healthz", "/readyz")]
    assert [status for status, _ in pages] == [200] * len(pages)
    assert not any(bot.secret in text for _, text in pages)
    files = [path for path in bot.folder.iterdir() if path.is_file()]
    assert {bot.log_path, bot.state_path} < set(files)
    assert not [path for path in files if bot.secret.encode() in path.read_bytes()]
    bot.stop()
    assert bot.secret not in bot.log()
