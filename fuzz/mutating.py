"""Makes one input from another, by a small change to one of its files.

A random change to the bytes of TOML or JSON seldom parses, and so never reaches our own checks. So
most changes know the file's form. A file that parses is changed as a tree of values, and other text
a word or a line at a time. The rest are left to libFuzzer, which changes bytes.
"""

import ast
import contextlib
import copy
import datetime
import json
import math
import random
import re
import tomllib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import msgpack
import tomli_w

from fuzz.inputs import Files

_NUMBERS: list[Any] = [0, 1, -1, 2, 3, 0.5, 60, 90, 180, 360, 1000, 1e-3, 1e-9, 1e-300, 5e-324]
_NUMBERS += [1e6, 1e8, -1e8, 1e9, 1e12, 1e15, 1e19, 1e155, 1e308, -1e308, -0.0, math.inf, math.nan]
_NUMBERS += [2**31, 2**53 + 1, 2**63 - 1, 2**63, -(2**63), 2**64 - 1, 2**64, 10**400]
_NUMERALS = [*_NUMBERS, "0x" + "f" * 5000, "9" * 5000, "1e999", "1,500", "1_0"]  # in a text
_TEXTS = ["", " ", "\n", "\0", "\x1b[2J", "\ud800", "²", "٣", "İ", "é" * 300, "9" * 5000]
_TEXTS += ['"', "'", "\\", ".", ",", "-", "`", "{}", "[", "%s", "=1+1", "</script>"]
_OTHERS: list[Any] = [None, True, False, [], {}, [[]], [0], [0, 0], [0, 0, 0], [""], {"": 0}]
_OTHERS += [datetime.date(2024, 5, 1)]
_TOKEN = re.compile(r"-?\d+(?:\.\d+)?|[^\W\d]+|\S")
_UNFIT = (ValueError, TypeError, OverflowError, RecursionError, msgpack.UnpackException)

# By a file's suffix: how to parse it, and how to write it again.
_JSON = (json.loads, lambda tree: json.dumps(tree).encode())
_FORMS: dict[str, tuple[Callable[[bytes], Any], Callable[[Any], bytes]]] = {
    ".toml": (lambda data: tomllib.loads(data.decode()), lambda tree: tomli_w.dumps(tree).encode()),
    ".msgpack": (lambda data: msgpack.unpackb(data, strict_map_key=False), msgpack.packb),
    ".jsonl": (
        lambda data: [json.loads(line) for line in data.splitlines()],
        lambda lines: "".join(f"{json.dumps(line)}\n" for line in lines).encode(),
    ),
    **dict.fromkeys((".json", ".geojson", ".plan"), _JSON),
}


def words_in(sources: Iterable[Path]) -> list[str]:
    """The short strings and the fields in a parser's source, which are the words that it knows."""
    found: set[str] = set()
    for source in sources:
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Expr):
                node.value = ast.Constant(None)  # a docstring is prose
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                found.update(node.value.split())
            elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
                found.add(node.target.id)
    return sorted(word for word in found if len(word) < 30)


def _slots(tree: Any) -> Iterator[tuple[Any, Any]]:
    """Each list or dict in the tree, with each of its indexes or keys."""
    holders = [tree]
    for holder in holders:  # the list grows meanwhile
        if isinstance(holder, dict | list):
            for key in holder if isinstance(holder, dict) else range(len(holder)):
                yield holder, key
                holders.append(holder[key])


