"""The usual names of columns, written as `words` leaves them and run together."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from nfp_emulate.broker.settings import Amount, Bandwidth, Coordinate, Decibels, Height, LinkCount

_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "đ": "d", "ı": "i"})  # noqa: RUF001
_RUN_TOGETHER = re.compile(
    r"\b(site|gps|geo|dec|wgs84|x|y|)(lat|latitude|lon|long|lng|longitude)(wgs84|84|dd|dec|)\b"
)


def words(header: str) -> list[str]:
    """Without case, accents or punctuation. `SiteID` is two words, and so is `SITELAT`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200].replace("b/s", "bps"))
    letters = unicodedata.normalize("NFKD", spaced.casefold().translate(_LETTERS))
    plain = "".join(c for c in letters if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", _RUN_TOGETHER.sub(r"\1 \2 \3", plain))


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


LATITUDE = _names(
    "latitude lat latitud latitudine latitudinea breite breitengrad geobreite breedte breedtegraad "
    "szerokosc szer sirka sirina breddegrad breddgrad leveysaste szelesseg platuma laiuskraad "
    "enlem широта πλατοσ lattitude"
)
LONGITUDE = _names(
    "longitude lon long lng longitud longitudine longitudinea lange laenge langengrad laengengrad "
    "geolange lengte lengtegraad dlugosc dl delka dlzka duzina dolzina laengdegrad lengdegrad "
    "langdgrad pituusaste hosszusag ilguma pikkuskraad boylam долгота довгота μηκοσ longtitude"
)
# What the letter O means, where the name of the longitude's column gives its language away.
O_IS_EAST = _names("lange laenge langengrad laengengrad geolange lengte lengtegraad")
O_IS_WEST = _names("longitud longitudine")
# Words that mark a column as one part of an angle, in the order in which the parts are written.
PARTS = (
    _names("d dg deg degree degrees degres grad grados gradi graus"),
    _names("m mn min minute minutes minuten minutos minuti"),
    _names("s sc sec second seconds secondes sek sekunden segundos secondi"),
    _names("dir direction hem hemi hemisphere ref ns ew eo"),
)
POSITION = _names(
    "position location coordinates coordinate coords coord geometry geom geo geopoint geolocation "
    "point shape wkt gps latlon latlng latlong lonlat lnglat longlat coordonnees localisation "
    "geolocalisation koordinaten koordinater standort lage coordenadas ubicacion posicion "
    "localizacao posizione coordinaten locatie positie wspolrzedne souradnice sijainti координаты"
)
LATITUDE_FIRST = _names("latlon latlng latlong geopoint2d")  # the last is Opendatasoft's
LONGITUDE_FIRST = _names("lonlat lnglat longlat")
X = _names("x easting east eastings rechtswert ostwert xcoord coordx")
Y = _names("y northing north northings hochwert nordwert ycoord coordy")

_SITE = "site station cell pole mast tower antenna node standort support emplazamiento sito"
_CODES = tuple(
    name
    for thing in _SITE.split()
    for code in ("id", "code", "ref", "number", "no", "nr", "nummer", "codigo", "codice")
    for name in (thing + code, code + thing)
)
_IDS = _names(
    "identifier identifiant identificador identificativo identyfikator kennung code codigo codice "
    "kod ref reference referencia number numero nummer nr no uid uuid"
)
_LABELS = _names(
    "name sitename nom nombre nome naam nazwa nazev navn namn nimi bezeichnung label название "
    "objectid fid gid"
)
_NFP = _names("nfp nfpid idnfp drone droneid uav uavid hub hubid")
_SC = _names("sc scid idsc smallcell smallcellid")

_MBPS = {
    prefix + spelling: scale
    for prefix, scale in (("m", 1.0), ("k", 1e-3), ("g", 1e3), ("", 1e-6))
    for spelling in ("bps", "bits", "bit", "bitps")
}
_MHZ = {"mhz": 1.0, "khz": 1e-3, "ghz": 1e3, "hz": 1e-6}
_METRES = dict.fromkeys(_names("m metres meters metre meter"), 1.0)
_METRES |= {"km": 1e3, "ft": 0.3048, "feet": 0.3048}


class Field(NamedTuple):
    """A value that a column can give. Its names are in order of preference."""

    names: tuple[str, ...]
    type: object = None  # None for text
    unit: str = ""
    scales: Mapping[str, float] = {}  # from each unit that a header or a cell may name
    needs_unit: bool = False  # as the bare name often means something else


_RATE = Field(
    _names(
        "rate datarate demand throughput bitrate traffic debit datenrate durchsatz bedarf tasa "
        "caudal demanda velocita taxa snelheid przeplywnosc"
    ),
    Amount,
    "Mbps",
    _MBPS,
)
_BANDWIDTH = Field(
    _names("bandwidth bw bandbreite bandepassante anchodebanda larghezzadibanda bandbreedte"),
    Amount,
    "MHz",
    _MHZ,
)
_HEIGHT = Field(
    _names("height hauteur hohe hoehe altura altezza hoogte wysokosc"), Height, "metres", _METRES
)
AXES = {
    "x": Field(X, Coordinate, "metres", _METRES),
    "y": Field(Y, Coordinate, "metres", _METRES),
}
PLACE_KEYS = ("latitude", "longitude", "position", "x", "y")

# By the topology's table, then by the key that the column fills.
FIELDS: dict[str, dict[str, Field]] = {
    "sites": {
        "id": Field(("id", *_SC, *_CODES, *_IDS, *_SITE.split()[:6], *_LABELS)),
        "rate_mbps": _RATE,
        "bandwidth_mhz": _BANDWIDTH._replace(needs_unit=True),
        "height_m": _HEIGHT._replace(needs_unit=True),
    },
    "nfp_file": {
        "id": Field(("id", *_NFP, *_CODES, *_IDS, *_LABELS)),
        "height_m": _HEIGHT._replace(names=(*_HEIGHT.names, "altitude", "alt", "z")),
        "bandwidth_mhz": _BANDWIDTH._replace(type=Bandwidth),
        "links": Field(_names("links maxlinks linkcount liens enlaces verbindungen"), LinkCount),
    },
    "link_file": {
        "nfp": Field(_NFP),
        "sc": Field((*_SC, *_CODES, "cell", "site")),
        "sinr_db": Field(("sinr", "snir", "snr"), Decibels, "dB", {"db": 1.0}),
        "rate_mbps": _RATE,
        "bandwidth_mhz": _BANDWIDTH,
    },
}

TOTALS = _names("total totals subtotal grandtotal sum summe gesamt somme totale totaal suma razem")

OPENCELLID_HEADER = _names(
    "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"
)
OPENCELLID_RADIOS = _names("GSM UMTS CDMA LTE NR NBIOT")
