"""Adds the buildings of a topology's file to its `[[building]]` rows, and says what it found."""

from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from nfp_emulate.broker.channel.buildings import Building, BuildingsTable
from nfp_emulate.launcher.inputs.buildings.heights import heights_of
from nfp_emulate.launcher.inputs.buildings.reading import Feature, read_features
from nfp_emulate.launcher.inputs.buildings.shapes import Shape, lay_out
from nfp_emulate.launcher.inputs.sites.listing import as_id
from nfp_emulate.launcher.inputs.sites.source import Source, as_cell
from nfp_emulate.launcher.inputs.topology.problems import Problem
from nfp_emulate.launcher.inputs.topology.reading import named_file
from nfp_emulate.launcher.inputs.topology.schema import Document, FileTable, Spot
from nfp_emulate.words import count, first_few

OSM_CREDIT = "© OpenStreetMap contributors"

_LONGEST_NAME = 80
# The properties that may identify a building, each with the word to put in front.
_IDS = {"osm_way_id": "way ", "@id": "", "osm_id": "", "id": "", "bin": "", "objectid": ""}


class Footprints(NamedTuple):
    """What the file gave. It travels with the topology, to machines that lack the file."""

    asked: object  # all in the topology that the rows depend on
    rows: tuple[Building, ...]
    origin: Spot
    credit: str | None
    remarks: list[str]

    def applied_to(self, document: Document) -> Document:
        settings = document.buildings
        if settings.credit is None:
            settings = replace(settings, credit=self.credit)
        rows = (*document.building, *self.rows)
        return replace(document, origin=self.origin, buildings=settings, building=rows)


def import_buildings(path: Path, document: Document, earlier: Footprints | None) -> Footprints:
    """`path` is the topology's. If `earlier` has the answer, the file is not read again."""
    settings = document.buildings
    assert settings.file is not None
    if settings.generate:
        raise Problem(("buildings", "generate"), "cannot go with file; give one of the two")
    asked = (replace(settings, clearance_m=0.0, credit=None), document.origin)
    if earlier and earlier.asked == asked:
        return earlier
    file = named_file(path, ("buildings", "file"), settings.file)
    source = Source(file, "buildings", FileTable(file=settings.file), None, needs_position=True)
    return _read(source, settings, document.origin)._replace(asked=asked)


def _read(source: Source, settings: BuildingsTable, given_origin: Spot | None) -> Footprints:
    features = read_features(source, settings)
    shapes, origin = lay_out(source, features, settings.crs, given_origin)
    pairs = list(zip(features.buildings, shapes, strict=True))
    kept = [(feature, shape.footprint) for feature, shape in pairs if shape.footprint]
    if not kept:
        raise source.error("no building has an outline with any area")
    heights_m, on_heights = heights_of(source, settings, [each.properties for each, _ in kept])
    rows = tuple(
        Building(name=_name_of(feature), height_m=height_m, footprint=footprint)
        for (feature, footprint), height_m in zip(kept, heights_m, strict=True)
    )

    said = [*features.caveats, _on_shapes(pairs), *on_heights]
    if features.others:
        said.append(f"ignored {count(features.others, 'other feature')}, of no building")
    if not given_origin:
        said.append(f"x_m and y_m count east and north from its south-west corner, {list(origin)}")
    remarks = [f"{source.path.name}: {text}" for text in said]
    return Footprints(None, rows, origin, OSM_CREDIT if features.is_osm else None, remarks)


def _on_shapes(pairs: list[tuple[Feature, Shape]]) -> str:
    mended = sum(shape.was_mended for _, shape in pairs)
    lost = [_name_of(feature) for feature, shape in pairs if not shape.footprint]
    text = f"read {count(len(pairs) - len(lost), 'building')}, mended {mended:,} of those"
    text += f", and left out {len(lost):,}"
    return f"{text} with no usable outline: {first_few(lost)}" if lost else text


def _name_of(feature: Feature) -> str:
    """By which a user can find it in the file: its own name, and its id or its number there."""

    def text_of(key: str) -> str:
        return as_id(as_cell(feature.properties.get(key)))[:_LONGEST_NAME]

    ids = (word + text_of(key) for key, word in _IDS.items() if text_of(key))
    label = next(ids, f"feature {feature.number}")
    return f"{name} ({label})" if (name := text_of("name")) else label
