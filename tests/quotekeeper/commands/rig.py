"""A user's folder: a settings file, and commands run on it, in this process or as real ones."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

from click.testing import CliRunner

from quotekeeper.cli.group import cli
from quotekeeper.settings import load
from sandbox.xrpl.wallets import wallet
from tests.end_to_end.bot import SAMPLE_SETTINGS, SECRET_ENV, SPREAD

MAKER = wallet("maker")
RLUSD = f"RLUSD.{wallet('issuer').address}"
CONDITION = "0x" + "ab" * 32
XRPL = SAMPLE_SETTINGS.format(url="ws://127.0.0.1:6006", account=MAKER.address, token=RLUSD, strategy=SPREAD)
POLYMARKET = f"""\
[venue]
kind = "polymarket"
network = "local"
urls = ["http://127.0.0.1:6007"]
socket_url = "ws://127.0.0.1:6007"
account = "0x{"12" * 20}"

[[markets]]
name = "rain"
condition_id = "{CONDITION}"

[markets.strategy]
{SPREAD}
"""


class Folder:
    def __init__(self, path):
        self.path = path
        self.file = path / "quotekeeper.toml"
        self.file.write_text(XRPL)

    def edit(self, old, new):
        text = self.file.read_text()
        assert old in text
        self.file.write_text(text.replace(old, new, 1))

    def add(self, text):
        self.file.write_text(f"{self.file.read_text()}\n{text}\n")

    def use_strategy(self, source, settings="", use="mine.py:Mine"):
        (self.path / "mine.py").write_text(source)
        self.edit(SPREAD, f'use = "{use}"\n{settings}')

    def load(self):
        return load(self.file)

    def call(self, *words, code=0):
        result = CliRunner().invoke(cli, [*map(str, words), "-c", str(self.file)], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    def json(self, *words, code=0):
        return json.loads(self.call(*words, "--json", code=code).stdout)

    @contextmanager
    def process(self, *words, **options):
        """Its standard error is in the file `.log`."""
        log = self.path / f"{time.monotonic_ns()}.log"
        command = [sys.executable, "-m", "quotekeeper", *map(str, words)]
        with log.open("wb") as errors:
            process = subprocess.Popen(
                command, cwd=self.path, stdout=subprocess.PIPE, stderr=errors, **options
            )
        with process:
            process.log = log
            try:
                yield process
            finally:
                process.kill()


def notices(process, event):
    *lines, _ = process.log.read_text().split("\n")
    return [notice for notice in map(json.loads, lines) if notice["event"] == event]


def without_secret():
    return {name: value for name, value in os.environ.items() if name != SECRET_ENV}
