"""The `[notify]` table. An address holds a token, so no error repeats any value of this table."""

import re
from dataclasses import dataclass, field
from decimal import Decimal

from quotekeeper.settings.errors import SECRET_SHAPE, SettingsError

KEYS = ("urls", "urls_env", "unquoted_s", "summary_at")
TIME_OF_DAY = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::00)?")
VARIABLE = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,99}")


@dataclass(frozen=True, slots=True)
class Notify:
    urls: tuple[str, ...] = field(default=(), repr=False)
    urls_env: str = ""
    unquoted_s: float = 300
    summary_after_midnight_s: int = 0  # UTC


def read_notify(table: object) -> Notify:
    """Raises SettingsError."""
    if not isinstance(table, dict) or not table.keys() <= set(KEYS):
        raise SettingsError(f"notify: write a table, [notify], with no keys but {', '.join(KEYS)}")
    if not table:
        return Notify()
    if ("urls" in table) == ("urls_env" in table):
        raise SettingsError("notify: set one of urls and urls_env")
    return Notify(
        _urls(table["urls"]) if "urls" in table else (),
        _variable(table["urls_env"]) if "urls_env" in table else "",
        _seconds(table.get("unquoted_s", Notify().unquoted_s)),
        _time_of_day(table.get("summary_at", "00:00")),
    )


def _urls(given: object) -> tuple[str, ...]:
    urls = given if isinstance(given, list) else [given]
    if not all(isinstance(url, str) and "://" in url for url in urls):
        raise SettingsError('notify.urls: list Apprise addresses, such as ["json://127.0.0.1:8000"]')
    return tuple(str(url).strip() for url in urls)


def _variable(given: object) -> str:
    if not isinstance(given, str) or not VARIABLE.fullmatch(given.strip()) or SECRET_SHAPE.search(given):
        raise SettingsError('notify.urls_env: write the name of a variable, such as "QUOTEKEEPER_NOTIFY"')
    return given.strip()


def _seconds(given: object) -> float:
    try:
        if 1 <= (seconds := Decimal(str(given))) <= 86_400:
            return float(seconds)
    except (ArithmeticError, ValueError):
        pass
    raise SettingsError("notify.unquoted_s: write a number of seconds from 1 to 86400")


def _time_of_day(given: object) -> int:
    if not (parts := TIME_OF_DAY.fullmatch(str(given).strip())):
        raise SettingsError('notify.summary_at: write a time of day in UTC, such as "08:00"')
    return 3600 * int(parts[1]) + 60 * int(parts[2])
