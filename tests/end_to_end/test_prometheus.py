"""A real Prometheus, with the configuration and the rules in deploy/, over a real engine."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing, contextmanager, suppress
from decimal import Decimal
from urllib.parse import urlencode, urlsplit

import yaml

from tests.end_to_end.bot import QUOTES
from tests.end_to_end.processes import CHECKOUT, end_session, free_port, wait_for
from tests.quotekeeper.monitoring.stage import fetch, parse
from tests.quotekeeper.monitoring.tools import need, promtool

DEPLOY = CHECKOUT / "deploy"


@contextmanager
def prometheus(program, folder, target):
    """Only the target and the pace differ from what is shipped. Yields a function that runs a query."""
    config = yaml.safe_load((DEPLOY / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
    config["scrape_configs"][0]["static_configs"][0]["targets"] = [target]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    shutil.copy(DEPLOY / "alerts.yml", folder)
    address = "127.0.0.1", free_port()
    options = [
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
        "--web.listen-address={}:{}".format(*address),
    ]
    process = subprocess.Popen([program, *options], cwd=folder, start_new_session=True)

    def is_ready():
        assert process.poll() is None, "Prometheus did not start"
        with suppress(ConnectionError):
            return fetch(address, "/-/ready")[0] == 200

    def query(expression):
        status, body, _ = fetch(address, f"/api/v1/query?{urlencode({'query': expression})}")
        assert status == 200, body
        return [series["metric"] for series in json.loads(body)["data"]["result"]]

    try:
        wait_for(is_ready, "Prometheus")
        yield query
    finally:
        end_session(process)


def spoil_the_books(bot):
    """As a bad restore would. The executor reads its balances again when it is restarted."""
    with closing(sqlite3.connect(bot.state_path)) as db, db:
        db.execute("update balances set settled = '5000' where asset like 'RLUSD%'")
    os.kill(bot.pid("executor"), signal.SIGKILL)


def test_a_healthy_engine_fires_nothing_and_drift_fires_degraded(bot, ledger, tmp_path):
    program = need("prometheus")
    bot.start()
    with prometheus(program, tmp_path, urlsplit(bot.wait_for_event("serving")["url"]).netloc) as query:
        ledger.wait_for_offers(QUOTES)
        ledger.take(ledger.offers()[0], percent=50)
        bot.wait_for_event("fill")
        ledger.traders.price *= Decimal("1.0005")  # a new intent, to be timed
        ledger.traders.quote()
        wait_for(lambda: query("count_over_time(quotekeeper_ready[1m]) > 2 and quotekeeper_ready == 1"))
        wait_for(lambda: not query("ALERTS"), "nothing to be even pending")
        assert not query('last_over_time(ALERTS{alertstate="firing"}[5m])')
        for panel in json.loads((DEPLOY / "grafana-dashboard.json").read_text())["panels"]:
            for target in panel["targets"]:
                assert query(target["expr"].replace("$account", "main")), target

        spoil_the_books(bot)
        firing = wait_for(lambda: query('ALERTS{alertstate="firing"}'), "an alert")
        assert [(each["alertname"], each["account"]) for each in firing] == [("QuotekeeperDegraded", "main")]

    exposition = bot.get("/metrics")[1]
    promtool("check", "metrics", input=exposition)
    samples = parse(exposition)
    assert samples["actor_restarts_total", "executor"] == 1
    assert samples["fills_total", "XRP/RLUSD", "buy"] + samples["fills_total", "XRP/RLUSD", "sell"] == 1
    assert samples["intent_to_wire_seconds_count",] > 0 == samples["notices_missed_total",]
    assert samples["inventory_truth_drift", ledger.token] < -3000
    assert bot.secret not in exposition