class Mutator:
    """It takes values, lines and words from the seeds, and more words from `words`."""

    def __init__(
        self, seeds: Iterable[Files], words: list[str], change_bytes: Callable[[bytes], bytes]
    ) -> None:
        self._words = words
        self._change_bytes = change_bytes
        self._chance = random.Random()
        self._values: dict[Any, list[Any]] = defaultdict(list)  # by the key that they stood under
        self._beside: dict[Any, set[Any]] = defaultdict(set)  # the keys that shared its table
        self._lines: dict[str, list[str]] = defaultdict(list)  # by suffix
        for name, data in (file for seed in seeds for file in seed.items()):
            suffix = Path(name).suffix
            self._lines[suffix] += data.decode(errors="surrogateescape").split("\n")
            with contextlib.suppress(KeyError, *_UNFIT):
                for holder, key in _slots(_FORMS[suffix][0](data)):
                    self._values[key].append(holder[key])
                    self._beside[key].update(holder if isinstance(holder, dict) else ())
        self._keys = [key for key in self._values if isinstance(key, str)] or words

    def changed(self, files: Files, seed: int) -> Files:
        """A copy with one file changed. A larger file is the likelier to be chosen."""
        chance = self._chance
        chance.seed(seed)
        (name,) = chance.choices([*files], [math.sqrt(len(data) + 1) for data in files.values()])
        data, suffix, way = files[name], Path(name).suffix, chance.random()
        if way < 0.8 and suffix in _FORMS:
            parse, write = _FORMS[suffix]
            for _ in range(3):  # the form may be unable to hold the new value
                with contextlib.suppress(*_UNFIT):
                    tree = parse(data)
                    for _ in range(chance.choice((1, 1, 2, 3))):
                        self._change_tree(tree)
                    return {**files, name: write(tree)}
        if way < 0.9 and b"\0" not in data[:200] and (suffix in _FORMS or way < 0.75):
            with contextlib.suppress(UnicodeError):
                text = self._changed_text(data.decode(errors="surrogateescape"), suffix)
                return {**files, name: text.encode(errors="surrogateescape")}
        return {**files, name: self._change_bytes(data)}

    def _change_tree(self, tree: Any) -> None:
        chance = self._chance
        if not (slots := list(_slots(tree))):
            raise ValueError("it holds nothing to change")
        (holder, key), way = chance.choice(slots), chance.random()
        if way < 0.1:
            del holder[key]
        elif way < 0.2:  # in several places at once, which keeps a name whole or makes a sum large
            old, new = holder[key], self._value_for(key, holder[key], chance.choice(slots))
            by_key = isinstance(key, str) and chance.random() < 0.5
            for other, its in slots:
                if its == key if by_key else type(other[its]) is type(old) and other[its] == old:
                    other[its] = copy.deepcopy(new)
        elif way < 0.7:
            holder[key] = self._value_for(key, holder[key], chance.choice(slots))
        elif isinstance(holder, list):
            item = chance.choice(chance.choice((holder, self._values.get(key, holder))))
            holder.insert(key, copy.deepcopy(item))
        else:
            near = sorted(self._beside.get(key, ()), key=str) or self._keys
            new = chance.choice(chance.choice((near, near, near, self._keys, self._words, _TEXTS)))
            usual = chance.choice(self._values.get(new, [holder[key]]))
            holder[new] = copy.deepcopy(usual)

    def _value_for(self, key: Any, old: Any, elsewhere: tuple[Any, Any]) -> Any:
        """Mostly one of the same type, as a wrong type is refused at the first check."""
        chance = self._chance
        kinds = [self._values.get(key, _OTHERS), _OTHERS + _NUMBERS[:3] + _TEXTS[:3]]
        kinds.append([elsewhere[0][elsewhere[1]]])
        if isinstance(old, int | float):
            kinds += [_NUMBERS] * 4 + [[-old, old + 1, old - 1, old * 10, old * 1000, old / 3]] * 2
        elif isinstance(old, str):
            kinds += [kinds[0], self._words, _TEXTS, [old + chance.choice(_TEXTS), old.upper()]]
        elif chance.random() < 0.1:
            depth = chance.choice((30, 200, 600))
            return json.loads("[" * depth + "]" * depth)
        return copy.deepcopy(chance.choice(chance.choice(kinds)))

    def _changed_text(self, text: str, suffix: str) -> str:
        chance = self._chance
        tokens = list(_TOKEN.finditer(text))
        if tokens and chance.random() < 0.75:
            token = chance.choice(tokens)
            alike = _NUMERALS if token[0][-1].isdecimal() else self._words
            others = (alike, alike, alike, self._words, _TEXTS, [chance.choice(tokens)[0]])
            new = str(chance.choice(chance.choice(others)))
            if chance.random() < 0.1:  # everywhere, which keeps tags paired and columns alike
                return text.replace(token[0], new)
            start = token.end() if chance.random() < 0.2 else token.start()
            return text[:start] + new + text[token.end() :]
        lines = text.split("\n")
        at, new = chance.randrange(len(lines)), chance.choice(self._lines.get(suffix, lines))
        lines[at : at + chance.choice((0, 1))] = chance.choice(([], [new], [chance.choice(lines)]))
        return "\n".join(lines)
