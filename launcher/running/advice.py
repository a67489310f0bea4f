"""What a result tells a protocol's author about the protocol's own code."""

from collections.abc import Iterator

from msgspec.structs import replace

from nfp_emulate import agents
from nfp_emulate.agents.host.loading import LONGEST_DETECTION_MS, LoadedProtocol, is_a_timeout
from nfp_emulate.agents.host.older_protocols import calls_fly_to, declared, reads_heard
from nfp_emulate.agents.interface import Node
from nfp_emulate.launcher.running.concluding import Run
from nfp_emulate.launcher.running.spelling import strays

# Each check that a class attribute asks for, and the value that stops asking.
_ASKED_FOR_BY = {
    "stable": ("ends_as", None),
    "fresh-run": ("ends_as", None),
    "maximal": ("maximal", False),
}
_NOTHING_HEARD = (
    "the NFP's code steers by self.heard, which stays empty unless the protocol keeps up with "
    "flight, so its drones may never move"
)


def is_built_in(protocol: LoadedProtocol) -> bool:
    """Whether all its classes are ours, which need no advice."""
    return all(map(_is_ours, protocol.classes.values()))


def warnings_about(protocol: LoadedProtocol) -> list[str]:
    """The signs that what will run is not what the user meant, which are known before any run."""
    warnings = list(protocol.source.remarks)
    if not is_built_in(protocol):
        warnings += (stray.text for stray in strays(*protocol.classes.values()) if stray.misspelt)
        warnings += unusable_timeouts(protocol)
        if _steers_by_heard(protocol) and not protocol.keeps_up:
            warnings.append(
                f"{_NOTHING_HEARD}. Set keeps_up = True on both the NFP's class and the SC's"
            )
        if protocol.sets_maximal and not protocol.maximal:
            warnings.append(
                f"{protocol.name} reads its own `maximal`, so it may mean something else by it, "
                "and the check of that name is not applied; to have the check, also set keeps_up, "
                "to True or False"
            )
    return list(dict.fromkeys(warnings))


def _steers_by_heard(protocol: LoadedProtocol) -> bool:
    return calls_fly_to(protocol.classes["nfp"]) and reads_heard(protocol.classes["nfp"])


def unusable_timeouts(protocol: LoadedProtocol) -> Iterator[str]:
    """For each class that gives `detects_within_ms` a value which cannot be a timeout."""
    for kind in protocol.classes.values():
        ms: object = kind.detects_within_ms
        if not (ms is None or is_a_timeout(ms)):
            shown = repr(ms) if isinstance(ms, int | float | str) else f"a {type(ms).__name__}"
            yield (
                f"{kind.__name__}.detects_within_ms must be a number above 0 and at most "
                f"{LONGEST_DETECTION_MS:,} for a run to wait for it, and is {shown}"
            )


def with_advice(run: Run, protocol: LoadedProtocol) -> Run:
    """Adds the warnings, the handlers that nothing calls, and where a failed check came from."""
    remarks = [*warnings_about(protocol), *run.result.remarks]
    if is_built_in(protocol):
        return run.amended(remarks=remarks)
    remarks += (stray.text for stray in strays(*protocol.classes.values()))
    if _steers_by_heard(protocol) and protocol.keeps_up and run.scenario.briefing.grace_ms is None:
        remarks.append(f"{_NOTHING_HEARD}. Set mobility.keep_up = true in the topology")
    violations = list(run.result.violations)
    for place, violation in enumerate(violations):
        name, off = _ASKED_FOR_BY.get(violation.check, ("", None))
        if name and (owner := _inherited_from(protocol, name)):
            origin = f"{name} = {getattr(owner, name)!r}, inherited from {owner.__name__}"
            violations[place] = replace(violation, text=f"{violation.text} [{origin}]")
            remarks.append(
                f"a check that failed comes from {origin}; if your change makes that untrue, set "
                f"{name} = {off} in a subclass of {owner.__name__}"
            )
    return run.amended(violations=violations, remarks=list(dict.fromkeys(remarks)))


def _inherited_from(protocol: LoadedProtocol, name: str) -> type | None:
    """The class that sets the attribute, unless that is one which the author gave to be run."""
    kind = next(kind for kind in protocol.classes.values() if _asks_for(kind, name))
    owner = next(base for base in kind.__mro__ if name in vars(base))
    return owner if owner is not kind or _is_ours(owner) else None


def _asks_for(kind: type[Node], name: str) -> bool:
    return declared(kind, name) is True if name == "maximal" else bool(getattr(kind, name, None))


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith(f"{agents.__name__}.")
