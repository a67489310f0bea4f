"""Has a protocol's own code make watched sets, for as long as a search lasts.

The names `set` and `frozenset` are given new meanings in its modules. That leaves the sets that
need no name, such as `{a, b}` and `table.keys() - done`. A function that has one is compiled again
from its source, with a call of `watched` around it.
"""

import ast
import contextlib
import dis
import functools
import linecache
import warnings
from collections.abc import Iterator, Sequence
from types import CodeType, FunctionType
from typing import Any

from nfp_emulate.agents.host.bytecode import names_in, nested
from nfp_emulate.agents.host.snapshot import Code
from nfp_emulate.launcher.verifying.set_orders import WatchedFrozenset, WatchedSet, watched

_WATCH = "_watched_by_verify"
_NEW_NAMES = {"set": WatchedSet, "frozenset": WatchedFrozenset, _WATCH: watched}
_SET_OPERATORS = (ast.BitOr, ast.BitAnd, ast.BitXor, ast.Sub)


@contextlib.contextmanager
def making_watched_sets(own: Sequence[Code]) -> Iterator[list[str]]:
    """Gives a few words on each function whose sets it could not reach."""
    missed = []
    compiled = functools.cache(_compiled)
    with contextlib.ExitStack() as undo:
        for code in own:
            if not isinstance(code, FunctionType):
                for name in list(vars(code)):
                    _watch_attribute(code, name, vars(code)[name], undo)
                continue
            if _has_nameless_sets(code):
                if rewritten := compiled(code.__code__.co_filename).get(_key(code.__code__)):
                    undo.callback(setattr, code, "__code__", code.__code__)
                    code.__code__ = rewritten
                else:
                    missed.append(f"{code.__qualname__} has no source to read")
            for name in names_in(code):
                _watch_global(name, code.__globals__, undo)
            for cell in code.__closure__ or ():  # as for a dataclass's `default_factory=set`
                with contextlib.suppress(ValueError):  # not yet assigned
                    _watch_attribute(cell, "cell_contents", cell.cell_contents, undo)
        yield missed


def _stand_in_for(value: object) -> object:
    if value is set or value is frozenset:
        return _NEW_NAMES[value.__name__]
    return watched(value)


def _watch_attribute(owner: object, name: str, value: object, undo: contextlib.ExitStack) -> None:
    if (stand_in := _stand_in_for(value)) is not value and not name.endswith("__"):
        setattr(owner, name, stand_in)
        undo.callback(setattr, owner, name, value)


def _watch_global(name: str, names: dict[str, Any], undo: contextlib.ExitStack) -> None:
    if name in names:
        if (stand_in := _stand_in_for(names[name])) is not names[name]:
            undo.callback(names.__setitem__, name, names[name])
            names[name] = stand_in
    elif name in _NEW_NAMES:
        names[name] = _NEW_NAMES[name]
        undo.callback(names.pop, name, None)


def _has_nameless_sets(function: FunctionType) -> bool:
    uses_views = not names_in(function).isdisjoint(("keys", "items"))
    for code in nested(function.__code__):
        for step in dis.get_instructions(code):
            if step.opname == "BUILD_SET" or type(step.argval) is frozenset:
                return True
            if uses_views and step.opname == "BINARY_OP" and step.argrepr in ("|", "&", "^", "-"):
                return True
    return False


def _key(code: CodeType) -> object:
    """It is the same only for a function whose source has not changed since it was compiled."""
    return code.co_firstlineno, tuple(code.co_positions()), code.co_code, code.co_names


def _compiled(file: str) -> dict[object, CodeType]:
    """Each function in the file as it is rewritten, by the key that it has as it stands."""
    try:
        with warnings.catch_warnings(action="ignore"):  # they were given when it was loaded
            tree = ast.parse("".join(linecache.getlines(file)))
            before = compile(tree, file, "exec", dont_inherit=True)
            tree = ast.fix_missing_locations(_Watching().visit(tree))
            after = compile(tree, file, "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return {}
    return {_key(old): new for old, new in zip(nested(before), nested(after), strict=False)}


class _Watching(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.pattern):  # `case 1 - 2j` is no expression
            return node
        node = self.generic_visit(node)
        is_set_operator = isinstance(node, ast.BinOp) and isinstance(node.op, _SET_OPERATORS)
        if not (is_set_operator or isinstance(node, ast.Set | ast.SetComp)):
            return node
        assert isinstance(node, ast.expr)
        return ast.copy_location(ast.Call(ast.Name(_WATCH, ast.Load()), [node], []), node)
