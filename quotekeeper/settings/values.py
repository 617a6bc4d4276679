"""Values as people write them: `10`, `10.0` and `" 10 "` are one number, and `"Freeze"` is `"freeze"`."""

from collections.abc import Callable, Iterable
from decimal import Decimal, InvalidOperation
from difflib import get_close_matches
from enum import Enum
from functools import partial
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import AfterValidator, BeforeValidator, ValidationError, WrapValidator

LARGEST_EXPONENT = 30
FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def number(value: object) -> Decimal:
    try:
        parsed = Decimal(value) if type(value) in (int, str, Decimal) else None  # type: ignore[arg-type]
    except InvalidOperation:
        parsed = None
    if parsed is None or not parsed.is_finite():
        raise ValueError("write a plain number, such as 10 or 0.5, with no comma or unit")
    if abs(parsed.adjusted()) > LARGEST_EXPONENT:
        raise ValueError(f"write a number from 1e-{LARGEST_EXPONENT} to 1e{LARGEST_EXPONENT} in size")
    return Decimal(int(parsed)) if parsed == int(parsed) else Decimal(format(parsed, "f").rstrip("0"))


def whole_number(value: object) -> int:
    if (parsed := number(value)) != int(parsed):
        raise ValueError("write a whole number")
    return int(parsed)


def flag(value: object) -> bool:
    if (word := str(value).strip().lower()) not in FLAGS:
        raise ValueError("write true or false")
    return FLAGS[word]


def text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("write text, in quotes")
    return value.strip()


def choice(options: Iterable[object], value: object) -> object:
    by_name = {_name_of(option): option for option in options}
    word = str(value).strip()
    for option in by_name.values():
        if word == str(option.value if isinstance(option, Enum) else option):
            return option
    if word.lower() in by_name:
        return by_name[word.lower()]
    raise ValueError(f"write one of {', '.join(by_name)}{suggestion(word, by_name)}")


def _name_of(option: object) -> str:
    if isinstance(option, Enum):
        option = option.value if isinstance(option.value, str) else option.name
    return str(option).lower()


def suggestion(word: str, known: Iterable[str]) -> str:
    by_lower_case = {each.lower(): each for each in known}
    close = get_close_matches(word.lower()[:100], by_lower_case, n=1)
    return f" (did you mean {by_lower_case[close[0]]}?)" if close else ""


def _as_list(value: object) -> object:
    return value if isinstance(value, list | dict) else [value]


def _any_of(value: object, validate: Callable[[object], object]) -> object:
    """One error for a union, where pydantic would give one for each member."""
    try:
        return validate(value)
    except ValidationError as error:
        cures = (each["msg"].removeprefix("Value error, ") for each in error.errors())
        raise ValueError("; or ".join(dict.fromkeys(cures))) from None


READERS = {Decimal: number, float: number, int: whole_number, bool: flag, str: text}


def tolerant(annotation: Any) -> Any:
    """The same type, read from TOML in the ways above, at any depth."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return Annotated[tolerant(parts[0]), *parts[1:]]
    if origin is Literal:
        return Annotated[annotation, BeforeValidator(partial(choice, parts))]
    if origin in (Union, UnionType):  # TOML has no None: it is what leaving the key out means
        members = tuple(tolerant(part) for part in parts if part is not NoneType)
        return Annotated[Union[members], WrapValidator(_any_of)] if members[1:] else members[0]  # noqa: UP007
    if origin in (list, tuple, set, frozenset) and parts:
        return Annotated[origin[tuple(map(tolerant, parts))], BeforeValidator(_as_list)]
    if origin is dict and parts:
        return origin[tuple(map(tolerant, parts))]
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return Annotated[annotation, BeforeValidator(partial(choice, annotation))]
    return (
        Annotated[annotation, BeforeValidator(READERS[annotation])] if annotation in READERS else annotation
    )


def rule(holds: Callable[[Any], object], cure: str) -> AfterValidator:
    def check(value: object) -> object:
        if not holds(value):
            raise ValueError(cure)
        return value

    return AfterValidator(check)


def between(least: float, most: float) -> AfterValidator:
    return rule(lambda value: least <= value <= most, f"write a number from {least:,} to {most:,}")


Seconds = Annotated[float, between(0.001, 31_536_000)]
Count = Annotated[int, between(1, 1_000_000_000)]
Retries = Annotated[int, between(0, 100)]
Amount = Annotated[Decimal, rule(lambda value: value >= 0, "write zero or more")]
Positive = Annotated[Decimal, rule(lambda value: value > 0, "write a number above zero")]
Line = Annotated[str, rule(lambda value: value and value.isprintable(), "write one line of text")]
