"""The file that describes one node. docs/reference/udp.md explains each key."""

from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, field
from msgspec.structs import asdict, replace

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.backhaul import BackhaulSettings
from nfp_emulate.broker.channel.radio import RadioSettings
from nfp_emulate.broker.scenario import Briefing, Timing, routing_settings
from nfp_emulate.broker.settings import (
    Amount,
    Bandwidth,
    ChannelNumber,
    Coordinate,
    Decibels,
    Height,
    LeasePeriods,
    LinkCount,
    MediumSettings,
    Milliseconds,
    NodeSpec,
    Position,
    Probability,
    Table,
    Watts,
)
from nfp_emulate.errors import InputError
from nfp_emulate.launcher import UDP_PORT
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.inputs.topology.line_numbers import line_of
from nfp_emulate.launcher.inputs.topology.nodes import GATEWAY_HEIGHT_M
from nfp_emulate.launcher.inputs.topology.problems import (
    Problem,
    describe_place,
    explain_rejection,
    show,
)
from nfp_emulate.launcher.inputs.topology.radio import check_radio
from nfp_emulate.launcher.inputs.topology.reading import lists_nodes, read_tables, respelt
from nfp_emulate.launcher.inputs.topology.rules import check_settings
from nfp_emulate.launcher.inputs.topology.schema import (
    Document,
    Generate,
    HealingTable,
    Interval,
    LinkTable,
    SeedNumber,
)
from nfp_emulate.link import CONTROLLER, Role
from nfp_emulate.words import is_printable

FORMAT = 1
_SHORTEST_KEY = 16
_PLACEHOLDER = "copy this from"
_GENERATE = Generate()
_PROBING = HealingTable()
_USUAL_HEIGHTS_M = {"nfp": _GENERATE.height_m, "gateway": GATEWAY_HEIGHT_M}
_ONLY_FOR = {"links": "nfp", "channel": "nfp", "tx_power_w": "nfp", "rate_mbps": "sc"}
_ONLY_FOR |= {"capacity_mbps": "gateway"}
_ALWAYS_SET = {"gather_ms", "rounds", "round_ms"}  # every [settings] that `split` writes has these


class NodeHealing(Table, frozen=True, kw_only=True):
    """`[healing]`: the fields of a `Timing`. In a topology, some are worked out from other keys."""

    keepalive_ms: Interval = _PROBING.keepalive_ms
    lease_periods: LeasePeriods = _PROBING.lease_periods
    spread_ms: Milliseconds = 0.0
    probes: Annotated[int, Meta(ge=0, le=10_000)] = 0
    probe_ms: Milliseconds = _PROBING.probe_ms
    random_phase: bool = False
    brief: bool | None = None  # if it is left out, as edition 1 has it


class NodeMedium(Table, frozen=True, kw_only=True):
    """`[medium]`: the part of a topology's medium that a receiver can apply by itself."""

    decode_sinr_db: Decibels = MediumSettings().decode_sinr_db
    loss: Probability = 0.0


class NodeFile(Table, frozen=True, kw_only=True):
    """The whole file."""

    format: int = FORMAT
    id: str
    role: Role
    key: str
    port: Annotated[int, Meta(ge=1, le=65_535)] = UDP_PORT
    algorithm: str | None = None
    x_m: Coordinate | None = None
    y_m: Coordinate | None = None
    height_m: Height | None = None
    links: LinkCount | None = None
    rate_mbps: Amount | None = None
    bandwidth_mhz: Bandwidth | None = None
    channel: ChannelNumber | None = None
    tx_power_w: Watts | None = None
    capacity_mbps: Amount | None = None
    rates_mbps: Annotated[tuple[Amount, ...], Meta(min_length=1)] = _GENERATE.rates_mbps
    seed: SeedNumber = 1
    network_seed: SeedNumber | None = None
    bare: bool = False
    grace_ms: Interval | None = None
    radio: RadioSettings = RadioSettings()
    medium: NodeMedium = NodeMedium()
    healing: NodeHealing = NodeHealing()
    backhaul: BackhaulSettings | None = None  # None if the network has no gateway
    settings: dict[str, Any] = field(default_factory=dict)
    link: tuple[LinkTable, ...] | None = None  # None if the SINR follows from positions

    @property
    def spec(self) -> NodeSpec:
        """The node, with the defaults that a topology would give it."""
        is_nfp, position, mhz = self.role == "nfp", None, self.bandwidth_mhz
        if self.x_m is not None and self.y_m is not None:
            usual_m = _USUAL_HEIGHTS_M.get(self.role, 0.0)
            height_m = usual_m if self.height_m is None else self.height_m
            position = Position(self.x_m, self.y_m, height_m)
        if is_nfp and mhz is None:
            mhz = _GENERATE.bandwidth_mhz
        radio = (self.channel, self.tx_power_w)
        spec = NodeSpec(self.id, self.role, position, self.links, self.rate_mbps, mhz, *radio)
        return spec._replace(capacity_mbps=self.capacity_mbps)

    @property
    def timing(self) -> Timing:
        healing = self.healing
        if healing.brief is None:
            healing = replace(healing, brief=self.grace_ms is not None or healing.spread_ms > 0)
        return Timing(**asdict(healing))

    @property
    def floor_db(self) -> float:
        """The SINR from which a frame is heard."""
        return min(self.medium.decode_sinr_db, self.radio.sinr_min_db)

    @property
    def network_chance(self) -> Chance:
        """What shadowing and the rates of links are drawn from."""
        return Chance(self.seed if self.network_seed is None else self.network_seed)

    def briefing(self, *, heals: bool) -> Briefing:
        """`heals` says whether the protocol asks for the healing layer."""
        healing = self.timing if heals and not self.bare else None
        least_db = self.radio.sinr_min_db
        routing = routing_settings(self.backhaul, self.timing)
        return Briefing(Chance(self.seed), least_db, healing, self.settings, self.grace_ms, routing)


