"""New settings for an engine that is running."""

import time
from dataclasses import replace

import click

from actors.control import RELOAD, ask_running
from actors.messages import Answer
from actors.tree import START_TIMEOUT_S
from quotekeeper.cli.common import json_option, pass_state_settings, settings_path
from quotekeeper.cli.operate import conclude
from quotekeeper.operating.in_force import has_engine, settings_in_force
from quotekeeper.operating.stopping import await_orders, fate_of
from quotekeeper.settings import Settings, SettingsError, strategy_check


@click.command()
@json_option
@pass_state_settings
def reload(written: Settings, as_json: bool) -> None:
    """Apply changed strategies, limits and markets, without a restart."""
    running = settings_in_force(settings_path(), written.use).settings
    if not has_engine(running):
        strategy_check.checked_strategies(written.config, written.secret)
        conclude(
            Answer(False, "No engine is running. The next start reads these settings."), written, as_json
        )
    answer = ask_running(running.state_path, RELOAD, strategy_check.TIMEOUT_S + START_TIMEOUT_S + 5)
    if answer.rows and not answer.ok:
        raise SettingsError(*(row["problem"] for row in answer.rows), "Nothing was changed.")
    conclude(_once_removed_markets_are_clear(answer, written) if answer.ok else answer, written, as_json)


def _once_removed_markets_are_clear(answer: Answer, settings: Settings) -> Answer:
    names = {each.market.name for each in settings.config.markets}
    deadline = time.monotonic() + settings.config.timing.shutdown_s
    left = await_orders(settings, deadline, counts=lambda market: market not in names)
    if left is None:
        return Answer(False, f"{answer.text} But it then gave no answer: see `quotekeeper status`.")
    if left:
        news = "But the venue has not confirmed the cancels in a removed market."
        return replace(answer, ok=False, text=f"{answer.text} {news} {fate_of(left, settings)}", rows=left)
    return answer
