"""One account's folder and its `quotekeeper run`, seen only as a user sees them."""

import http.client
import json
import os
import subprocess
from contextlib import closing
from urllib.parse import urlsplit

from click.testing import CliRunner

from quotekeeper.cli.group import cli
from quotekeeper.lab.demo.audit import audit
from tests.end_to_end.processes import (
    PATIENCE_S,
    QUOTEKEEPER,
    end_session,
    expect_no_survivors,
    run,
    wait_for,
)

ACTORS = ("strategy", "executor", "gateway", "reconciler")
SECRET_ENV = "QUOTEKEEPER_SECRET"
QUOTES = 4  # two levels a side
SPREAD = 'use = "spread"\nspread_bps = 20\nsize = "10"\nlevels = 2'
SAMPLE_SETTINGS = """\
[venue]
kind = "xrpl"
network = "local"
urls = ["{url}"]
account = "{account}"
secret_env = "QUOTEKEEPER_SECRET"

[state]
path = "quotekeeper.db"

[http]
listen = "127.0.0.1:0"

[truth]
interval_s = 60

[[markets]]
name = "XRP/RLUSD"
base = "XRP"
quote = "{token}"

[markets.strategy]
{strategy}
"""


def sample_settings(ledger, strategy=SPREAD):
    return SAMPLE_SETTINGS.format(
        url=ledger.url, account=ledger.account, token=ledger.token, strategy=strategy
    )


class Bot:
    def __init__(self, folder, settings, secret, name="quotekeeper"):
        self.folder, self.secret = folder, secret
        self.settings_path, self.state_path, self.log_path = (
            folder / f"{name}.{ending}" for ending in ("toml", "db", "log")
        )
        self.settings_path.write_text(settings)
        self.log_path.touch()
        self.process = None
        self._log_start = 0

    def edit(self, old, new):
        settings = self.settings_path.read_text()
        assert old in settings
        self.settings_path.write_text(settings.replace(old, new, 1))

    def append(self, text):
        self.settings_path.write_text(f"{self.settings_path.read_text()}\n{text}\n")

    def start(self):
        self._log_start = self.log_path.stat().st_size
        with self.log_path.open("ab") as log, (self.folder / "stdout").open("ab") as stdout:
            self.process = subprocess.Popen(
                [QUOTEKEEPER, "run"], stdout=stdout, stderr=log, start_new_session=True, **self._place()
            )

    def stop(self):
        self.process.terminate()
        assert self.wait() == 0

    def wait(self):
        exit_code = self.process.wait(PATIENCE_S)
        expect_no_survivors(self.process)
        return exit_code

    def close(self):
        if self.process is not None:
            end_session(self.process)
        print(self.log_path.read_text()[-6000:])  # pytest shows it if the test failed

    def command(self, *arguments, exit_code=0):
        result = run(QUOTEKEEPER, *arguments, **self._place())
        assert (result.returncode, "Traceback" in result.stderr) == (exit_code, False), result
        return result

    def json(self, *arguments):
        return json.loads(self.command(*arguments, "--json").stdout)

    def log(self):
        """Since the last start."""
        return self.log_path.read_bytes()[self._log_start :].decode(errors="replace")

    def events(self, name):
        lines = self.log().split("\n")[:-1]
        return [event for line in lines if line[:1] == "{" and (event := json.loads(line))["event"] == name]

    def wait_for_event(self, name, how_many=1, **details):
        def matching():
            ended = self.process is not None and self.process.poll() is not None
            found = [event for event in self.events(name) if details.items() <= event.items()]
            assert len(found) >= how_many or not ended, f"the engine ended before {name}"
            return found[how_many - 1 :]

        return wait_for(matching, f"{how_many} of {name} {details}")[-1]

    def get(self, path):
        address = urlsplit(self.wait_for_event("serving")["url"]).netloc
        with closing(http.client.HTTPConnection(address, timeout=PATIENCE_S)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()

    def actors(self):
        return json.loads(self.get("/healthz")[1])["actors"]

    def pid(self, actor):
        return wait_for(lambda: self.actors()[actor]["pid"], f"the {actor} to run")

    def wait_until_ready(self):
        wait_for(lambda: self.get("/readyz")[0] == 200, "/readyz")

    def expect_matching_books(self, ledger):
        result = audit(self.state_path, f"xrpl:local:{ledger.account}", ledger.record())
        assert result.differences == ()
        return result

    def _place(self):
        return {"cwd": self.folder, "env": os.environ | {SECRET_ENV: self.secret}}


class QuickBot(Bot):
    """Its short commands run in this process, which saves starting Python for each."""

    def command(self, *arguments, exit_code=0):
        if arguments[0] == "run":
            return super().command(*arguments, exit_code=exit_code)
        words = [*map(str, arguments), "-c", str(self.settings_path)]
        result = CliRunner().invoke(cli, words, env={SECRET_ENV: self.secret}, catch_exceptions=False)
        assert result.exit_code == exit_code, result.output
        return result
