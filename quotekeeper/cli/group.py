"""The table of commands. Each is imported when it is called, so that `run` stays small and `status` quick."""

from importlib import import_module
from typing import cast

import click

from quotekeeper.cli.common import explained_errors, settings_option

COMMANDS = {
    "init": "quotekeeper.cli.init",
    "markets": "quotekeeper.cli.markets",
    "check": "quotekeeper.cli.check",
    "trust": "quotekeeper.cli.trust",
    "run": "quotekeeper.cli.run",
    "status": "quotekeeper.cli.status",
    "orders": "quotekeeper.cli.orders",
    "fills": "quotekeeper.cli.fills",
    "report": "quotekeeper.cli.report",
    "explain": "quotekeeper.cli.explain",
    "backup": "quotekeeper.cli.backup",
    "pause": "quotekeeper.cli.operate",
    "resume": "quotekeeper.cli.operate",
    "cancel-all": "quotekeeper.cli.operate",
    "reload": "quotekeeper.cli.reload",
    "resync": "quotekeeper.cli.operate",
    "realign": "quotekeeper.cli.operate",
    "review": "quotekeeper.cli.operate",
    "clear-halt": "quotekeeper.cli.operate",
    "record": "quotekeeper.cli.record",
    "backtest": "quotekeeper.lab.backtest.command",
    "sandbox": "quotekeeper.cli.sandbox",
    "demo": "quotekeeper.lab.demo.command",
    "simulate": "quotekeeper.lab.simulation.command",
    "bench": "quotekeeper.lab.bench.command",
}


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return cast(click.Command, getattr(import_module(COMMANDS[cmd_name]), cmd_name.replace("-", "_")))

    def invoke(self, ctx: click.Context) -> object:
        with explained_errors():
            return super().invoke(ctx)


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@settings_option
@click.version_option(package_name="quotekeeper")
def cli() -> None:
    """Keeps a strategy's quotes on the book, and its own books equal to the venue's."""
