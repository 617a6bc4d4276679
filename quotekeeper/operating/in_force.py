"""Which settings an emergency command goes by: those of the engine that runs, whatever the file now says."""

from dataclasses import dataclass, replace
from pathlib import Path

from quotekeeper.reporting.status import is_running, runs_on
from quotekeeper.settings import Settings, SettingsError, Use, load
from quotekeeper.settings.salvage import last_run, salvaged
from state.lock import account_holder, is_account_locked


@dataclass(frozen=True, slots=True)
class InForce:
    settings: Settings
    error: SettingsError | None = None  # in the file
    note: str = ""  # for the operator, if these are not simply the file's


def has_engine(settings: Settings) -> bool:
    """Either lock will do, since the state's can be deleted with the state."""
    return is_running(settings.state_path) is not False or is_account_locked(settings.account)


def settings_in_force(path: Path, use: Use = Use.TRADE) -> InForce:
    """Raises SettingsError only if nothing tells which account is meant."""
    last = last_run(path, use)
    running = last if last and runs_on(last) else None
    try:
        written = load(path, use=use)
    except SettingsError as error:
        legible = salvaged(path, use)
        if last and (running or legible is None or legible.account == last.account):
            return InForce(last, error, f"{error.problems[0]}\nGoing by the settings that it last ran on.")
        if legible is None:
            raise
        return InForce(legible, error, f"{error.problems[0]}\nGoing by what can be read of that file.")
    if running and (running.account, running.state_path) != (written.account, written.state_path):
        note = (
            f"{path} now names another account, sandbox or state file. Going by the engine that is running."
        )
        return InForce(running, note=note)
    return InForce(running or written)


def paper_run(path: Path) -> Settings | None:
    """If there has been one."""
    try:
        paper = settings_in_force(path, Use.PAPER).settings
    except SettingsError:
        return None
    return paper if paper.state_path.exists() else None


def may_mean_real(path: Path, paper: Settings, *, needs_state: bool) -> bool:
    """Whether a command could find real books, a real engine or, if it needs neither, a real account."""
    if paper.real_state_path is not None and paper.real_state_path.exists():
        return True
    try:
        real = settings_in_force(path).settings
    except SettingsError:
        return False
    return not needs_state or has_engine(real) or real.state_path.exists()


def with_holder(settings: Settings) -> Settings:
    """The account's engine may have been started from other settings, with another state file."""
    holder = account_holder(settings.account)
    if holder is None or holder == settings.state_path.resolve():
        return settings
    return replace(settings, state_path=holder, config=replace(settings.config, state_path=holder))
