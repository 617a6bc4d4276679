"""The [markets.strategy] table: its keys are checked against the strategy's own constructor."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import InitVar
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, get_type_hints

from pydantic import PydanticUserError, TypeAdapter

from quotekeeper import Strategy
from quotekeeper.settings import schema
from quotekeeper.settings.errors import SettingsError, problem
from quotekeeper.settings.tables import Table
from quotekeeper.settings.values import READERS, suggestion, tolerant
from quotekeeper.strategies.files import StrategyFile
from quotekeeper.strategies.spread import Spread

BUILT_IN: dict[str, type[Strategy]] = {"spread": Spread}


def read_strategy(table: object, place: str, folder: Path) -> Callable[[], Strategy]:
    """A built-in strategy is checked here. One in a file is left for `vetted`."""
    given = schema.STRATEGY.read(table, place, {})
    use = given.pop("use")
    if kind := BUILT_IN.get(use.lower()):
        return partial(kind, **arguments_for(kind, given, place))
    file, _, name = (part.strip() for part in use.rpartition(":"))
    if not file or not name.isidentifier():
        cure = (
            f'write "spread", or a file and a class: "my_strategy.py:MyStrategy"{suggestion(use, BUILT_IN)}'
        )
        raise SettingsError(problem(f"{place}.use", use, cure))
    return StrategyFile(folder / file, name, given)


def arguments_for(kind: type[Strategy], given: dict[str, Any], place: str) -> dict[str, Any]:
    """The settings as the constructor wants them, once it has accepted them."""
    homes = {key: home for key, home in schema.HOMES.items() if home != "[markets.strategy]"}
    arguments = _table_of(kind).read(given, place, homes)
    try:
        kind(**arguments)
    except ValueError as error:
        raise SettingsError(f"{place}: {error}") from None
    return arguments


_TABLES: dict[type[Strategy], Table] = {}


def _table_of(kind: type[Strategy]) -> Table:
    if kind not in _TABLES:
        parameters = inspect.signature(kind).parameters.values()
        named = [each for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
        _TABLES[kind] = Table(
            {each.name: _type_of(each, kind) for each in named},
            required=[each.name for each in named if each.default is each.empty],
            takes_any_key=any(each.kind is each.VAR_KEYWORD for each in parameters),
        )
    return _TABLES[kind]


def _type_of(parameter: inspect.Parameter, kind: type[Strategy]) -> Any:
    """Without a usable annotation, a value arrives as TOML gave it, or as the Decimal that its default is."""
    if parameter.annotation is parameter.empty:
        default = type(parameter.default)
        return default if default in READERS and default not in (int, float, str) else Any
    names = {
        key: value for each in kind.__mro__[::-1] for key, value in vars(sys.modules[each.__module__]).items()
    }
    try:
        written = SimpleNamespace(__annotations__={"it": parameter.annotation})
        annotation = get_type_hints(written, names, dict(vars(kind)), include_extras=True)["it"]
        annotation = annotation.type if isinstance(annotation, InitVar) else annotation
        TypeAdapter(tolerant(annotation))
    except (NameError, TypeError, PydanticUserError):
        return Any
    return annotation
