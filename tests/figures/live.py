"""The sandbox and the engine, each in processes of its own."""

import json
import subprocess
from collections import Counter
from contextlib import contextmanager
from functools import cache

from prometheus_client.parser import text_string_to_metric_families

from tests.end_to_end.bot import SAMPLE_SETTINGS, Bot
from tests.end_to_end.processes import QUOTEKEEPER, end_session

ACCOUNT_SETTINGS = SAMPLE_SETTINGS.partition("[[markets]]")[0]
MARKET_SETTINGS = """
[[markets]]
name = "XRP/{code}"
base = "XRP"
quote = "{code}.{issuer}"

[markets.strategy]
use = "spread"
size = "10"
{strategy}
"""


@contextmanager
def sandbox_process(ledger_s=0):
    """Yields its URL."""
    command = [QUOTEKEEPER, "sandbox", "xrpl", "--port", "0", "--ledger-seconds", str(ledger_s)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.terminate()


def settings_for(url, cast, codes, strategy):
    markets = (
        MARKET_SETTINGS.format(code=code, issuer=cast.issuer.address, strategy=strategy) for code in codes
    )
    return ACCOUNT_SETTINGS.format(url=url, account=cast.maker.address) + "".join(markets)


class WatchedBot(Bot):
    def __enter__(self):
        self.start()
        self.wait_for_event = cache(self.wait_for_event)  # each request asks the long log for the address
        return self

    def __exit__(self, failure, *_):
        end_session(self.process)
        if failure:
            print(self.log()[-4000:])

    def gauges(self):
        return {
            sample.name.removeprefix("quotekeeper_"): sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if not sample.labels
        }

    def pids(self):
        return {"root": self.process.pid} | {name: actor["pid"] for name, actor in self.actors().items()}

    def restarts(self):
        return sum(actor["restarts"] for actor in self.actors().values())

    def troubles(self):
        lines = map(json.loads, self.log().splitlines())
        return dict(Counter(line["event"] for line in lines if line["level"] in ("warning", "error")))
