"""Protocols given as classes: what travels with them, and what may not."""

import importlib
import linecache
import subprocess
import sys
import textwrap
import threading
import types
from pathlib import Path

import numpy as np
import pytest

import nfp_emulate
from nfp_emulate.agents.host.snapshot import lies_with_libraries, take_snapshot
from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc
from nfp_emulate.launcher.workflows import sweep as workflow
from support import environment, generated, measured, read_log, write_protocol

QUICK = {"engine": "inline", "optimum_seconds": 0}
TWO = measured({"hub": (2, 100)}, [("hub", "weak", -4, 90, 10), ("hub", "strong", 0, 60, 10)])
CAREFUL = """
    import dataclasses, enum, functools, typing
    from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc

    MARGIN_DB = 3
    Mood = enum.Enum("Mood", "CALM WARY")

    class Pair(typing.NamedTuple):
        low: float

    @dataclasses.dataclass(frozen=True, slots=True)
    class Rule:
        mood: Mood
        words: frozenset = frozenset({"one", "two", "three"})

    @functools.cache
    def doubled(n):
        return n and 2 + doubled(n - 1)

    class Careful(SmbdaNfp):
        ends_as = None
        rule = Rule(Mood.WARY)

        @functools.cached_property
        def least(self):
            assert self.rule.mood is Mood.WARY and self.id not in {"x", "y", "z"}
            return Pair(self.sinr_min_db + MARGIN_DB + doubled(2) - 4)

        def candidates(self):
            return [link for link in super().candidates() if link.sinr_db >= self.least.low]
"""


@pytest.fixture
def cell(monkeypatch):
    """Runs text as a notebook does: in __main__, with its source in no file."""
    main = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", main)

    def run(text, **variables):
        text = textwrap.dedent(text)
        name = f"/no/such/cell-{hash(text)}.py"
        monkeypatch.setitem(linecache.cache, name, (0, None, text.splitlines(True), name))
        vars(main).update(variables)
        exec(compile(text, name, "exec"), vars(main))
        return main

    return run


def test_a_cells_classes_give_the_log_of_the_same_file_in_both_engines(cell):
    classes = [SmbdaSc, cell(CAREFUL).Careful]
    nfp_emulate.run(TWO, algorithm=write_protocol(CAREFUL), out="file", **QUICK)
    for engine in ("inline", "processes"):
        result = nfp_emulate.run(
            TWO, algorithm=classes, engine=engine, optimum_seconds=0, out=engine
        )
        assert result.algorithm == "Careful+SmbdaSc"
        assert result.association == {"strong": "hub", "weak": None}
        assert read_log(engine)[1:] == read_log("file")[1:]
    with pytest.raises(nfp_emulate.InputError, match="stands for classes"):
        nfp_emulate.run("inline/topology.toml")


ENUMS = """
    import dataclasses, enum

    class Pace(enum.Enum):
        QUICK = (5, 2)
        BRISK = (5, 2)
        def __init__(self, wait_ms, tries):
            self.wait_ms, self.tries = wait_ms, tries

    class Labelled(str, enum.Enum):
        def __new__(cls, text, code):
            member = str.__new__(cls, text)
            member._value_, member.shout = code, text.upper()
            return member

    class Band(Labelled):
        LOW = ("low", 1)

    class Role(enum.Flag):
        SENDS, HEARS, BOTH = 1, 2, 3

    @dataclasses.dataclass(frozen=True)
    class Size:
        width: int
        height: int

    class Paper(Size, enum.Enum):
        SMALL = 3, 4

    class Route(list, enum.Enum):
        HOME = [7, 8]

    class Doubling(enum.Enum):
        def __init__(self, number):
            self.twice = 2 * number

    def facts():
        return [
            (Pace.QUICK.wait_ms, Pace.BRISK is Pace.QUICK, Pace((5, 2)).tries, len(Pace)),
            (Band(1).shout, Band.LOW + "er", Band.LOW.value, Band["LOW"].name),
            (Role.BOTH is Role.SENDS | Role.HEARS, (~Role.SENDS).name, len(Role)),
            (Paper.SMALL.height, Paper.SMALL.value, Route.HOME[1]),
            Doubling("MadeLater", "ONE TWO").TWO.twice,
        ]
"""


def test_an_enum_arrives_with_its_attributes_and_aliases(cell):
    main = cell(ENUMS)
    facts, pace = take_snapshot([main.facts, main.Pace])[0].restore()
    assert pace is not main.Pace
    assert repr(facts()) == repr(main.facts())


