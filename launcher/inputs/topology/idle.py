"""Notes on settings that have no effect. A sweep over one would be flat, with no word why."""

from collections.abc import Iterator, Sequence

from nfp_emulate.broker.faults.kinds import MediumChange
from nfp_emulate.broker.settings import MediumSettings
from nfp_emulate.launcher.inputs.topology.motion import track_starts
from nfp_emulate.launcher.inputs.topology.radio import KEYS_OF_GEOMETRY
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.launcher.inputs.topology.settings import (
    KEYS,
    Origins,
    fixed_default,
    is_chosen,
    value_of,
)
from nfp_emulate.words import Remark

# The codes of these remarks. One of the second kind becomes untrue if a drone calls `fly_to`.
IDLE, IDLE_UNLESS_STEERED = "idle", "idle-unless-steered"

KEYS_OF_THE_FILE = tuple(
    f"buildings.{name}"
    for name in ("layer", "crs", "height", "height_unit", "storey_m", "default_height_m")
)

# Some settings, and the end of the sentence "... has no effect".
_Idle = Iterator[tuple[list[str], str]]


def idle_remarks(document: Document, origins: Origins) -> Iterator[str]:
    """A note for each idle setting, with the first reason that applies."""
    noted = set()
    for keys, why in _idle_for_want_of_another(document):
        for key in keys:
            is_changed = value_of(document, key) != fixed_default(document.edition, key)
            if origins[key] == "set" or (origins[key] == "file" and is_changed):
                noted.add(key)
                yield _remark(key, why)
    # A file may well have these, as a plan has the [generate] table that its nodes came from.
    for keys, why in (*_idle_in_generate(document), *_idle_elsewhere(document)):
        for key in keys:
            if origins[key] == "set" and key not in noted:
                noted.add(key)
                yield _remark(key, why)
    if document.run.duration_ms and is_chosen(origins, "run.window_ms"):
        yield _remark("run.window_ms", ", as run.duration_ms sets the window")


def _remark(key: str, why: str) -> str:
    text = f"{key} has no effect{why}"
    if key == "mobility.speed_m_s":
        return Remark(f"{text}, unless the protocol calls fly_to", IDLE_UNLESS_STEERED)
    return Remark(text, IDLE)


def _keys(table: str, names: str) -> list[str]:
    return [f"{table}.{name}" for name in names.split()]


def keys_of(table: str, but: Sequence[str] = ()) -> list[str]:
    """All the settings of a table, but for those of these names."""
    whole = [key for key in KEYS if key.startswith(f"{table}.")]
    return [key for key in whole if key.partition(".")[2] not in but]


def _idle_for_want_of_another(document: Document) -> _Idle:
    generate = document.generate
    if generate.placement in ("uniform", "clusters"):
        yield ["generate.area_m"], f', as placement is "{generate.placement}"'
    if not document.has_motion:
        keys = _keys("mobility", "roles speed_m_s pause_ms radius_m memory")
        yield keys, " without mobility.model, or a [[flight]]"
    if not document.gateway:
        yield keys_of("backhaul"), " without a [[gateway]]"
    if not document.has_buildings:
        yield keys_of("buildings"), " without buildings.file or buildings.generate"
    else:
        yield ["radio.los"], ", as the buildings decide who sees whom"
    if document.buildings.generate:
        yield list(KEYS_OF_THE_FILE), ", as the buildings are generated"
    if document.medium.access == "ideal":
        keys = _keys("medium", "bitrate_mbps capture_db sense_dbm queue_frames")
        yield keys, ' without medium.access = "csma"'
    if document.healing.detector == "lease":
        yield _keys("healing", "probes probe_ms"), ' without healing.detector = "probing"'
    if generate.rates == "shannon":
        yield ["generate.rates_mbps"], ' without generate.rates = "per-link" or "per-cell"'
    else:
        yield ["generate.sc_bandwidth_mhz"], ' without generate.rates = "shannon"'


def _idle_in_generate(document: Document) -> _Idle:
    generate, nfps = document.generate, document.nfp
    if not (generate.nfps or generate.scs):
        yield _keys("generate", "area_m placement"), ", as no node is generated"
    if not generate.nfps:
        on_tracks = track_starts(document)
        for name in ("height_m", "bandwidth_mhz", "links"):
            lacking = [nfp for nfp in nfps if getattr(nfp, name) is None]
            if name == "height_m":  # a track may bring the height
                lacking = [nfp for nfp in lacking if len(on_tracks.get(nfp.id, ())) < 3]
            if not lacking:
                why = f", as every NFP is listed with its own; set nfp.{nfps[0].id}.{name} for one"
                yield [f"generate.{name}"], why
    if not generate.scs and all(sc.rate_mbps or sc.bandwidth_mhz for sc in document.sc):
        keys = _keys("generate", "rates rates_mbps sc_bandwidth_mhz")
        yield keys, ", as every SC is listed with its own demand"


def _idle_elsewhere(document: Document) -> _Idle:
    radio, mobility = document.radio, document.mobility
    if not document.uses_geometry:
        # Contention goes by the powers, and radio.py has the note on the keys of geometry.
        if document.medium.access == "ideal":
            keys = keys_of("radio", but=["sinr_min_db", *KEYS_OF_GEOMETRY])
            yield keys, ", as the SINRs are listed or random"
    elif not radio.shadowing_db:
        yield ["radio.shadowing_m"], " without radio.shadowing_db"
    if radio.model != "al-hourani":
        keys = _keys("radio", "environment alpha beta eta_los_db eta_nlos_db")
        yield keys, ' without radio.model = "al-hourani"'
    if not document.healing.enabled:
        keys = _keys("healing", "spread_ms random_phase brief detector probes probe_ms")
        yield keys, ", as healing is off"
    if not mobility.keep_up:
        yield ["mobility.grace_ms"], " without mobility.keep_up"
    for name, models in (
        ("pause_ms", ["random-waypoint"]),
        ("notice_ms", ["cover"]),
        ("radius_m", ["orbit", "hover"]),
        ("memory", ["gauss-markov", "hover"]),
    ):
        if mobility.model not in models:
            yield [f"mobility.{name}"], f', as mobility.model is "{mobility.model}"'
    media: list[MediumSettings | MediumChange] = [document.medium]
    media += [fault for fault in document.fault if isinstance(fault, MediumChange)]
    if not any(medium.loss for medium in media):
        yield ["medium.loss_burst_ms"], " without medium.loss"
