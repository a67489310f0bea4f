"""What a result tells a protocol's author about the protocol's own code."""

from msgspec.structs import replace

from nfp_emulate import agents
from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.launcher.running.concluding import Run
from nfp_emulate.launcher.running.spelling import strays

# Each check that a class attribute asks for, and the value that stops asking.
_ASKED_FOR_BY = {
    "stable": ("ends_as", None),
    "fresh-run": ("ends_as", None),
    "maximal": ("maximal", False),
}


def is_built_in(protocol: LoadedProtocol) -> bool:
    """Whether all its classes are ours, which need no advice."""
    return all(map(_is_ours, protocol.classes.values()))


def with_advice(run: Run, protocol: LoadedProtocol) -> Run:
    """Names the handlers that nothing calls, and the failed checks that the author never chose."""
    if is_built_in(protocol):
        return run
    remarks = [stray.text for stray in strays(*protocol.classes.values())]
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
    return run.amended(
        violations=violations, remarks=[*run.result.remarks, *dict.fromkeys(remarks)]
    )


def _inherited_from(protocol: LoadedProtocol, name: str) -> type | None:
    """The class that sets the attribute, unless that is one which the author gave to be run."""
    kind = next(kind for kind in protocol.classes.values() if getattr(kind, name, None))
    owner = next(base for base in kind.__mro__ if name in vars(base))
    return owner if owner is not kind or _is_ours(owner) else None


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith(f"{agents.__name__}.")
