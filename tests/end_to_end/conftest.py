import os
import signal
from contextlib import closing

import pytest

from sandbox.xrpl.server import running
from tests.end_to_end.bot import Bot, QuickBot, sample_settings
from tests.end_to_end.ledger import open_ledger
from tests.end_to_end.venues import open_venue


@pytest.fixture(autouse=True)
def hang_ups_are_heard():
    """An engine that is started under nohup ignores SIGHUP, and so would ours if the tests were."""
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGHUP, before)


@pytest.fixture
def xrpl_url():
    """QUOTEKEEPER_TEST_XRPL_URL may name a stand-alone rippled to use in place of the sandbox."""
    if url := os.environ.get("QUOTEKEEPER_TEST_XRPL_URL"):
        yield url
    else:
        with running() as url:
            yield url


@pytest.fixture
def ledger(xrpl_url):
    with open_ledger(xrpl_url) as ledger:
        yield ledger


@pytest.fixture
def bot(ledger, tmp_path):
    with closing(Bot(tmp_path, sample_settings(ledger), ledger.market.maker.seed)) as bot:
        yield bot


@pytest.fixture(params=["xrpl", "polymarket"])
def venue(request):
    with open_venue(request.param) as venue:
        yield venue


@pytest.fixture
def engine(venue, tmp_path):
    """A bot on each venue in turn."""
    with closing(QuickBot(tmp_path, venue.settings(), venue.secret)) as bot:
        yield bot
