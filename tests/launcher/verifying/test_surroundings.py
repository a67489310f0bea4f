"""`verify` refuses a handler that reads or changes anything outside its node."""

from pathlib import Path

import pytest
from tiny_protocols import refusal


@pytest.mark.parametrize(
    ("use", "named"),
    [
        ("random.random() < 2", "the module `random`"),
        ("random.choice('a')", "the module `random`"),
        ("random.Random().random() < 2", "a generator with no seed"),
        ("time.monotonic() > 0", "time.monotonic()"),
        ("__import__('datetime').datetime.now()", "datetime.now()"),
        ("__import__('uuid').uuid4()", "os.urandom()"),
        ("__import__('numpy.random').random.rand() < 2", "the module `numpy.random`"),
        ("hash(self.id) is not None", "hash()"),
    ],
)
def test_what_changes_by_itself_is_refused_though_it_has_yet_to_matter(use, named):
    assert f"do not repeat themselves, as they use {named}" in refusal("", f"assert {use}")


def test_any_other_handler_that_does_not_repeat_itself_is_refused():
    message = "import os; self.n = os.environ['TIMES'] = os.environ.get('TIMES', '') + 'x'"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TIMES", "")
        assert "did two different things" in refusal("", message)


@pytest.mark.parametrize(
    ("outside", "more", "line", "named"),
    [
        ("", "seen = set()", "self.seen.add(message.sender)", "Drone has `seen`"),
        ("", "total = 0", "Drone.total = self.count", "`total` of Drone"),
        ("total = 0", "", "global total; total = self.count", "`total` of its module"),
        ("TABLE = {'x': []}", "", "TABLE['x'].append(1)", "uses `TABLE`"),
        ("class Box: pass\nBOX = Box()", "", "BOX.count = self.count", "uses `BOX`"),
        ("DICE = random.Random(1)", "", "DICE.random()", "uses `DICE`"),
        ("def note(n, seen=[]): seen.append(n)", "", "note(1)", "note has a default argument"),
        ("", "", "import beside; beside.SEEN.append(1)", "beside has `SEEN`"),
    ],
)
def test_state_outside_a_node_is_refused_by_name(outside, more, line, named):
    Path("beside.py").write_text("SEEN = []")
    assert named in refusal("", line, outside, more)


def test_a_bare_except_hides_no_refusal():
    assert "reads its clock" in refusal("try: self.now_ms\nexcept: pass")
