"""`quotekeeper demo`."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import click
from rich.console import Console

from actors.shell.base import STOP_SIGNALS
from gateway.polymarket.venue import require_extra
from gateway.venue import VenueError
from quotekeeper.cli.common import BAD_USAGE, Failure, print_json
from quotekeeper.lab.demo import xrpl
from quotekeeper.lab.demo.audit import Audit, audit
from quotekeeper.lab.demo.faults import Faults, FaultyVenue
from quotekeeper.lab.demo.runner import Runner
from quotekeeper.lab.demo.screen import Screen
from quotekeeper.lab.stages.stage import write_settings
from quotekeeper.settings import load

TRUTH = {"interval_s": 0.6}  # so that DEGRADED comes and goes in seconds, not minutes


@click.command()
@click.option("--venue", type=click.Choice(["xrpl", "polymarket"], case_sensitive=False), default="xrpl")
@click.option(
    "--seconds",
    type=click.IntRange(1, 3600),
    help="How long to trade. Under 11, faults that do not fit are left out. Without it, all takes 20 s.",
)
@click.option("--seed", type=int, default=1, show_default=True, help="Decides what the other traders do.")
@click.option(
    "--json", "as_json", is_flag=True, help="Print the audit as JSON, and the story on standard error."
)
def demo(venue: str, seconds: int | None, seed: int, as_json: bool) -> None:
    """Watch the engine trade on a local venue, come through faults, and pass an audit."""
    screen, faults = Screen(Console(stderr=as_json, highlight=False)), Faults()
    with ExitStack() as undo:
        interrupted = undo.enter_context(_catching_signals())
        folder = Path(undo.enter_context(TemporaryDirectory(prefix="quotekeeper-demo-")))
        faulty = undo.enter_context(_open_faulty(venue, seed, faults))
        settings = load(
            write_settings(
                folder, faulty.secret, faulty.venue_table, markets=[faulty.market_table], truth=TRUTH
            )
        )
        runner = Runner(settings, faulty, faults, screen, interrupted)
        with screen.showing(faulty.title):
            failure = runner.run(seconds)
        if not settings.state_path.exists():
            raise Failure(failure)
        result = audit(settings.state_path, settings.config.venue.identity, faulty.record())
    screen.report(result)
    if as_json:
        print_json({"venue": venue, "seed": seed, **_summary(result), "faults_survived": runner.survived})
    if failure or not result.books_match:
        raise Failure(failure or "The books differ from the venue's record.")


def _open_faulty(venue: str, seed: int, faults: Faults) -> AbstractContextManager[FaultyVenue]:
    if venue == "xrpl":
        return xrpl.open_faulty(seed, faults)
    try:
        require_extra()
    except VenueError as error:
        raise Failure(str(error), BAD_USAGE) from None
    from quotekeeper.lab.demo import polymarket

    return polymarket.open_faulty(seed, faults)


@contextmanager
def _catching_signals() -> Iterator[threading.Event]:
    interrupted = threading.Event()
    before = {number: signal.signal(number, lambda *_: interrupted.set()) for number in STOP_SIGNALS}
    try:
        yield interrupted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _summary(result: Audit) -> dict[str, object]:
    return {
        "orders": result.orders,
        "fills": result.fills,
        "cancel_races": result.cancel_races,
        "open_orders": result.open_orders,
        "books_match": result.books_match,
        "differences": result.differences,
        "balances": {asset: theirs for asset, (_, theirs) in result.balances.items()},
    }
