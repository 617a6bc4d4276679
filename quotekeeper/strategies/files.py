"""A strategy in the user's own file."""

import hashlib
import logging
import os
import pickle
import sys
from dataclasses import dataclass, field
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from actors.text import decode_text
from quotekeeper import Strategy


@dataclass(frozen=True, slots=True)
class StrategyFile:
    """Calling it makes the strategy. Until then, none of the file's code has run."""

    path: Path
    class_name: str
    settings: dict[str, Any] = field(repr=False)  # as the TOML gave them
    folder: Path  # of the settings file
    converted: bytes = field(default=b"", repr=False, compare=False)  # for the constructor, pickled
    digest: str = ""  # of the source that was tried, so that a reload sees an edit

    def __call__(self) -> Strategy:
        kind: type[Strategy] = getattr(import_file(self.path), self.class_name)
        return kind(**pickle.loads(self.converted) if self.converted else self.settings)


def import_file(path: Path) -> ModuleType:
    """Again only if it has changed, and under a name of its own. It may import the files beside it."""
    name = f"strategy_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"
    source = source_of(path)
    if getattr(sys.modules.get(name), "__source__", None) != source:
        code = compile(source, path, "exec")
        module = sys.modules[name] = ModuleType(name)
        vars(module).update(__file__=str(path), __source__=source)
        logging.getLogger(name).setLevel(logging.DEBUG)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # last, so that a file there can hide no other module
        try:
            exec(code, vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def source_of(path: Path) -> str:
    data = path.read_bytes()
    try:
        return decode_text(data)
    except UnicodeDecodeError:
        pass
    try:
        return decode_source(data)  # it may declare its encoding
    except (SyntaxError, UnicodeDecodeError):
        raise UnicodeError("the file is not Unicode text: save it as UTF-8") from None
