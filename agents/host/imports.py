"""Reads from a module's text which other modules it imports."""

import ast
import contextlib
from typing import NamedTuple

IMPORTERS = frozenset({"__import__", "import_module"})
# Functions and modules that run code of which the text need not give the name.
RUN_OTHER_CODE = frozenset(
    {"exec", "runpy", "spec_from_file_location", "SourceFileLoader", "subprocess", "ctypes", "cffi"}
)


class Imports(NamedTuple):
    """What a text imports, anywhere in it."""

    modules: set[str]  # the top-level name of each
    unnamed: set[str]  # each means, such as `exec`, by which it may run code that it does not name


def imports_in(code: str | bytes) -> Imports:
    """Finds each import statement, and each call that is given a module's name as a literal."""
    names: list[object] = []
    unnamed: set[str] = set()
    with contextlib.suppress(SyntaxError, ValueError):  # running it will say what is wrong
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.Import):
                names += (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.append(node.module)
            elif isinstance(node, ast.Call):
                called = ast.unparse(node.func)
                if "import" in called:
                    names += (given.value for given in node.args if isinstance(given, ast.Constant))
                last = called.rpartition(".")[2]
                by_literal = bool(node.args) and isinstance(node.args[0], ast.Constant)
                if last in RUN_OTHER_CODE or (last in IMPORTERS and not by_literal):
                    unnamed.add(last)
    modules = {name.partition(".")[0] for name in names if isinstance(name, str)} - {""}
    return Imports(modules, unnamed | (modules & RUN_OTHER_CODE))
