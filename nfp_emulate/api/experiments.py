"""`compare`, `sweep` and `chaos`."""

import contextlib
import dataclasses
import functools
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from nfp_emulate.api import arguments
from nfp_emulate.api.kept import scratch_folder
from nfp_emulate.api.results import Result, result_in
from nfp_emulate.api.running import folder_for
from nfp_emulate.api.topology import AnyTopology, Topology, Unchecked, load
from nfp_emulate.api.wording import naming_arguments
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.errors import InputError
from nfp_emulate.launcher import OPTIMUM_SECONDS, EngineName
from nfp_emulate.launcher.experiments.sweep.plan import Case, Value, plan_sweep, varied_from
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.running.execute import Options

# The functions below load their workflows, with the solver and the plots, only when called.


def compare(
    topology: AnyTopology,
    *,
    algorithms: Iterable[arguments.Algorithm] | str | None = None,
    programs: Iterable[str] = (),
    seed: int | None = None,
    engine: EngineName = "processes",
    overrides: Mapping[str, Any] | None = None,
    bare: bool = False,
    optimum_seconds: float = OPTIMUM_SECONDS,
) -> list[dict[str, Any]]:
    """Run several protocols on one topology. Returns a row for each, beside the optimum.

    Each of `algorithms` is as `run` takes it, and "all" names every built-in protocol.
    """
    from nfp_emulate.launcher.views.comparison import comparison_row
    from nfp_emulate.launcher.views.terminal import print_notes
    from nfp_emulate.launcher.workflows.compare import run_comparison

    with naming_arguments(several=True):
        options = Options(arguments.engine_name(engine), arguments.solver_seconds(optimum_seconds))
        checked = Unchecked.of(topology).checked(arguments.changes(overrides, seed, bare))
        sources = arguments.several_protocols(algorithms, programs, lambda: checked.nodes)
        results = [run.result for run in run_comparison(checked, sources, options)]
    print_notes(remark for result in results for remark in result.remarks)
    return [comparison_row(result) for result in results]


def sweep(
    topology: AnyTopology,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    algorithms: Iterable[arguments.Algorithm] | str | None = None,
    programs: Iterable[str] = (),
    baseline: str | None = None,
    runs: int = 10,
    seed: int | None = None,
    engine: EngineName = "inline",
    overrides: Mapping[str, Any] | None = None,
    bare: bool = False,
    optimum_seconds: float = OPTIMUM_SECONDS,
    out: arguments.PathLike | None = None,
    plots: Iterable[str] | str | None = None,
    force: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
) -> list[dict[str, Any]]:
    """Run each protocol on `runs` seeds at each combination of `vary`'s values.

    Returns the rows of runs.csv. A run that fails is a row with its reason, and not an error. With
    `out`, the rows, a summary, plots and an index.html are kept there, and the same call resumes
    the sweep. `plots` names those to draw, or is "all" (the default), "main" or "none".
    """
    with naming_arguments(several=True):
        given, fixed = Unchecked.of(topology), arguments.changes(overrides, seed, bare)
        varied = varied_from(_lists_of_values(vary), fixed)
        workers = arguments.workers(jobs, cluster)
        nodes = functools.cache(lambda: _first_nodes(given, fixed, varied))
        plan = plan_sweep(
            given.path,
            given.tables,
            fixed,
            varied,
            arguments.several_protocols(algorithms, programs, nodes),
            runs=arguments.whole_number("runs", runs, 1),
            engine=arguments.engine_name(engine),
            optimum_seconds=arguments.solver_seconds(optimum_seconds),
            earlier=given.earlier,
            baseline=arguments.text_or_none("baseline", baseline),
        )
        from nfp_emulate.launcher.views.sweeps.choosing import parse_plots
        from nfp_emulate.launcher.views.terminal import print_notes
        from nfp_emulate.launcher.workflows import sweep as workflow

        wanted = parse_plots(_names_of_plots(plots), plan)
        if out is None and plots is not None and wanted:
            raise InputError("`plots` needs `out`, the folder to draw them in")
        print_notes([*plan.warnings, *(() if out is None else plan.doubts)])
        if out is None:
            with scratch_folder() as folder:
                rows = workflow.rows_only(plan, folder, workers)
        else:
            folder = arguments.path_of("out", out)
            rows = workflow.fill_folder(plan, folder, workers, wanted, force=force)
    workflow.print_troubles(plan, rows)
    return [_sweep_row(case, varied, row) for case, row in rows.items()]


