"""What a topology's settings mean for the built-in protocols, which is known only once it is known
which of them will run. A user's own protocol may give any key any meaning."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from nfp_emulate.agents.host.source import ProtocolSource
from nfp_emulate.broker.settings import FOR_EVER_MS
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.protocols import built_in_name_of
from nfp_emulate.launcher.inputs.topology.idle import IDLE, keys_of
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.launcher.inputs.topology.remarks import SAVED_BY_AN_OLDER_RELEASE
from nfp_emulate.words import Remark

_WHOLE_NUMBER = "a whole number from 0"
_TIME = f"a number from 0 to {FOR_EVER_MS:g}"
_ROUND = f"a number above 0, up to {FOR_EVER_MS:g}"
_NEEDS = {
    "hbca": {"gather_ms": _TIME},
    "price": {"rounds": _WHOLE_NUMBER, "later_rounds": _WHOLE_NUMBER, "round_ms": _ROUND},
}


def check_built_in_settings(
    path: Path, table: str, settings: Mapping[str, Any], source: ProtocolSource
) -> None:
    """The table that is handed to a protocol unread can replace a built-in protocol's settings.
    Raise InputError if it has a value with which that protocol could not run."""
    name = built_in_name_of(source)
    for key, needed in _NEEDS.get(name, {}).items():
        if key in settings and not _is(needed, settings[key]):
            raise InputError(
                f"{path}: [{table}] {key}: {name} takes this as its own {key}, which must be "
                f"{needed}, not {show(settings[key])}"
            )


def _is(needed: str, value: object) -> bool:
    if not isinstance(value, int | float) or not 0 <= value <= FOR_EVER_MS:
        return False
    if needed == _WHOLE_NUMBER:
        return value == int(value)
    return value > 0 or needed == _TIME


def fitted_to(topology: CheckedTopology, sources: Iterable[ProtocolSource]) -> CheckedTopology:
    """The topology with its remarks for these protocols, or InputError if one cannot run on it."""
    names = set()
    for source in sources:
        check_built_in_settings(topology.path, "protocol", topology.document.protocol, source)
        names.add(built_in_name_of(source))
    remarks = [*_starving_price(topology)] if "price" in names else []
    if "" not in names:
        remarks += _idle_keys(topology, names)
    return topology.with_remarks(remarks)


def _idle_keys(topology: CheckedTopology, names: set[str]) -> Iterator[str]:
    for table in _NEEDS:
        for key in keys_of(table):
            own = key.replace(f"{table}.", "protocol.")
            if table not in names and topology.origins[key] == "set":
                yield Remark(f"{key} has no effect, as {table} does not run here", IDLE)
            elif table in names and topology.chooses(key) and topology.chooses(own):
                yield Remark(f"{key} has no effect, as {own} takes its place", IDLE)


def _starving_price(topology: CheckedTopology) -> Iterator[str]:
    document = topology.document
    has_churn = any(row.get("kind") == "churn" for row in topology.written_faults or ())
    if not document.price.serve_first and (has_churn or document.medium.access != "ideal"):
        yield (
            "price.serve_first is false, so Price serves nobody until its prices are final, which "
            f"under churn or contention is seldom. Remove that key. {SAVED_BY_AN_OLDER_RELEASE}"
        )
