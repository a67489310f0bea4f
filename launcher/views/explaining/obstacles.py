"""What can stand between two nodes under any protocol. Each finding is a fact of the log."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from nfp_emulate.launcher.views.explaining.evidence import Evidence
from nfp_emulate.launcher.views.records.wording import describe_duty, moment
from nfp_emulate.launcher.views.terminal import number
from nfp_emulate.link import Link, total_mhz
from nfp_emulate.words import count, first_few

_MISHAPS = {
    "partitioned": "stopped by a partition",
    "dead": "sent while the receiver was dead",
    "out-of-reach": "sent out of reach",
    "no-route": "sent while the NFP had no route",
    "overflow": "dropped from a full queue",
    "unsent": "still queued when its sender died",
}


class Finding(NamedTuple):
    """One reason, with a short name for its kind."""

    cause: str
    text: str


def apart(known: Evidence, a: str, b: str) -> Iterator[Finding]:
    """A death, a drone off its station, a pause in which no link carries, or a partition."""
    standing = known.standing
    for node in (a, b):
        if standing.is_dead(node) and standing.down[node].state == "absent":
            yield Finding("absent", f"{node} has yet to join")
        elif standing.is_dead(node):
            text = f"{node} has been dead since {moment(standing.down[node].t_ms)}"
            if standing.charges.get(node) == 0:
                text += ", when its battery ran flat"
            yield Finding("dead", text)
        elif standing.is_off_station(node):
            duty = standing.duties.get(node)
            yield Finding(
                "off station", f"{node} {describe_duty(duty) if duty else 'has restarted'}"
            )
        elif frozen := [f for f in standing.faults.values() if f.node == node and not f.carries]:
            text = f"{node} has been paused since {moment(frozen[0].t_ms)}"
            yield Finding("paused", f"{text}, and its links carry nothing meanwhile")
    if cut := standing.partition_between(a, b):
        inside, outside = (a, b) if a in cut.nodes else (b, a)
        how = f"kept {outside} from hearing {inside}" if cut.one_way else f"cut {a} off from {b}"
        yield Finding("cut off", f"a partition has {how} since {moment(cut.t_ms)}")


def ineligible(known: Evidence, link: Link) -> Iterator[Finding]:
    """The link's SINR is too low, or it would not fit even the empty NFP."""
    capacity, least_db = known.standing.capacities[link.nfp], known.start.sinr_min_db
    if link.sinr_db < least_db:
        sinr, least = told_apart(link.sinr_db, least_db)
        jammed = any(fault.kind == "jam" for fault in known.standing.faults.values())
        yield Finding(
            "SINR", f"{sinr} dB is under the minimum of {least} dB" + ", with a jammer on" * jammed
        )
    elif not capacity.links:
        yield Finding("links", f"{link.nfp} has a capacity of 0 links")
    elif not capacity.holds([link.bandwidth_mhz]):
        needs, has = told_apart(link.bandwidth_mhz, capacity.bandwidth_mhz)
        yield Finding("bandwidth", f"{link.sc} needs {needs} MHz, and {link.nfp} has {has} in all")


def out_of_touch(known: Evidence, a: str, b: str) -> Iterator[Finding]:
    """A pause, a lease that ran out, or a latest message that has not arrived."""
    standing = known.standing
    for one, other in ((a, b), (b, a)):
        if (down := standing.down.get(one)) and down.state == "paused":
            yield Finding("paused", f"{one} has been paused since {moment(down.t_ms)}")
        if (given_up_ms := standing.given_up_ms.get(one, {}).get(other)) is not None:
            text = f"{one} gave up on {other} at {moment(given_up_ms)}, and is not back in touch"
            yield Finding("lost touch", text)
        yield from _undelivered(known, one, other)


def misinformed(known: Evidence, link: Link) -> Iterator[Finding]:
    """The link has come into reach, or got better, since the NFP was last heard."""
    if known.start.log:  # most measurements come from keep-alives
        return
    measured = known.between(link.nfp, link.sc).measured
    if measured is None:
        yield Finding("not heard", f"no frame from {link.nfp} has reached {link.sc}")
    elif measured[1] < link.sinr_db:
        was, now = told_apart(measured[1], link.sinr_db)
        text = f"{link.sc} last heard {link.nfp} at {moment(measured[0])}, at {was} dB"
        yield Finding("stale", f"{text}; the link has risen to {now} dB since")


def no_room(known: Evidence, link: Link, held: Mapping[str, float], whom: str) -> Iterator[Finding]:
    """Whether the SCs in `held`, which `whom` describes, leave the NFP no room for this link."""
    capacity = known.standing.capacities[link.nfp]
    others = f"{first_few(list(held))}{whom}"
    if len(held) >= capacity.links:
        has = count(capacity.links, "link")
        yield Finding("links", f"{link.nfp} has {has} and none free: it holds {others}")
    elif not capacity.holds([*held.values(), link.bandwidth_mhz]):
        free_mhz = max(0.0, capacity.bandwidth_mhz - total_mhz(held.values()))
        needs, free = told_apart(link.bandwidth_mhz, free_mhz)
        yield Finding(
            "bandwidth",
            f"{link.sc} needs {needs} MHz, and {link.nfp} has {free} of its "
            f"{number(capacity.bandwidth_mhz)} left after {others}",
        )


def _undelivered(known: Evidence, sender: str, receiver: str) -> Iterator[Finding]:
    direction = known.between(sender, receiver)
    said = direction.last()
    if said and said.arrived_ms is None:
        what = f"{sender}'s {said.kind} of {moment(said.sent_ms)}"
        if said.in_the_air:
            yield Finding("under way", f"{what} is still on its way to {receiver}")
        else:
            fates = [(_MISHAPS.get(fate, fate), n) for fate, n in said.mishaps.items()]
            how = first_few([fate if n == 1 else f"{fate} {n:,} times" for fate, n in fates])
            how = how if how.startswith("collided") else f"was {how}"
            yield Finding("lost message", f"{what} has not reached {receiver}: it {how}")
    elif known.start.log:
        return
    elif direction.frames and direction.first_heard_ms is None:
        frames = count(direction.frames, "frame")
        text = f"of {frames} from {sender}, none has reached {receiver}"
        yield Finding(
            "lost message", text + (direction.collided and f"; some collided, {direction.collided}")
        )
    elif not direction.frames and receiver in known.standing.restarted_ms:
        since = moment(known.standing.restarted_ms[receiver])
        text = f"{receiver} restarted with no memory at {since}, and has not heard {sender} since"
        yield Finding("restart", text)


def told_apart(a: float, b: float) -> tuple[str, str]:
    """Two numbers, with enough digits to differ."""
    return (number(a), number(b)) if number(a) != number(b) else (f"{a:.12g}", f"{b:.12g}")