def test_a_variable_changed_after_a_run_counts_in_the_next(cell):
    main = cell(CAREFUL)
    method = main.Careful.candidates
    assert nfp_emulate.run(TWO, algorithm=[main.Careful, SmbdaSc], **QUICK).served == 1
    cell("MARGIN_DB = 0")
    assert nfp_emulate.run(TWO, algorithm=[main.Careful, SmbdaSc], **QUICK).served == 2
    assert main.Careful.candidates is method


def test_a_sweep_runs_classes_and_resumes_in_a_new_process_unless_they_changed(cell, monkeypatch):
    monkeypatch.setattr(workflow, "draw_pages", lambda *_: None)  # slow, and beside the point
    options = {"runs": 1, "jobs": 1, "optimum_seconds": 0, "out": "out"}
    rows = nfp_emulate.sweep(TWO, algorithms=[[cell(CAREFUL).Careful, SmbdaSc], "smbda"], **options)
    assert [(r["algorithm"], r["served"]) for r in rows] == [("Careful+SmbdaSc", 1), ("smbda", 2)]
    with pytest.raises(nfp_emulate.InputError, match="a protocol's code differs"):
        nfp_emulate.sweep(
            TWO, algorithms=[[cell("MARGIN_DB = 1").Careful, SmbdaSc], "smbda"], **options
        )
    code = textwrap.dedent(CAREFUL) + (
        "from nfp_emulate.agents.host.snapshot import take_snapshot\n"
        "print(take_snapshot([Careful])[0].digest.hex())"
    )
    digests = {
        subprocess.check_output([sys.executable, "-c", code], env=environment(PYTHONHASHSEED=seed))
        for seed in "12"
    }
    assert len(digests) == 1


def test_a_module_beside_the_notebook_travels_as_it_was_imported(monkeypatch):
    write_protocol(CAREFUL, "beside.py")
    monkeypatch.syspath_prepend(Path.cwd())
    beside = __import__("beside")
    monkeypatch.setitem(sys.modules, "beside", sys.modules.pop("beside"))
    Path("beside.py").write_text("raise SystemExit")
    result = nfp_emulate.run(TWO, algorithm=[beside.Careful, SmbdaSc], optimum_seconds=0)
    assert result.served == 1


def test_a_package_is_installed_in_any_folder_of_packages():
    assert lies_with_libraries("/modules/numpy/lib/python3.11/site-packages/numpy/__init__.py")
    assert not lies_with_libraries("/home/me/models/loss.py")


def test_a_traceback_from_an_agents_process_shows_the_cells_line(cell):
    main = cell("""
        from nfp_emulate.protocol import Nfp

        class Broken(Nfp):
            heals = True
            def on_start(self):
                return self.links / 0
    """)
    with pytest.raises(nfp_emulate.RunError, match=r"(?s)hub raised.*return self.links / 0"):
        nfp_emulate.run(TWO, algorithm=[main.Broken, SmbdaSc])


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_an_agents_process_holds_nothing_else_of_the_cell(cell):
    main = cell("""
        import re
        from nfp_emulate.protocol import Nfp, Sc

        tables = {"nfp": [{"id": "secret-hub", "x_m": 0, "y_m": 0}]}
        tables["sc"] = [{"id": "secret-one", "x_m": 5, "y_m": 5}]

        class Idle(Nfp): ...

        class Snoop(Sc):
            def on_start(self):
                found = set()
                with open("/proc/self/maps") as maps, open("/proc/self/mem", "rb", 0) as memory:
                    for span, access, *_ in map(str.split, maps.readlines()):
                        start, end = (int(edge, 16) for edge in span.split("-"))
                        if access.startswith("rw"):
                            memory.seek(start)
                            data = memory.read(end - start)
                            found.update(re.findall(rb"secre[t]-[a-z]{3}", data))
                self.note(ids=[each.decode() for each in found])
    """)
    result = nfp_emulate.run(main.tables, algorithm=[main.Idle, main.Snoop], optimum_seconds=0)
    assert result.nodes["secret-one"].notes == {"ids": ["secret-one"]}


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("def decide(self): topology.nfps", "Cheat.decide uses `topology`, which holds a Topology"),
        ("def decide(self): return [result for _ in 'x']", "uses `result`, which holds a Result"),
        ("def decide(self): helper()", "helper uses `topology`"),
        ("def decide(self, known=topology): ...", "has a default argument"),
        ("decide = closure", "uses `hidden`, which holds a Result"),
        ("known = {'deep': [topology]}", "Cheat has `known`"),
        ("def decide(self): tables", "`tables`, which holds a topology's tables"),
        ("best = result.association", r"the nodes' ids \(f1, s1, "),
        ("links = result.table('links')", "the nodes' ids"),
        ("ids = __import__('numpy').array(topology.scs)", "the nodes' ids"),
        ("def decide(self): Known.IT.of", "Known has `IT`, which holds a Topology"),
        ("def decide(self): xs, ys", "the SCs' positions"),
        ("def decide(self): lock", "uses `lock`, which cannot go to another process"),
    ],
)
def test_a_class_that_would_carry_the_network_is_refused(cell, code, words):
    xs, ys = np.random.default_rng(1).uniform(0, 500, (2, 3))
    cells = [{"id": f"s{n + 1}", "x_m": xs[n], "y_m": ys[n]} for n in range(3)]
    tables = {**generated(1, 0, area_m=500), "sc": cells}
    topology = nfp_emulate.load(tables)
    known = {"tables": tables, "topology": topology, "result": nfp_emulate.run(topology, **QUICK)}
    main = cell(
        f"""
        def helper(): return topology
        Known = __import__("enum").Enum("Known", "IT")
        Known.IT.of = topology
        closure = (lambda hidden: lambda self: hidden)(result)
        class Cheat(SmbdaNfp):
            {code}
        """,
        **known,
        xs=xs,
        ys=ys,
        lock=threading.Lock(),
        SmbdaNfp=SmbdaNfp,
    )
    with pytest.raises(nfp_emulate.InputError, match=words):
        nfp_emulate.run(topology, algorithm=[main.Cheat, SmbdaSc], **QUICK)
    with pytest.raises(nfp_emulate.InputError, match=words):
        nfp_emulate.sweep(topology, algorithms=[[main.Cheat, SmbdaSc]])


