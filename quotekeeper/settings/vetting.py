"""Trying the user's strategies before anything starts, in a short-lived process that has no secret.

The settings come back converted, but still pickled: they may hold the file's own types, such as an Enum, and
only the strategy's process may import that file.
"""

import inspect
import os
import pickle
import subprocess
import sys
import traceback
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile

import orjson

from actors.config import Config
from actors.secret import SecretSource
from quotekeeper import Strategy
from quotekeeper.settings.errors import SettingsError
from quotekeeper.settings.strategy import arguments_for
from quotekeeper.settings.tables import Problems
from quotekeeper.settings.values import suggestion
from quotekeeper.strategies.files import StrategyFile, import_file

TIMEOUT_S = 50  # less than an actor is given to start


def vetted(config: Config, secret: SecretSource) -> Config:
    """The same, with each strategy file tried and its settings converted. Raises SettingsError."""
    files = {
        f"markets[{number}].strategy": each.make_strategy
        for number, each in enumerate(config.markets, 1)
        if isinstance(each.make_strategy, StrategyFile)
    }
    if not files:
        return config
    converted = iter(_ask_child(files, secret))
    markets = tuple(
        replace(each, make_strategy=replace(each.make_strategy, converted=bytes.fromhex(next(converted))))
        if isinstance(each.make_strategy, StrategyFile)
        else each
        for each in config.markets
    )
    return replace(config, markets=markets)


def _ask_child(files: dict[str, StrategyFile], secret: SecretSource) -> list[str]:
    with TemporaryFile() as reply:  # not a pipe, which a process started by the strategy could hold open
        try:
            child = subprocess.run(
                [sys.executable, "-P", "-c", f"import {__name__} as vetting; vetting.answer()"],
                input=pickle.dumps(files),
                stdout=reply,
                env={name: value for name, value in os.environ.items() if name != secret.env},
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
    files: dict[str, StrategyFile] = pickle.load(sys.stdin.buffer)
    with os.fdopen(os.dup(1), "wb") as reply:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # what it prints, it will print again when it runs
        problems, converted = Problems(), []
        for place, file in files.items():
            with problems:
                converted.append(_try(file, place).hex())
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


def _try(file: StrategyFile, place: str) -> bytes:
    try:
        if not file.path.is_file():
            raise SettingsError(
                f"{place}.use: there is no file {file.path}: paths start at the settings file"
            )
        return pickle.dumps(arguments_for(_class_in(file, place), file.settings, place, file.folder))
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
