"""The [markets.strategy] table: its keys are checked against the strategy's own constructor."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import InitVar
from decimal import Decimal
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any, get_type_hints

from pydantic import AfterValidator, PydanticUserError, TypeAdapter

from quotekeeper import Strategy
from quotekeeper.settings import schema
from quotekeeper.settings.errors import SettingsError, problem
from quotekeeper.settings.tables import Table
from quotekeeper.settings.values import rule, suggestion, tolerant
from quotekeeper.strategies import Adaptive, Rewards, Spread
from quotekeeper.strategies.files import StrategyFile

BUILT_IN: dict[str, type[Strategy]] = {"spread": Spread, "adaptive": Adaptive, "rewards": Rewards}
AsWritten = Annotated[
    Any, rule(lambda value: not isinstance(value, Decimal) or value.is_finite(), "write a finite number")
]
IntIfWhole = Annotated[Decimal, AfterValidator(lambda value: int(value) if value == int(value) else value)]
BY_DEFAULT: dict[type, Any] = {bool: bool, int: IntIfWhole, float: Decimal, Decimal: Decimal}


def read_strategy(table: object, place: str, folder: Path) -> Callable[[], Strategy]:
    """A built-in strategy is checked here. One in a file is left for `checked_strategies`."""
    given = schema.STRATEGY.read(table, place, {})
    use = given.pop("use")
    if kind := BUILT_IN.get(use.lower()):
        return partial(kind, **arguments_for(kind, given, place, folder))
    file, _, name = (part.strip() for part in use.rpartition(":"))
    if not file or not name.isidentifier():
        names = ", ".join(f'"{name}"' for name in BUILT_IN)
        cure = f'write {names}, or a file and a class: "my_strategy.py:MyStrategy"{suggestion(use, BUILT_IN)}'
        raise SettingsError(problem(f"{place}.use", use, cure))
    return StrategyFile(folder / file, name, given, folder)


def arguments_for(kind: type[Strategy], given: dict[str, Any], place: str, folder: Path) -> dict[str, Any]:
    """The settings as the constructor wants them, once it has accepted them."""
    homes = {key: home for key, home in schema.HOMES.items() if home != "[markets.strategy]"}
    arguments = _table_of(kind).read(given, place, homes)
    arguments |= {key: folder / value for key, value in arguments.items() if isinstance(value, Path)}
    try:
        kind(**arguments)
    except ValueError as error:
        raise SettingsError(f"{place}: {error}") from None
    return arguments


@cache
def _table_of(kind: type) -> Table:
    parameters = inspect.signature(kind).parameters.values()
    named = [each for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
    return Table(
        {each.name: _type_of(each, kind) for each in named},
        required=[each.name for each in named if each.default is each.empty],
        takes_any_key=any(each.kind is each.VAR_KEYWORD for each in parameters),
    )


def _type_of(parameter: inspect.Parameter, kind: type) -> Any:
    """Without an annotation, the default's type is the only hint."""
    if parameter.annotation is parameter.empty:
        return BY_DEFAULT.get(type(parameter.default), AsWritten)
    names = {
        key: value for each in kind.__mro__[::-1] for key, value in vars(sys.modules[each.__module__]).items()
    }
    try:
        written = SimpleNamespace(__annotations__={"it": parameter.annotation})
        annotation = get_type_hints(written, names, dict(vars(kind)), include_extras=True)["it"]
        annotation = annotation.type if isinstance(annotation, InitVar) else annotation
        TypeAdapter(tolerant(annotation))
    except (NameError, TypeError, PydanticUserError):
        return AsWritten
    return annotation
