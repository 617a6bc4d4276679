"""A strategy in the user's own file."""

import hashlib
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
    converted: bytes = field(default=b"", repr=False)  # as the constructor wants them, pickled

    def __call__(self) -> Strategy:
        kind: type[Strategy] = getattr(import_file(self.path), self.class_name)
        return kind(**pickle.loads(self.converted) if self.converted else self.settings)


def import_file(path: Path) -> ModuleType:
    """Once in a process, under a name that no other module has. It may import the files beside it."""
    name = f"strategy_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"
    if name not in sys.modules:
        code = compile(_source(path.read_bytes()), path, "exec")
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        sys.path.append(str(path.parent))  # last, so that a file there cannot hide one of the engine's
        try:
            exec(code, vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _source(data: bytes) -> str:
    try:
        return decode_text(data)
    except UnicodeDecodeError:
        pass
    try:
        return decode_source(data)  # it may declare its encoding
    except (SyntaxError, UnicodeDecodeError):
        raise UnicodeError("the file is not Unicode text: save it as UTF-8") from None
