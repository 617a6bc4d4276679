"""How close a backtest comes to the run that recorded its data.

`python -m quotekeeper.lab.backtest.fidelity --seeds 20` prints the errors, and fails if one is over 10%.
"""

from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

import click

from gateway.paper.imitation import imitate
from quotekeeper.lab.backtest.replay import replay
from quotekeeper.lab.backtest.session import STARTERS, SandboxSession
from quotekeeper.lab.backtest.sources import open_data
from quotekeeper.settings import Use, load
from state.amounts import ZERO
from state.markets import Market
from state.records import Fill

SECONDS = 300
MOST_ERROR = Decimal("0.1")


@dataclass(frozen=True, slots=True)
class Comparison:
    """Profits are before fees, and at the same final mark."""

    live_volume: Decimal
    volume: Decimal
    live_profit: Decimal
    profit: Decimal

    @property
    def volume_error(self) -> Decimal:
        return self.volume / self.live_volume - 1


def compare(kind: str, seed: int, seconds: int = SECONDS) -> Comparison:
    """Even seeds have the settings that `init` writes. Odd ones replace strictly, at every move."""
    with TemporaryDirectory() as folder:
        session = SandboxSession(kind, seed, Path(folder), is_tuned=seed % 2 == 0)
        fills = session.trade(seconds)
        settings = load(session.settings_path, use=Use.REPLAY)
        assert settings.recording is not None
        setup = imitate(settings.config.venue, settings.paper)
        [result] = replay(settings.config, setup, open_data(settings.recording, setup)).markets.values()
    return Comparison(
        sum((fill.base_amount for fill in fills), ZERO),
        result.volume,
        sum((_gain(fill, result.market, result.mark or ZERO) for fill in fills), ZERO),
        result.profit + result.fees,
    )


def _gain(fill: Fill, market: Market, mark: Decimal) -> Decimal:
    worth = fill.base_amount * (1 - mark if fill.asset == market.complement else mark)
    return fill.side.sign * (worth - fill.quote_amount)


@click.command()
@click.option("--seeds", type=click.IntRange(1), default=20, show_default=True)
@click.option("--seconds", type=click.IntRange(30), default=SECONDS, show_default=True, help="For each seed.")
@click.option("--venue", "kinds", type=click.Choice(list(STARTERS)), multiple=True, default=list(STARTERS))
def main(seeds: int, seconds: int, kinds: tuple[str, ...]) -> None:
    """Trade on each sandbox while recording, backtest the recording, and compare."""
    worst = ZERO
    for kind in kinds:
        click.echo(f"{kind}\nseed  live volume  backtest    error  live profit  backtest")
        runs = []
        for seed in range(seeds):
            runs.append(run := compare(kind, seed, seconds))
            click.echo(
                f"{seed:4} {run.live_volume:12.1f} {run.volume:9.1f} {run.volume_error:+8.1%}"
                f" {run.live_profit:12.2f} {run.profit:9.2f}"
            )
        errors, misses = [run.volume_error for run in runs], [run.profit - run.live_profit for run in runs]
        click.echo(f"volume error: mean {mean(errors):+.1%}, from {min(errors):+.1%} to {max(errors):+.1%}")
        click.echo(
            f"profit error: mean {mean(misses):+.2f}, from {min(misses):+.2f} to {max(misses):+.2f},"
            f" on a mean live profit of {mean(run.live_profit for run in runs):.2f}\n"
        )
        worst = max(worst, *map(abs, errors))
    if worst > MOST_ERROR:
        raise click.ClickException(f"A backtest's volume is {worst:.1%} from its live run's.")


if __name__ == "__main__":
    main()
