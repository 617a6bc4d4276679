"""Trying the user's strategies before anything starts, in a short-lived process that has no secret.

The settings come back converted, but still pickled: they may hold the file's own types, such as an Enum, and
only the strategy's process may import that file.
"""

import hashlib
import inspect
import os
import pickle
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import orjson

from actors.codec import decode, encode
from actors.config import Config
from actors.messages import Published
from actors.secret import SecretSource
from actors.strategist import publication
from planner.intents import Intent
from quotekeeper import MarketView, Strategy
from quotekeeper.settings.errors import SettingsError
from quotekeeper.settings.neighbours import hidden_neighbours
from quotekeeper.settings.strategy import arguments_for
from quotekeeper.settings.tables import Problems
from quotekeeper.settings.values import suggestion
from quotekeeper.strategies.files import StrategyFile, import_file, source_of

TIMEOUT_S = 50  # less than an actor is given to start
CHILD = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as check; check.answer()"

Trial = tuple[StrategyFile, MarketView | None]  # with a view, it is asked for its quotes


def checked_strategies(config: Config, secret: SecretSource) -> Config:
    """The same, with each strategy file tried and its settings converted. Raises SettingsError."""
    files = {
        f"markets[{number}].strategy": (each.make_strategy, None)
        for number, each in enumerate(config.markets, 1)
        if isinstance(each.make_strategy, StrategyFile)
    }
    if not files:
        return config
    tried = iter(_ask_child(files, secret))
    markets = tuple(
        replace(each, make_strategy=_as_tried(each.make_strategy, *next(tried)))
        if isinstance(each.make_strategy, StrategyFile)
        else each
        for each in config.markets
    )
    return replace(config, markets=markets)


def first_intents(config: Config, secret: SecretSource, views: dict[str, MarketView]) -> dict[str, Published]:
    """What each checked_strategies strategy makes of its view. Raises SettingsError."""
    intents, trials, names = {}, {}, []
    for number, each in enumerate(config.markets, 1):
        if (view := views.get(each.market.name)) is None:
            continue
        if isinstance(each.make_strategy, StrategyFile):
            trials[f"markets[{number}].strategy"] = each.make_strategy, view
            names.append(view.market)
        else:
            intents[view.market] = _first_intent(each.make_strategy, view)
    answers = _ask_child(trials, secret) if trials else []
    return intents | {
        name: decode(each.encode(), Published) for name, each in zip(names, answers, strict=True)
    }


def _first_intent(make: Callable[[], Strategy], view: MarketView) -> Published:
    answer, seen_fill = make().quote(view), view.fills[-1].id if view.fills else 0
    return publication(view.market, Intent() if answer is None else answer, seen_fill, time.time)


def _as_tried(file: StrategyFile, converted: str, digest: str) -> StrategyFile:
    return replace(file, converted=bytes.fromhex(converted), digest=digest)


def _ask_child(files: Mapping[str, Trial], secret: SecretSource) -> list[Any]:
    with TemporaryFile() as reply:  # not a pipe, which a process started by the strategy could hold open
        try:
            child = subprocess.run(
                [sys.executable, "-P", "-c", CHILD, *sys.path],
                input=pickle.dumps(files),
                stdout=reply,
                env={name: value for name, value in os.environ.copy().items() if name != secret.env},
                timeout=TIMEOUT_S,
            )
        except subprocess.TimeoutExpired:
            raise SettingsError(
                f"the strategy took over {TIMEOUT_S} s to import and construct: do slow work in a thread"
            ) from None
        reply.seek(0)
        data = reply.read()
    if not data:
        raise SettingsError(f"the strategy ended its process, with code {child.returncode}, as it was loaded")
    outcome = orjson.loads(data)
    if "problems" in outcome:
        raise SettingsError(*outcome["problems"])
    return list(outcome["converted"])


def answer() -> None:
    """The child starts here."""
    files: dict[str, Trial] = pickle.load(sys.stdin.buffer)
    with os.fdopen(os.dup(1), "wb") as reply:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # what it prints, it will print again when it runs
        problems, converted = Problems(), []
        for place, (file, view) in files.items():
            with problems:
                converted.append(_try(file, view, place))
        try:
            problems.raise_any()
            reply.write(orjson.dumps({"converted": converted}))
        except SettingsError as error:
            reply.write(
                orjson.dumps(
                    {"problems": [each.encode(errors="replace").decode() for each in error.problems]}
                )
            )
    os._exit(0)  # the strategy's threads must not keep it alive


def _try(file: StrategyFile, view: MarketView | None, place: str) -> object:
    try:
        if view is not None:
            return encode(_first_intent(file, view)).decode()
        if not file.path.is_file():
            raise SettingsError(
                f"{place}.use: there is no file {file.path}: paths start at the settings file"
            )
        if hidden := [f"{place}.use: {each}" for each in hidden_neighbours(file.path)]:
            raise SettingsError(*hidden)
        arguments = arguments_for(_class_in(file, place), file.settings, place, file.folder)
        return pickle.dumps(arguments).hex(), hashlib.sha256(source_of(file.path).encode()).hexdigest()
    except SettingsError:
        raise
    except (Exception, SystemExit) as error:
        raise SettingsError(f"{place}: {_failure(error, file.path)}") from None


def _class_in(file: StrategyFile, place: str) -> type[Strategy]:
    names = vars(import_file(file.path))
    strategies = {
        name: each
        for name, each in names.items()
        if isinstance(each, type) and issubclass(each, Strategy) and each is not Strategy
    }
    if file.class_name in strategies and not inspect.isabstract(strategies[file.class_name]):
        return strategies[file.class_name]
    if file.class_name in strategies:
        cure = f"{file.class_name} is incomplete: give it a method quote(self, view)"
    elif file.class_name in names:
        cure = f"{file.class_name} is no strategy: derive it from quotekeeper.Strategy"
    else:
        close, known = suggestion(file.class_name, strategies), ", ".join(strategies) or "none"
        cure = f"{file.path.name} has no class {file.class_name}{close}: its strategies are {known}"
    raise SettingsError(f"{place}.use: {cure}")


def _failure(error: BaseException, path: Path) -> str:
    if isinstance(error, SyntaxError):
        return f"{error.filename or path}, line {error.lineno or 1}: {type(error).__name__}: {error.msg}"
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
    ]
    where = f"{path}, line {lines[-1]}" if lines else path
    return f"{where}: {type(error).__name__}: {error!s:.500}"
