"""From --sweep flags to a configuration for each run, all checked before any is run."""

import inspect
import math
import pickle
import re
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import click

from actors.config import Config
from quotekeeper.lab.backtest.run import described
from quotekeeper.lab.workers.local import Died, run_locally
from quotekeeper.settings import Settings, SettingsError, Use
from quotekeeper.settings.document import parse_document
from quotekeeper.settings.loading import settings_from
from quotekeeper.settings.strategy import arguments_for
from quotekeeper.settings.strategy_check import checked_strategies
from quotekeeper.settings.values import suggestion
from quotekeeper.strategies.files import StrategyFile, import_file

MOST_RUNS = 10_000
PIECE = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)

Axes = dict[str, list[str]]  # each setting's values, as they were written


@dataclass(frozen=True, slots=True)
class Variant:
    settings: dict[str, str]
    config: Config

    def __str__(self) -> str:
        return _spoken(self.settings)


def read_axes(flags: Sequence[str]) -> Axes:
    axes: Axes = {}
    for flag in flags:
        key, equals, listed = (part.strip() for part in flag.partition("="))
        if not key or not equals or not all(values := _split(listed)):
            raise _refusal(f"{flag!r:.100}: write KEY=A,B,C, such as spread_bps=10,20,40")
        if key in axes:
            raise _refusal(f"{key:.100} is given twice: list all its values in one flag")
        axes[key] = values
    if (runs := math.prod(map(len, axes.values()))) > MOST_RUNS:
        raise _refusal(f"that is {runs:,} runs, and the limit is {MOST_RUNS:,}: list fewer values")
    return axes


def variants_of(settings: Settings, axes: Axes) -> list[Variant]:
    """The last flag varies fastest. A key is set in every market whose strategy has it."""
    # In a process of its own, so that no run inherits what the user's files did as they were imported.
    [found] = run_locally([partial(_variants_or_problems, settings, axes)], 1)
    if isinstance(found, list):
        checked_strategies(found[0].config, settings.secret)
        return found
    if not found or isinstance(found, Died):
        checked_strategies(settings.config, settings.secret)  # it explains a file that cannot be loaded
    raise _refusal(str(found or "the strategy could not be loaded"))


def with_arguments(config: Config) -> Config:
    """With each strategy file's settings converted. It imports those files. Raises SettingsError."""
    markets = list(config.markets)
    for index, each in enumerate(markets):
        if isinstance(file := each.make_strategy, StrategyFile):
            given = arguments_for(_kind(file), file.settings, f"markets[{index + 1}].strategy", file.folder)
            markets[index] = replace(each, make_strategy=replace(file, converted=pickle.dumps(given)))
    return replace(config, markets=tuple(markets))


def _variants_or_problems(settings: Settings, axes: Axes) -> list[Variant] | str:
    try:
        parameters = [
            inspect.signature(_kind(each.make_strategy)).parameters for each in settings.config.markets
        ]
    except (Exception, SystemExit):
        return ""
    known = {name: None for own in parameters for name, it in own.items() if it.kind is not it.VAR_KEYWORD}
    takes_any = [any(each.kind is each.VAR_KEYWORD for each in own.values()) for own in parameters]
    for key in axes:
        if key == "use" or not (key in known or any(takes_any)):
            cure = f"use one of {', '.join(known):.500}" if known else "it has none"
            return f"{key:.100} is not a setting of the strategy{suggestion(key, known)}: {cure}"
    assert settings.path is not None
    document, variants = parse_document(settings.text), []
    for values in product(*axes.values()):
        chosen, changed = dict(zip(axes, values, strict=True)), deepcopy(document)
        for market, own, is_open in zip(changed["markets"], parameters, takes_any, strict=True):
            market["strategy"] |= {key: _value(text) for key, text in chosen.items() if key in own or is_open}
        try:
            config = with_arguments(settings_from(changed, settings.path.parent, use=Use.REPLAY).config)
        except SettingsError as error:
            return str(error)
        except Exception as error:
            return f"with {_spoken(chosen)}: {described(error)}"
        variants.append(Variant(chosen, config))
    return variants


def _kind(make: Any) -> Any:
    return getattr(import_file(make.path), make.class_name) if isinstance(make, StrategyFile) else make.func


def _split(listed: str) -> list[str]:
    """At commas, apart from those in quotes or brackets."""
    values, depth = [""], 0
    for piece in PIECE.findall(listed):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and not depth:
            values.append("")
        else:
            values[-1] += piece
    return [value.strip() for value in values]


def _value(text: str) -> object:
    """As the settings file would give it, though text needs no quotes."""
    try:
        return parse_document(f"it = {text}")["it"] if text.isprintable() and "#" not in text else text
    except SettingsError:
        return text


def _spoken(settings: dict[str, str]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in settings.items())


def _refusal(problem: str) -> click.BadParameter:
    return click.BadParameter(problem, param_hint="--sweep")