def read_node_file(path: Path) -> NodeFile:
    """Read and check a node's file, or raise InputError."""
    tables = read_tables(path)
    raw: dict[str, Any] = tables
    try:
        if lists_nodes(raw):
            raise Problem((), "this is a topology; `nfp-emulate split` makes node files from it")
        # The names under [settings] belong to the protocol, so they keep their spelling.
        own = {key.lower(): raw[key] for key in raw if key.lower() == "settings"}
        raw = respelt({key: raw[key] for key in raw if key.lower() != "settings"}) | own
        file = _convert(raw)
        _check_identity(file)
        _check_backhaul(file)
        _check_radio(file)
        check_settings("settings", file.settings)
    except Problem as problem:
        line = line_of(tables.source.text, problem.place) if problem.place else None
        where = (f"{path}, line {line}" if line else str(path), describe_place(problem.place, raw))
        raise InputError(": ".join(filter(None, (*where, problem.cause)))) from None
    if file.role == "gateway" and file.backhaul is None:
        file = replace(file, backhaul=BackhaulSettings())
    if file.settings.keys() >= _ALWAYS_SET:
        return file
    usual = build_scenario(check_tables(path, {"generate": {"nfps": 1, "scs": 1}}, {}))
    return replace(file, settings=usual.settings | file.settings)


def _convert(raw: dict[str, Any]) -> NodeFile:
    if isinstance(written_as := raw.get("format"), int) and written_as != FORMAT:
        raise Problem(("format",), f"is {written_as}, and this release reads format {FORMAT}")
    if isinstance(healing := raw.get("healing"), dict) and "detector" in healing:
        cause = (
            f"in a node file, set probes = {_PROBING.probes} for the probing detector, and leave "
            "it out for the lease"
        )
        raise Problem(("healing", "detector"), cause)
    try:
        return msgspec.convert(raw, NodeFile)
    except msgspec.ValidationError as error:
        raise explain_rejection(error, raw, NodeFile) from None


def _check_identity(file: NodeFile) -> None:
    if not file.id.strip() or not is_printable(file.id):
        raise Problem(("id",), "must be printable text, and not blank")
    if (file.id == CONTROLLER) != (file.role == "controller"):
        raise Problem(("id",), f'must be "{CONTROLLER}" for the controller, and for no other node')
    if len(file.key.strip()) < _SHORTEST_KEY:
        cause = f"must have at least {_SHORTEST_KEY} characters; copy it from another node's file"
        raise Problem(("key",), cause)
    if file.key.strip().lower().startswith(_PLACEHOLDER):
        cause = "is the manual's placeholder, which anyone can read; copy another node's key here"
        raise Problem(("key",), cause)
    for key, role in _ONLY_FOR.items():
        if getattr(file, key) is not None and file.role != role:
            raise Problem((key,), f'is only for role = "{role}"')
    if file.role == "nfp" and file.links is None:
        raise Problem((), "an NFP needs links, the number of SCs that it can serve")
    if file.role == "sc" and file.bandwidth_mhz == 0:
        raise Problem(("bandwidth_mhz",), "must be above 0 for an SC")
    if file.healing.probes and file.healing.probe_ms < 0.01:
        raise Problem(("healing", "probe_ms"), "must be at least 0.01 if there are probes")


def _check_backhaul(file: NodeFile) -> None:
    if file.role == "gateway":
        if file.link is not None:
            raise Problem(("link",), "is not for a gateway, which hears drones by their positions")
        if file.bandwidth_mhz is not None:
            raise Problem(("bandwidth_mhz",), "is not for a gateway, whose limit is capacity_mbps")
        if not file.spec.position:
            raise Problem((), "a gateway needs x_m and y_m")
    if file.backhaul and file.role == "nfp" and not file.spec.position:
        raise Problem((), "an NFP with a [backhaul] needs x_m and y_m, even if it has [[link]]")


def _check_radio(file: NodeFile) -> None:
    if file.radio.model == "custom":
        raise Problem(("radio", "model"), 'is "custom", a function that no file can hold')
    check_radio(Document(radio=file.radio))
    if file.link is None and file.role != "controller" and not file.spec.position:
        raise Problem((), "needs x_m and y_m, or else its links as [[link]]")
    seen = set()
    for number, row in enumerate(file.link or ()):
        if getattr(row, file.role, None) != file.id:
            cause = f"is not a link of this node; its {file.role} must be {show(file.id)}"
            raise Problem(("link", number), cause)
        if (row.nfp, row.sc) in seen:
            raise Problem(("link", number), "repeats the pair of an earlier [[link]]")
        seen.add((row.nfp, row.sc))
        demands = (row.rate_mbps, row.bandwidth_mhz, file.rate_mbps, file.bandwidth_mhz)
        if file.role == "sc" and not any(demands):
            raise Problem(("link", number), "needs rate_mbps or bandwidth_mhz, here or at the top")
