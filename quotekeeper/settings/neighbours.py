"""Files beside a strategy that it means to import, but cannot, because their names are taken."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from quotekeeper.strategies.files import source_of

INTERNAL = ("actors", "gateway", "planner", "state")


def hidden_neighbours(strategy: Path) -> Iterator[str]:
    """A problem for each. A file that merely shares a name with a module in use is none."""
    folder, files = strategy.parent, [strategy]
    for file in files:  # it grows by the neighbours that these import
        for name, used in _imports(_parsed(file)).items():
            own = next(filter(Path.is_file, (folder / name / "__init__.py", folder / f"{name}.py")), None)
            if own is None or own in files:
                continue
            if not _is_taken(name, own):
                files.append(own)
            elif _is_meant(own, name, used):
                whose = "the standard library" if name in sys.stdlib_module_names else "an installed package"
                yield (
                    f"{file.name} imports {name}, but that name belongs to"
                    f" {'Quotekeeper' if name in INTERNAL else whose}, so {own.relative_to(folder)}"
                    f" cannot be imported: rename it, for example to my_{name}"
                )


def _parsed(file: Path) -> ast.Module:
    with suppress(OSError, SyntaxError, ValueError):  # importing it gives the better error
        return ast.parse(source_of(file))
    return ast.Module([], [])


def _imports(module: ast.Module) -> dict[str, set[str]]:
    """Each top-level module that it imports, and the names that it takes from there."""
    used: dict[str, set[str]] = {}
    aliases = {}
    for node in ast.walk(module):
        if isinstance(node, ast.Import):
            for each in node.names:
                name, _, inner = each.name.partition(".")
                used.setdefault(name, set()).update(inner.split(".")[:1] if inner else ())
                if not (inner and each.asname):
                    aliases[each.asname or name] = name
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            name, *inner_names = node.module.split(".")
            used.setdefault(name, set()).update(inner_names[:1] or [each.name for each in node.names])
    for node in ast.walk(module):
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in aliases:
            used[aliases[node.value.id]].add(node.attr)
    return used


def _is_taken(name: str, own: Path) -> bool:
    spec = find_spec(name) if name != "__main__" else None
    if spec is None or spec.origin is None:  # a folder without __init__.py gives way to a real module
        return False
    return Path(spec.origin).resolve() != own.resolve()


def _is_meant(own: Path, name: str, used: set[str]) -> bool:
    if name in INTERNAL or used & _defined(_parsed(own)):
        return True
    other = import_module(name)
    is_package = hasattr(other, "__path__")
    return not all(hasattr(other, each) or (is_package and find_spec(f"{name}.{each}")) for each in used)


def _defined(module: ast.Module) -> set[str]:
    names = set()
    for statement in module.body:
        if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            names.add(statement.name)
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            stored = (each for each in ast.walk(statement) if isinstance(each, ast.Name))
            names |= {each.id for each in stored if isinstance(each.ctx, ast.Store)}
    return names
