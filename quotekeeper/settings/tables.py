"""A table of settings is made from the signature of what it configures, so each default is stated once."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from quotekeeper.settings.errors import SettingsError, problem
from quotekeeper.settings.values import suggestion, tolerant


@dataclass(frozen=True)
class Table:
    types: Mapping[str, Any]
    required: Collection[str] = ()
    takes_any_key: bool = False
    _adapters: dict[str, TypeAdapter[Any]] = field(default_factory=dict, repr=False)

    def read(self, given: object, place: str, homes: Mapping[str, str]) -> dict[str, Any]:
        """The keys that are given, converted. `homes` says where other keys belong. Raises SettingsError."""
        if not isinstance(given, dict):
            raise SettingsError(problem(place, given, f"write a table, with the keys {self._keys}"))
        prefix, values = f"{place}." if place else "", {}
        problems = [f"{prefix}{key} is missing: add it" for key in self.required if key not in given]
        for key, value in given.items():
            if key in self.types:
                try:
                    values[key] = self._adapter(key).validate_python(value)
                except ValidationError as error:
                    problems += [_explained(prefix + key, each) for each in error.errors()]
            elif self.takes_any_key:
                values[key] = value
            else:  # its value is not shown, since `secret = "..."` is a common one
                problems.append(f"{prefix}{key[:60]} is not a setting{self._cure_for_unknown(key, homes)}")
        if problems:
            raise SettingsError(*problems)
        return values

    def _adapter(self, key: str) -> TypeAdapter[Any]:
        if key not in self._adapters:
            self._adapters[key] = TypeAdapter(tolerant(self.types[key]))
        return self._adapters[key]

    def _cure_for_unknown(self, key: str, homes: Mapping[str, str]) -> str:
        if key in homes:
            return f" here: it belongs in {homes[key]}"
        if close := suggestion(key, self.types):
            return f"{close}: correct it, or remove it"
        return f": remove it, or use one of {self._keys}" if self.types else ": remove it"

    @property
    def _keys(self) -> str:
        return ", ".join(self.types)


def _explained(key: str, error: ErrorDetails) -> str:
    key += "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"])
    if error["type"] == "missing":
        return f"{key} is missing: add it"
    return problem(key, error["input"], error["msg"].removeprefix("Value error, "))


def types_of(configured: Callable[..., object], *left_out: str) -> dict[str, Any]:
    parameters = inspect.signature(configured).parameters
    return {name: each.annotation for name, each in parameters.items() if name not in left_out}


class Problems:
    """Gathers the errors of several steps, so that one attempt shows them all."""

    def __init__(self) -> None:
        self._found: list[str] = []

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if isinstance(error, SettingsError):
            self._found += error.problems
        return isinstance(error, SettingsError)

    def raise_any(self) -> None:
        if self._found:
            raise SettingsError(*self._found)
