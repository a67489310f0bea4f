"""From a seed to a small protocol, with a network and the faults to try it under.

skeleton.txt is a protocol with slots, such as `$choose`. The *parts* in the three TOML files fill
them. A protocol has one part from each group of styles.toml, some of habits.toml, and half the
time one of bugs.toml. Beside its slots, a part may have these keys:

    needs    the traits of the network, and the names of earlier parts, that it must have
    shuns    those that it must not have
    weight   how often it is drawn, where the usual is 1
    circles  true if it can go round in a circle that it is free to leave

A bug that `extends` a habit brings that habit with it, and replaces some of its slots.
"""

import random
import re
import textwrap
import tomllib
from pathlib import Path
from typing import NamedTuple

from drawn_protocols.networks import Setting, draw_setting

_HERE = Path(__file__).parent
SKELETON = (_HERE / "skeleton.txt").read_text(encoding="utf-8")
STYLES, HABITS, BUGS = (
    tomllib.loads((_HERE / f"{name}.toml").read_text(encoding="utf-8"))
    for name in ("styles", "habits", "bugs")
)

_NO_SLOTS = ("needs", "shuns", "weight", "circles", "extends")
# Each part adds to these slots. In any other, a later part replaces what an earlier one put there.
_HOOKS = re.compile(r"top|(drone|cell)_(class|start|link|message|request|lost|timer|decide|asked)")
_IMPORTS = {
    name: f"import {name}"
    for name in (
        *("array", "collections", "copy", "dataclasses", "enum", "functools", "heapq"),
        *("itertools", "os", "random", "time", "types", "typing", "weakref"),
    )
} | {"np": "import numpy as np"}


class Drawn(NamedTuple):
    source: str
    setting: Setting
    parts: list[str]
    bug: str | None
    may_circle: bool


def draw_protocol(seed):
    chance = random.Random(f"protocol {seed}")
    setting = draw_setting(chance)
    sketch = _Sketch(chance, setting.traits)
    for group, styles in STYLES.items():
        for table in ("requests", "answers") if group == "table" else ("",):
            name = sketch.pick(styles)
            sketch.add(f"{group}: {name}", _for_table(styles[name], table))

    habits = {}
    for _ in range(chance.choice((0, 1, 1, 2, 2, 3))):
        name = sketch.pick(HABITS)
        habits[name] = HABITS[name]
    bug = sketch.pick(BUGS) if chance.random() < 0.5 else None
    planted = BUGS.get(bug, {})
    if extended := planted.get("extends"):
        habits.pop(extended, None)
        planted = HABITS[extended] | planted
    for name, habit in habits.items():
        sketch.add(f"habit: {name}", habit)
    if bug:
        sketch.add(f"bug: {bug}", planted)
    return Drawn(sketch.source(), setting, sketch.names, bug, sketch.may_circle)


def _for_table(style, table):
    """A drone has two tables. In a table's style, `TABLE` stands for the name of either."""
    if not table:
        return style
    slots = {slot: text for slot, text in style.items() if slot not in _NO_SLOTS}
    return {
        slot.replace("TABLE", table): text.replace("TABLE", table) for slot, text in slots.items()
    }


class _Sketch:
    """A protocol that is being put together."""

    def __init__(self, chance, traits):
        self._chance = chance
        self._traits = set(traits)
        self._slots = {"heals": [str("healing" in traits)]}
        self.names = []
        self.may_circle = False

    def pick(self, parts):
        fitting = [name for name, part in parts.items() if self._fits(part)]
        weights = [parts[name].get("weight", 1) for name in fitting]
        return self._chance.choices(fitting, weights)[0]

    def _fits(self, part):
        has_all = self._traits.issuperset(part.get("needs", ()))
        return has_all and self._traits.isdisjoint(part.get("shuns", ()))

    def add(self, name, part):
        self.names.append(name)
        self._traits.add(name)
        self.may_circle |= part.get("circles", False)
        for slot, text in part.items():
            if slot in _NO_SLOTS:
                continue
            earlier = self._slots.get(slot, []) if _HOOKS.fullmatch(slot) else []
            if text not in earlier:
                self._slots[slot] = [*earlier, text]

    def source(self):
        text = self._filled(SKELETON)
        text = re.sub(r"(?m)^( +def .*:\n)(?=\n* {0,4}\S)", r"\1        pass\n", text)
        used = [line for name, line in _IMPORTS.items() if re.search(rf"(?<![.\w]){name}\.", text)]
        return "\n".join([*used, text, ""])

    def _filled(self, text):
        """A slot that has a line to itself takes any number of lines."""
        lines = []
        for line in text.splitlines():
            if alone := re.fullmatch(r"( *)\$(\w+)", line):
                lines += textwrap.indent(self._slot(alone[2]), alone[1]).splitlines()
            else:
                lines.append(re.sub(r"\$(\w+)", lambda found: self._slot(found[1]), line))
        return "\n".join(lines)

    def _slot(self, name):
        return "\n".join(self._filled(text) for text in self._slots.get(name, ()))
