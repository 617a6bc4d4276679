"""`python -m quotekeeper.lab.backtest.tour FOLDER` records a sandbox, then backtests and sweeps it."""

import shlex
import shutil
from pathlib import Path

import click

from quotekeeper.cli.group import cli
from quotekeeper.lab.backtest.session import SandboxSession
from quotekeeper.settings.loading import RECORD_PATH

SECONDS = 600


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    """It replaces what an earlier tour left in FOLDER, and nothing else."""
    marker, recording, report = folder / ".tour", folder / RECORD_PATH, folder / "report.html"
    if folder.exists() and any(folder.iterdir()) and not marker.exists():
        raise click.UsageError(f"{folder} holds other files: name a new folder.")
    shutil.rmtree(recording, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)
    marker.touch()
    click.echo(
        f"Trading for {SECONDS // 60} minutes of virtual time on the XRPL sandbox, and recording it..."
    )
    session = SandboxSession("xrpl", 0, folder)
    volume = sum(fill.base_amount for fill in session.trade(SECONDS))
    click.echo(f"That run filled {volume:,.1f} XRP.")
    for flags in ["--html", str(report)], ["--sweep", "spread_bps=5,10,20,30", "--sweep", "levels=1,2"]:
        words = ["backtest", str(recording), "-c", str(session.settings_path), *flags]
        click.secho(f"\n$ quotekeeper {shlex.join(words)}", bold=True)
        cli.main(words, "quotekeeper", standalone_mode=False)
    click.echo(f"\nOpen {report} in a browser.")


if __name__ == "__main__":
    main()
