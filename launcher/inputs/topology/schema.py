"""The topology file's tables. docs/reference/topology.md describes each key.

The defaults are those of the newest edition. A key that is marked as derived has here the value
that it gets in a plain topology, and settings.py gives it its own.
"""

from typing import Annotated, Any, Literal

from msgspec import Meta, field

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.backhaul import BackhaulSettings
from nfp_emulate.broker.channel.buildings import Building, BuildingsTable
from nfp_emulate.broker.channel.radio import RadioSettings
from nfp_emulate.broker.faults.kinds import Fault
from nfp_emulate.broker.fleet import BatterySettings
from nfp_emulate.broker.motion.tables import FlightTable, MobilitySettings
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
    Table,
    Watts,
)

FORMAT = 1

Spot = tuple[float, float]  # latitude and longitude; or x_m and y_m
SeedNumber = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Count = Annotated[int, Meta(ge=0)]
Interval = Annotated[float, Meta(ge=0.01, le=1e9)]
Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=180)]
LatLon = tuple[Latitude, Longitude]


class NodeTable(Table, frozen=True, kw_only=True):
    """What all listed nodes share. Loading replaces degrees with metres."""

    id: str
    x_m: Coordinate | None = None
    y_m: Coordinate | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    height_m: Height | None = None


class NfpTable(NodeTable, frozen=True, kw_only=True):
    """One `[[nfp]]`. Its bandwidth and links are its capacity."""

    bandwidth_mhz: Bandwidth | None = None
    links: LinkCount | None = None
    channel: ChannelNumber | None = None
    tx_power_w: Watts | None = None
    fixed: bool | None = None  # a plan leaves it where it is


class ScTable(NodeTable, frozen=True, kw_only=True):
    """One `[[sc]]`. Its rate or bandwidth is its demand."""

    rate_mbps: Amount | None = None
    bandwidth_mhz: Amount | None = None
    essential: bool | None = None  # a plan must serve it in full


class GatewayTable(NodeTable, frozen=True, kw_only=True):
    """One `[[gateway]]`: a site at which traffic enters the core network."""

    capacity_mbps: Amount | None = None


class DepotTable(NodeTable, frozen=True, kw_only=True):
    """One `[[depot]]`: a place at which spares wait, and at which batteries are swapped."""

    spares: Annotated[int, Meta(ge=0, le=1000)] = 0
    swap_minutes: Annotated[float, Meta(ge=0, le=10_000)] = 2.0

    @property
    def spare_ids(self) -> list[str]:
        return [f"{self.id}-{number}" for number in range(1, self.spares + 1)]


class LinkTable(Table, frozen=True, kw_only=True):
    """One `[[link]]`: a pair with a measured SINR."""

    nfp: str
    sc: str
    sinr_db: Decibels
    rate_mbps: Amount | None = None
    bandwidth_mhz: Amount | None = None


class FileTable(Table, frozen=True, kw_only=True):
    """`[link_file]`, and what every table that names a file has."""

    file: str
    columns: dict[str, str | int | tuple[str | int, ...]] = field(default_factory=dict)
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


class PlacesTable(FileTable, frozen=True, kw_only=True):
    """`[nfp_file]`, and what every file of positions has."""

    order: Literal["lat-lon", "lon-lat"] | None = None
    crs: str | None = None


class SitesTable(PlacesTable, frozen=True, kw_only=True):
    """`[sites]`: a file of SCs, and which of them to keep."""

    center: LatLon | None = None
    radius_m: Annotated[float, Meta(gt=0, le=1e8)] | None = None
    where: dict[str, str | float | bool] = field(default_factory=dict)
    count: Annotated[int, Meta(ge=1)] | None = None
    height_m: Height | None = None  # of each site that the file gives none


class Generate(Table, frozen=True, kw_only=True):
    """`[generate]`: nodes to draw, and the defaults for listed ones."""

    nfps: Count = 0
    scs: Count = 0
    placement: Literal["square", "uniform", "clusters"] | None = None
    area_m: Annotated[float, Meta(gt=0, le=1e8)] = 4000.0
    height_m: Height = 300.0
    bandwidth_mhz: Bandwidth = 250.0
    # A bounded int in a union with a tuple crashes msgspec 0.23, so rules.py bounds this one.
    links: int | tuple[LinkCount, LinkCount] = 5
    rates_mbps: Annotated[tuple[Amount, ...], Meta(min_length=1)] = (30.0, 60.0, 90.0, 120.0, 150.0)
    rates: Literal["per-link", "per-cell", "shannon"] = "per-cell"
    sc_bandwidth_mhz: Amount = 20.0
    sinr_db: tuple[Decibels, Decibels] | None = None
    seed: SeedNumber | None = None


