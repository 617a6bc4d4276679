"""The files that a run needs on another host, and the run as it is made among their copies.

Each copy keeps its whole path, under the worker's folder, so that relative paths between them still hold.
"""

import ast
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from actors.config import Config
from gateway.recording.rows import SUFFIX
from quotekeeper.lab.backtest.result import Result
from quotekeeper.lab.backtest.run import Failed, Run, described
from quotekeeper.lab.backtest.sweep.grid import Variant, with_arguments
from quotekeeper.lab.workers.local import run_locally
from quotekeeper.strategies.files import StrategyFile, source_of


def perform_on_copies(run: Run, cwd: Path) -> Result | Failed:
    root, markets = Path.cwd(), []
    for each in run.config.markets:
        if isinstance(file := each.make_strategy, StrategyFile):
            path, folder = (root / copy_name(it) for it in (file.path, file.folder))
            folder.mkdir(parents=True, exist_ok=True)
            file = replace(file, path=path, folder=folder, settings=_moved(file.settings, root))
        markets.append(replace(each, make_strategy=file))
    (root / copy_name(cwd)).mkdir(parents=True, exist_ok=True)
    os.chdir(root / copy_name(cwd))
    # Converting the settings makes each strategy once, which a plain backtest also does in another process.
    [config] = run_locally([partial(_converted, replace(run.config, markets=tuple(markets)))], 1)
    if isinstance(config, Config):
        result = replace(run, config=config, path=root / copy_name(run.path)).without_samples()
    else:
        result = Failed(f"A worker could not make the strategy: {config}")
    return Failed(result.reason.replace(str(root), "")) if isinstance(result, Failed) else result


def _converted(config: Config) -> Config | str:
    try:
        return with_arguments(config)
    except Exception as error:
        return described(error)


def copy_name(path: Path) -> str:
    return os.path.abspath(path).lstrip("/")  # noqa: PTH100 (a link keeps its own name)


def data_files(path: Path) -> list[Path]:
    return sorted(path.glob(f"[!.]*{SUFFIX}")) if path.is_dir() else [path]


def strategy_files(variants: Sequence[Variant], secret: Path | None) -> list[Path]:
    """Each strategy file, those beside it that it imports, and those that they or its settings name."""
    makers = (each.make_strategy for variant in variants for each in variant.config.markets)
    strategies = [each for each in makers if isinstance(each, StrategyFile)]
    named = {file.folder / text for file in strategies for text in _texts(file.settings)}
    for path, folder in {(file.path, file.folder) for file in strategies}:
        sources = [path]
        for source in sources:  # it grows by the neighbours that these import
            nodes = list(_nodes(source))
            sources += [each for each in dict.fromkeys(_imported(nodes, path.parent)) if each not in sources]
            texts = [it.value for it in nodes if isinstance(it, ast.Constant) and isinstance(it.value, str)]
            starts = (source.parent, folder, Path.cwd())
            named |= {start / text for text in texts if not text.startswith("/") for start in starts}
        named |= set(sources)
    found = {Path("/", copy_name(path)) for path in named if os.path.isfile(path)}  # noqa: PTH113 (any text)
    return sorted(path for path in found if not (secret and secret.exists() and path.samefile(secret)))


def _nodes(source: Path) -> Iterable[ast.AST]:
    try:
        return ast.walk(ast.parse(source_of(source)))
    except (SyntaxError, ValueError):  # a file of a package that is never imported
        return ()


def _imported(nodes: Iterable[ast.AST], folder: Path) -> Iterator[Path]:
    for node in nodes:
        names = [each.name for each in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names = [node.module]
        for name in (each.partition(".")[0] for each in names):
            yield from folder.glob(f"{name}.py")
            yield from sorted(folder.glob(f"{name}/**/*.py"))


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts(each)


def _moved(value: Any, root: Path) -> Any:
    """A setting that gives a file's whole path is pointed at its copy."""
    if isinstance(value, dict):
        return {key: _moved(each, root) for key, each in value.items()}
    if isinstance(value, list):
        return [_moved(each, root) for each in value]
    is_copied = isinstance(value, str) and value.startswith("/") and os.path.isfile(f"{root}{value}")  # noqa: PTH113
    return f"{root}{value}" if is_copied else value