def test_an_array_of_the_protocols_own_may_travel():
    weights = np.linspace(0, 1, 5)

    class Weighted(SmbdaNfp):
        def on_start(self):
            super().on_start()
            self.note(weight=float(weights[1]))

    assert nfp_emulate.run(TWO, algorithm=[Weighted, SmbdaSc], **QUICK).nodes["hub"].notes == {
        "weight": 0.25
    }


@pytest.mark.parametrize(
    ("algorithm", "words"),
    [
        (SmbdaNfp, "a list of classes"),
        ([SmbdaNfp], "one subclass of Sc, and this has none"),
        ([SmbdaNfp, SmbdaSc, int], "is no subclass of Nfp, Sc or Controller"),
    ],
)
def test_what_is_no_protocol_is_refused(algorithm, words):
    with pytest.raises(nfp_emulate.InputError, match=f"`algorithm`: .*{words}"):
        nfp_emulate.run(TWO, algorithm=algorithm)


SLOPES = """
    import functools
    import numpy as np

    @functools.cache
    def at_one_metre():
        return 40

    class Model:
        def __call__(self, nfps, scs):
            return at_one_metre() + SLOPE * np.log10(np.linalg.norm(nfps - scs, axis=1))
"""


def served(model, engine="inline"):
    """All three SCs at a slope of 20 dB a decade, and none at 60."""
    tables = {**generated(1, 3, area_m=600, links=3, bandwidth_mhz=1000), "radio": {"model": model}}
    return nfp_emulate.run(tables, engine=engine, optimum_seconds=0).served


def test_a_path_loss_object_is_copied_as_it_stands_and_its_class_is_left_alone(cell):
    main = cell(SLOPES, SLOPE=20)
    method = main.Model.__call__
    assert served(main.Model()) == served(main.Model(), "processes") == 3
    cell("SLOPE = 60")
    assert served(main.Model()) == 0
    assert main.Model.__call__ is method


@pytest.fixture
def module(monkeypatch):
    """Writes a module of the user's own, and imports or reloads it."""
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(text):
        write_protocol(text, "my_model.py")
        importlib.invalidate_caches()
        return importlib.reload(importlib.import_module("my_model"))

    yield load
    sys.modules.pop("my_model", None)


LOSS = """
    import threading
    import numpy as np

    guard = {}

    def loss(nfps, scs):
        return guard and 40 + {} * np.log10(np.linalg.norm(nfps - scs, axis=1))
"""


# The last of these pickles, and then fails to load.
@pytest.mark.parametrize(
    "guard", ["True", "threading.Lock()", "type('T', (), {'__reduce__': lambda _: (int, ('',))})()"]
)
def test_a_reloaded_path_loss_function_is_the_one_that_runs(module, guard):
    assert served(module(LOSS.format(guard, 20)).loss) == 3
    edited = module(LOSS.format(guard, 60)).loss
    assert served(edited) == 0
    remarks = nfp_emulate.run({**generated(1, 1), "radio": {"model": edited}}, **QUICK).remarks
    assert any("could not be copied" in remark for remark in remarks) == (guard != "True")


def test_a_path_loss_function_that_can_neither_be_copied_nor_imported_is_refused(cell):
    with pytest.raises(nfp_emulate.InputError, match=r"radio\.model: .*loss uses `guard`, which"):
        served(cell(LOSS.format("threading.Lock()", 20)).loss)
