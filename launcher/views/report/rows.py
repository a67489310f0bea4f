"""Lines of the log as the rows that a page's scripts take, in the report and under `watch`.

Times are whole ticks and nodes are places in `ids`. Lists that recur are stored once.
"""

from collections.abc import Hashable, Iterable
from typing import Any, Generic, TypeVar

from nfp_emulate import log as schema
from nfp_emulate.launcher.views.records.standing import Standing
from nfp_emulate.launcher.views.records.wording import describe, describe_rival, describe_values
from nfp_emulate.wire import ticks

NOBODY = -1
_LONGEST_BODY = 280
_FATE_CODES = {fate: code for code, fate in enumerate(schema.FATES)}
_NUMBERS = 4  # that a message's row starts with. The rest of it is parts that recur

_Item = TypeVar("_Item", bound=Hashable)


class Places(dict[_Item, int], Generic[_Item]):
    """Gives each new item the next place."""

    def __missing__(self, item: _Item) -> int:
        self[item] = len(self)
        return self[item]


def node_row(node: schema.NodeLine) -> dict[str, object]:
    """Its configuration."""
    given = {"links": node.links, "mhz": node.bandwidth_mhz, "mbps": node.rate_mbps}
    given |= {"x": node.x_m and round(node.x_m, 2), "y": node.y_m and round(node.y_m, 2)}
    given["channel"] = node.channel
    return {"role": node.role} | {key: v for key, v in given.items() if v is not None}


def note_row(line: schema.NoteLine, ids: Places[str]) -> tuple[int, int, dict[str, str]]:
    """With its values in words."""
    values = {key: describe_values({"": v}, _LONGEST_BODY)[1:] for key, v in line.values.items()}
    return ticks(line.t_ms), ids[line.node], values


def change_row(line: schema.Line, ids: Places[str], standing: Standing) -> list[Any] | None:
    """For a line that changes what is drawn. `standing` has taken it already."""
    start = [ticks(line.t_ms), line.event]
    match line:
        case schema.HoldsLine():
            return [*start, ids[line.node], [(ids[peer], mhz) for peer, mhz in line.peers.items()]]
        case schema.AssociationLine():
            nfp = NOBODY if line.nfp is None else ids[line.nfp]
            return [*start, ids[line.sc], nfp, line.rate_mbps, line.sum_rate_mbps]
        case schema.StateLine():
            return [*start, ids[line.node], line.state, line.boot]
        case schema.PeerLine():
            return [*start, ids[line.node], ids[line.peer], line.heard]
        case schema.GoalLine():
            return [*start, ids[line.node], *line.goal[:2]]
        case schema.ViolationLine():
            return [*start, ids[line.node], describe(line)]
        case schema.FaultLine():
            fault = {"number": line.fault, "kind": line.kind, "starts": line.edge == "start"}
            fault |= {"nodes": [ids[node] for node in line.named], "text": describe(line)}
            if line.kind in ("move", "jam"):
                fault |= {"x": line.x_m, "y": line.y_m}
            elif line.kind == "degrade" and line.node in standing.capacities:
                fault["capacity"] = standing.capacities[line.node]
            return [*start, fault]
    return None


def message_row(message: schema.MessageLine, ids: Places[str]) -> tuple[Any, ...]:
    """Tick, sender, flags and serial; then kind, body, receivers, their fates, and rivals."""
    copies = sorted(
        (ids[receiver], ticks(delay_ms) * len(_FATE_CODES) + _FATE_CODES[fate])
        for receiver, fate, delay_ms in message.fates
    )
    return (
        ticks(message.t_ms),
        ids[message.sender],
        (message.to is None) + 2 * message.retry,
        message.serial,
        message.kind,
        describe_values(message.body, _LONGEST_BODY),
        tuple(receiver for receiver, _ in copies),
        tuple(outcome for _, outcome in copies),
        tuple((ids[node], describe_rival(message, node)) for node in message.collisions),
    )


def message_tables(rows: Iterable[tuple[Any, ...]]) -> dict[str, Any]:
    """In columns, which compress better than rows."""
    shared: Places[Hashable] = Places()
    coded = [(*row[:_NUMBERS], *(shared[part] for part in row[_NUMBERS:])) for row in rows]
    columns = list(zip(*coded, strict=True))
    return {"fates": schema.FATES, "messages": columns, "shared": list(shared)}


def measured_by(receiver: str, sender: str, standing: Standing) -> tuple[float, ...]:
    """This is the only way by which the true radio reaches a page: one pair's measurement, when a
    frame that carries it reaches one of the two. An NFP measures only the SINR."""
    if receiver in standing.radio:
        return standing.radio[receiver].get(sender, ())[:1]
    return standing.radio.get(sender, {}).get(receiver, ())
