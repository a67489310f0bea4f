"""A line of the log in words."""

import json
from collections.abc import Iterable, Mapping

import msgspec

from nfp_emulate import log as schema
from nfp_emulate.launcher.views.terminal import number
from nfp_emulate.words import count, describe_fault, first_few

_LONGEST_BODY = 160


def moment(t_ms: float) -> str:
    """To the clock's last digit."""
    return f"{t_ms:,.3f}".rstrip("0").rstrip(".") + " ms"


def describe_values(values: Mapping[str, object], longest: int = _LONGEST_BODY) -> str:
    """A body or a note as `key=value`, with numbers rounded and a long one cut short."""
    text = ""
    for key, value in values.items():
        text += f" {key}={_value(value, longest)}"
        if len(text) > longest:
            return text[1:longest] + "…"
    return text[1:]


def describe_link(sinr_db: float, rate_mbps: float, bandwidth_mhz: float) -> str:
    """Its SINR, rate and need, in words."""
    return f"{number(sinr_db)} dB, {number(rate_mbps)} Mbps for {number(bandwidth_mhz)} MHz"


def describe_path(nodes: Iterable[str]) -> str:
    """Such as "f2 → f1 → exchange"."""
    return " → ".join(nodes)


def describe_fates(message: schema.MessageLine) -> str:
    """What became of each copy: when it arrived, or with what it collided."""
    by_fate: dict[str, list[tuple[str, str]]] = {}
    for receiver, fate, delay_ms in message.fates:
        detail = f" at {moment(message.t_ms + delay_ms)}" if delay_ms else ""
        if fate == "collided":
            detail = f" with {describe_rival(message, receiver)}"
        by_fate.setdefault(fate, []).append((receiver, detail))
    groups = []
    for name, copies in by_fate.items():
        if message.to is not None:
            groups += [name + detail for _, detail in copies]
        elif len({detail for _, detail in copies}) == 1:
            groups.append(f"{name}{copies[0][1]}: {first_few([node for node, _ in copies])}")
        else:
            groups.append(f"{name}: {first_few([node + detail for node, detail in copies])}")
    return "; ".join(groups) or "nobody in reach"


def describe_rival(message: schema.MessageLine, receiver: str) -> str:
    """The frame that a copy collided with."""
    sender, kind = message.collisions.get(receiver, ("another node", "frame"))
    return f"{sender}'s own {kind}" if sender == receiver else f"{sender}'s {kind}"


def _backhaul(line: schema.BackhaulLine) -> str:
    if line.to is None:
        return f"{line.nfp} has no working uplink"
    if line.gateway is None:
        return f"{line.nfp}'s uplink to {line.to} works, and leads to no gateway"
    return (
        f"{line.nfp} reaches {line.gateway} in {count(line.hops or 0, 'hop')}, by its uplink to "
        f"{line.to}; {number(line.carried_mbps)} of {number(line.offered_mbps)} Mbps arrive"
    )


def describe_duty(line: schema.DutyLine) -> str:
    """The words that follow the drone's id."""
    return {
        "on-station": f"holds the station {line.station}",
        "outbound": f"is on its way to the station {line.station}",
        "arrived": f"waits to take over the station {line.station}",
        "homebound": "is on its way to a depot",
        "landed": "is at a depot",
    }[line.duty]


def describe(line: schema.Line) -> str:
    """Any line, without its time."""
    match line:
        case schema.StartLine():
            healing = "healing on" if line.healing else "bare"
            return f"{line.algorithm}, seed {line.seed}, {healing}" + ", upkeep left out" * (
                bool(line.log)
            )
        case schema.NodeLine():
            return f"{line.node} {describe_values(_given(line, 'node'))}"
        case schema.RadioLine():
            heard = [f"{sc} ({number(link[0])} dB)" for sc, link in line.links.items()]
            return f"{line.nfp} reaches {first_few(heard) or 'no SC'}"
        case schema.FlightLine():
            places = line.positions.items()
            return first_few([f"{n} is at {', '.join(map(number, at))} m" for n, at in places], 3)
        case schema.GoalLine():
            return f"{line.node} flies to {', '.join(map(number, line.goal))} m"
        case schema.DutyLine():
            return f"{line.node} {describe_duty(line)}"
        case schema.ChargeLine():
            return first_few([f"{nfp} has {left:.0%}" for nfp, left in line.charges.items()])
        case schema.MessageLine():
            return _message(line)
        case schema.HoldsLine():
            held = [f"{peer} ({number(mhz)} MHz)" for peer, mhz in line.peers.items()]
            return f"{line.node} holds {', '.join(held) or 'nothing'}"
        case schema.UplinkLine():
            uplink = f"an uplink to {line.to}" if line.to else "no uplink"
            served = first_few(line.serves) or "nobody"
            return f"{line.node} holds {uplink}, and relays for {served}"
        case schema.BackhaulLine():
            return _backhaul(line)
        case schema.AssociationLine():
            link = f"on {line.nfp} at {number(line.rate_mbps)} Mbps" if line.nfp else "unserved"
            return f"{line.sc} is {link}; the sum rate is {number(line.sum_rate_mbps)} Mbps"
        case schema.FaultLine():
            text = describe_fault(line.kind, line.named, starts=line.edge == "start")
            details = describe_values(_given(line, "fault", "edge", "kind", "node", "nodes"))
            return f"{text} ({details})" if details and line.edge == "start" else text
        case schema.StateLine():
            lives = f", after {count(line.boot, 'restart')}" if line.boot else ""
            return f"{line.node} is {line.state}{lives}"
        case schema.PeerLine():
            verb = "is back in touch with" if line.heard else "gave up on"
            return f"{line.node} {verb} {line.peer}"
        case schema.NoteLine():
            return f"{line.node} notes {describe_values(line.values)}"
        case schema.ViolationLine():
            return f"{line.text} ({line.check})"
        case schema.EndLine():
            return line.status


def _message(line: schema.MessageLine) -> str:
    fates = describe_fates(line)
    route = f"{line.sender} -> {'all' if line.to is None else line.to}"
    parts = (route, "(retry)" if line.retry else "", f"[{fates}]", describe_values(line.body))
    return " ".join(filter(None, parts))


def _given(line: schema.Line, *said: str) -> dict[str, object]:
    """The keys that the log has for this line, less its times and those that are `said`."""
    hidden = ("event", "t_ms", "at_ms", "until_ms", *said)
    return {key: value for key, value in msgspec.to_builtins(line).items() if key not in hidden}


def _value(value: object, room: int) -> str:
    """`room` only saves work: what lies beyond it is cut off later."""
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 100 else f"{value:.1f}".removesuffix(".0")
    if isinstance(value, dict):
        return f"{{{_listed(((f'{key}: ', item) for key, item in value.items()), room)}}}"
    if isinstance(value, list):
        return f"[{_listed((('', item) for item in value), room)}]"
    if isinstance(value, str) and value and value.isprintable():
        return value
    return json.dumps(value)


def _listed(items: Iterable[tuple[str, object]], room: int) -> str:
    text = ""
    for label, item in items:
        if len(text) > room:
            break
        text += f", {label}{_value(item, room - len(text) - 1)}"
    return text[2:]
