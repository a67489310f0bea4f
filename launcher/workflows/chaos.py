"""A search for a failing schedule, and the run folder of the smallest one."""

from pathlib import Path

from nfp_emulate.agents.host.source import ProtocolSource
from nfp_emulate.errors import RunError
from nfp_emulate.launcher.experiments.chaos.search import (
    Findings,
    Search,
    find_failure,
    search_for,
)
from nfp_emulate.launcher.experiments.workers import Workers
from nfp_emulate.launcher.files import write_whole
from nfp_emulate.launcher.inputs.adapting import PREFERRED
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.running.advice import warnings_about
from nfp_emulate.launcher.running.concluding import Run
from nfp_emulate.launcher.running.execute import Options, execute, load_checked
from nfp_emulate.launcher.running.folder import claim_run_folder
from nfp_emulate.launcher.running.programs import introduced
from nfp_emulate.launcher.views.terminal import print_notes, progress_bar
from nfp_emulate.words import code_of

MINIMAL = "minimal.toml"


def plan_search(
    topology: CheckedTopology,
    source: ProtocolSource,
    out: Path | None,
    *,
    force: bool,
    flights: bool,
) -> Search:
    """`out` is claimed now, so that a failure is never found and then lost."""
    source = introduced(source, topology.document.run.hang_seconds)
    search = search_for(topology, source, flights=flights)
    print_notes(remark for remark in search.topology.remarks if code_of(remark) == PREFERRED)
    print_notes(warnings_about(load_checked(source)))
    if out:
        claim_run_folder(out, MINIMAL, force=force)
    return search


def run_search(search: Search, runs: int, workers: Workers) -> Findings:
    """Up to the first schedule that fails."""
    with progress_bar(f"chaos on {search.source.name}", runs) as advance:
        return find_failure(search, runs, workers, advance)


def save_smallest(search: Search, failing: int, out: Path) -> Run:
    """Shrink the schedule of that number, and run what is left into the folder."""
    smallest = search.shrunk(search.case(failing))
    run = execute(smallest, search.source, Options("inline", optimum_seconds=0, out=out))
    write_whole(out / MINIMAL, run.topology.to_toml())
    if run.result.status == "interrupted":
        raise KeyboardInterrupt
    if run.result.ok:
        raise RunError(
            f"schedule {failing} passed when run again, so the protocol depends on something "
            "outside its node: a global, the time, the order of a set, or an unseeded random"
        )
    return run