class HealingTable(Table, frozen=True, kw_only=True):
    """`[healing]`."""

    enabled: bool = True
    keepalive_ms: Interval = 100.0  # derived
    lease_periods: LeasePeriods = 20
    spread_ms: Milliseconds = 0.0  # derived
    random_phase: bool = True
    brief: bool = True
    detector: Literal["lease", "probing"] = "probing"
    probes: Annotated[int, Meta(ge=1, le=10_000)] = 32
    probe_ms: Interval = 4.0  # derived


class RunTable(Table, frozen=True, kw_only=True):
    """`[run]`: how long it lasts, its limits on virtual and on wall time, and what it logs."""

    duration_ms: Interval | None = None
    # Loading turns this into duration_ms.
    duration_minutes: Annotated[float, Meta(ge=1e-6, le=16_000)] | None = None
    window_ms: Annotated[float, Meta(ge=0.001, le=1e10)] = 5000.0  # derived
    log: Literal["full", "protocol"] = "full"
    time_limit_ms: Interval = 60_000.0  # derived
    hang_seconds: Annotated[float, Meta(ge=0.1, le=1e6)] = 15.0


class HbcaTable(Table, frozen=True, kw_only=True):
    """`[hbca]`: how long an NFP or the controller gathers news before it acts."""

    gather_ms: Interval = 2.0  # derived


class PriceTable(Table, frozen=True, kw_only=True):
    """`[price]`: the number of price steps, and the length of each."""

    rounds: Annotated[int, Meta(ge=0, le=100_000)] = 80
    later_rounds: Annotated[int, Meta(ge=0, le=100_000)] | None = None  # derived
    round_ms: Interval = 4.0  # derived
    serve_first: bool = True
    halve_first: bool = False


class Document(Table, frozen=True, kw_only=True):
    """The whole file."""

    format: int = FORMAT
    edition: int = 1
    name: str | None = None
    algorithm: str = "smbda"
    seed: SeedNumber = 1
    origin: LatLon | None = None
    radio: RadioSettings = RadioSettings()
    medium: MediumSettings = MediumSettings()
    backhaul: BackhaulSettings = BackhaulSettings()
    buildings: BuildingsTable = BuildingsTable()
    generate: Generate = Generate()
    mobility: MobilitySettings = MobilitySettings()
    healing: HealingTable = HealingTable()
    run: RunTable = RunTable()
    hbca: HbcaTable = HbcaTable()
    price: PriceTable = PriceTable()
    battery: BatterySettings | None = None
    protocol: dict[str, Any] = field(default_factory=dict)
    # Loading replaces these three with the rows that their files hold.
    sites: SitesTable | None = None
    nfp_file: PlacesTable | None = None
    link_file: FileTable | None = None
    nfp: tuple[NfpTable, ...] = ()
    sc: tuple[ScTable, ...] = ()
    gateway: tuple[GatewayTable, ...] = ()
    depot: tuple[DepotTable, ...] = ()
    link: tuple[LinkTable, ...] = ()
    fault: tuple[Fault, ...] = ()
    flight: tuple[FlightTable, ...] = ()
    building: tuple[Building, ...] = ()

    @property
    def uses_geometry(self) -> bool:
        return not self.link and self.generate.sinr_db is None

    @property
    def has_buildings(self) -> bool:
        return bool(self.building or self.buildings.generate or self.buildings.file)

    @property
    def has_motion(self) -> bool:
        return bool(self.flight or self.depot) or self.mobility.model != "none"

    @property
    def has_pilots(self) -> bool:
        """Whether the built-in pilot flies the NFPs."""
        return self.mobility.model == "cover"

    @property
    def spares(self) -> int:
        return sum(depot.spares for depot in self.depot)

    @property
    def spare_ids(self) -> tuple[str, ...]:
        return tuple(spare for depot in self.depot for spare in depot.spare_ids)

    @property
    def nfp_range_m(self) -> float:
        """Within which NFPs hear each other, where they do at all."""
        return max(self.medium.nfp_range_m, self.backhaul.range_m if self.gateway else 0.0)

    @property
    def floor_db(self) -> float:
        """The SINR from which a frame is heard. A link that can work can always be heard."""
        return min(self.medium.decode_sinr_db, self.radio.sinr_min_db)

    @property
    def network_chance(self) -> Chance:
        """What generated nodes and links are drawn from."""
        return Chance(self.seed if self.generate.seed is None else self.generate.seed)