def _names_of_plots(plots: Iterable[str] | str | None) -> list[str]:
    if plots is None:
        return ["all"]
    names = list(plots) if isinstance(plots, Iterable) and not isinstance(plots, str) else [plots]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"plots must be a name or a list of names, not {plots!r}")
    return names


def _lists_of_values(vary: Mapping[str, Iterable[Any]] | None) -> dict[str, list[Any]]:
    lists = arguments.by_key("vary", vary)
    for key, values in lists.items():
        if not (isinstance(values, list) and values):
            raise InputError(f'vary["{key}"] must be a list of one or more values, not {values!r}')
    return lists


def _first_nodes(
    given: Unchecked, fixed: Mapping[str, Any], varied: Mapping[str, list[Value]]
) -> tuple[NodeSpec, ...]:
    """Those that the caller may have seen; if only `vary` makes it whole, the first point's."""
    for changes in (fixed, {**fixed, **{key: values[0].value for key, values in varied.items()}}):
        with contextlib.suppress(InputError):  # planning will say what is wrong, and where
            return given.checked(changes).nodes
    return ()


def _sweep_row(case: Case, varied: Mapping[str, list[Value]], row: Row) -> dict[str, Any]:
    """A list or a table stays as its text, so that rows can be grouped by it."""
    point = {}
    for (key, values), label in zip(varied.items(), case.point, strict=True):
        value = next(each.value for each in values if each.label == label)
        point[key] = label if isinstance(value, list | dict) else value
    return {"algorithm": case.algorithm, "seed": case.seed, **point, **msgspec.structs.asdict(row)}


@dataclasses.dataclass(frozen=True, kw_only=True)
class ChaosResult:
    """What `chaos` found."""

    minimal: Topology | None
    """The topology with the smallest schedule that still fails, or None if none failed."""

    result: Result | None
    """The run of `minimal`, with its violations."""

    remarks: list[str]
    """Where none failed: what passing the checks does not cover."""

    @property
    def ok(self) -> bool:
        """No schedule broke the protocol."""
        return self.minimal is None


def chaos(
    topology: AnyTopology,
    *,
    algorithm: arguments.Algorithm | None = None,
    program: str | None = None,
    runs: int = 200,
    flights: bool = False,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    bare: bool = False,
    out: arguments.PathLike | None = None,
    force: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
) -> ChaosResult:
    """Try `runs` random fault schedules, and shrink the first that breaks the protocol.

    With `flights`, each schedule has some. With `out`, minimal.toml and the run folder of that
    failure are kept there.
    """
    from nfp_emulate.launcher.views.summary import describe_caveats
    from nfp_emulate.launcher.workflows.chaos import plan_search, run_search, save_smallest

    with naming_arguments(), folder_for(out) as folder:
        runs, workers = arguments.whole_number("runs", runs, 1), arguments.workers(jobs, cluster)
        checked = Unchecked.of(topology).checked(arguments.changes(overrides, seed, bare))
        source = arguments.protocol(checked, algorithm, program)
        search = plan_search(checked, source, folder, force=force, flights=flights)
        failing, counts = run_search(search, runs, workers)
        if failing is None:
            remarks = [caveat.removeprefix("note: ") for caveat in describe_caveats(counts)]
            return ChaosResult(minimal=None, result=None, remarks=remarks)
        run = save_smallest(search, failing, folder)
        # Read back, so that the faults are in its tables and outlast a later override.
        own = {"radio.model": function} if (function := run.topology.own_path_loss) else None
        minimal = load(tomllib.loads(run.topology.to_toml()), overrides=own)
        result = result_in(folder, run.result, stays=out is not None)
    return ChaosResult(minimal=minimal, result=result, remarks=[])
