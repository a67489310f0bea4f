"""The usual names of columns, written as `words` leaves them and run together."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from nfp_emulate.broker.settings import Amount, Bandwidth, Decibels, Height, LinkCount

_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "đ": "d", "ı": "i"})  # noqa: RUF001
_RUN_TOGETHER = re.compile(
    r"\b(site|gps|geo|dec|wgs84|x|y|)(lat|latitude|lon|long|lng|longitude)(wgs84|84|dd|dec|)\b"
)
# Korean, Japanese and Chinese have no spaces to set these off. The first few name both angles.
_UNSPACED = re.compile(
    "(经纬度|經緯度|経緯度|위경도|[緯纬経经經]度|北[緯纬]|東[経經]|东经|위도|경도|좌표|座標|坐标)"
)


def words(header: str) -> list[str]:
    """Without case, accents or punctuation. `SiteID` is two words, and so is `SITELAT`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200].replace("b/s", "bps"))
    letters = unicodedata.normalize("NFKD", spaced.casefold().translate(_LETTERS))
    plain = "".join(c for c in letters if not unicodedata.combining(c))
    plain = _UNSPACED.sub(r" \1 ", unicodedata.normalize("NFC", plain))  # Hangul, whole again
    return re.findall(r"[^\W_]+", _RUN_TOGETHER.sub(r"\1 \2 \3", plain))


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


LATITUDE = _names(
    "latitude lat latitud latitudine latitudinea breite breitengrad geobreite breedte breedtegraad "
    "szerokosc szer sirka sirina breddegrad breddgrad leveysaste szelesseg platuma laiuskraad "
    "enlem широта πλατοσ lattitude 위도 緯度 纬度 北緯 北纬"
)
LONGITUDE = _names(
    "longitude lon long lng longitud longitudine longitudinea lange laenge langengrad laengengrad "
    "geolange lengte lengtegraad dlugosc dl delka dlzka duzina dolzina laengdegrad lengdegrad "
    "langdgrad pituusaste hosszusag ilguma pikkuskraad boylam долгота довгота μηκοσ longtitude "
    "경도 経度 经度 經度 東経 東經 东经"
)
# By key: its names, the other angle's, and the letters of its hemispheres.
ANGLES = {"latitude": (LATITUDE, LONGITUDE, "ns"), "longitude": (LONGITUDE, LATITUDE, "ew")}
# What the letter O means, where the name of the longitude's column gives its language away.
O_IS_EAST = _names("lange laenge langengrad laengengrad geolange lengte lengtegraad")
O_IS_WEST = _names("longitud longitudine")
# Words that mark a column as one part of an angle, in the order in which the parts are written.
PARTS = (
    _names("d dg deg degree degrees degres grad grados gradi graus"),
    _names("m mn min minute minutes minuten minutos minuti 분 分"),
    _names("s sc sec second seconds secondes sek sekunden segundos secondi 초 秒"),
    _names("dir direction hem hemi hemisphere ref ns ew eo"),
)
POSITION = _names(
    "position location coordinates coordinate coords coord geometry geom geo geopoint geolocation "
    "point shape wkt gps latlon latlng latlong lonlat lnglat longlat coordonnees localisation "
    "geolocalisation koordinaten koordinater standort lage coordenadas ubicacion posicion "
    "localizacao posizione coordinaten locatie positie wspolrzedne souradnice sijainti координаты "
    "좌표 座標 坐标 위치 位置 위경도 经纬度 經緯度 経緯度"
)
LATITUDE_FIRST = _names("latlon latlng latlong geopoint2d")  # the last is Opendatasoft's
LONGITUDE_FIRST = _names("lonlat lnglat longlat")
X = _names("x easting east eastings rechtswert ostwert xcoord coordx")
Y = _names("y northing north northings hochwert nordwert ycoord coordy")


def is_east_first(header: str) -> bool | None:
    """Whether a column with both angles has the longitude first, if its name says."""
    name = words(header)
    axes = [word in LONGITUDE for word in name if word in (*LATITUDE, *LONGITUDE)]
    if len(set(axes)) == 2:
        return axes[0]
    known = (part for part in (*LATITUDE_FIRST, *LONGITUDE_FIRST) if part in "".join(name))
    return next((part in LONGITUDE_FIRST for part in known), None)


_SITE = "site station cell pole mast tower antenna node standort support emplazamiento sito"
_CODES = tuple(
    name
    for thing in _SITE.split()
    for code in ("id", "code", "ref", "number", "no", "nr", "nummer", "codigo", "codice")
    for name in (thing + code, code + thing)
)
_IDS = _names(
    "identifier identifiant identificador identificativo identyfikator kennung code codigo codice "
    "kod ref reference referencia number numero nummer nr no uid uuid "
    "관리번호 번호 管理番号 番号 基站编号 站点编号 站号 编号 編號"
)
_LABELS = _names(
    "name sitename nom nombre nome naam nazwa nazev navn namn nimi bezeichnung label название "
    "objectid fid gid 이름 명칭 시설명 기지국명 名称 名稱 名前 "
    "施設名 基地局名 基站名称 站点名称 站名"
)
_NFP = _names("nfp nfpid idnfp drone droneid uav uavid hub hubid")
_SC = _names("sc scid idsc smallcell smallcellid")

_MBPS = {
    prefix + spelling: scale
    for prefix, scale in (("m", 1.0), ("k", 1e-3), ("g", 1e3), ("", 1e-6))
    for spelling in ("bps", "bits", "bit", "bitps")
}
_MHZ = {"mhz": 1.0, "khz": 1e-3, "ghz": 1e3, "hz": 1e-6}
_METRES = dict.fromkeys(_names("m metres meters metre meter 米"), 1.0)
_METRES |= {"km": 1e3, "ft": 0.3048, "feet": 0.3048}


class Field(NamedTuple):
    """A value that a column can give. Its names are in order of preference."""

    names: tuple[str, ...]
    type: object = None  # None for text
    unit: str = ""
    scales: Mapping[str, float] = {}  # from each unit that a header or a cell may name
    needs_unit: bool = False  # as the bare name often means something else


_RATES = _names(
    "rate datarate demand throughput bitrate traffic debit datenrate durchsatz bedarf tasa "
    "caudal demanda velocita taxa snelheid przeplywnosc 수요 전송률 需要 通信速度 需求 速率"
)
_BANDWIDTHS = _names(
    "bandwidth bw bandbreite bandepassante anchodebanda larghezzadibanda bandbreedte "
    "대역폭 帯域幅 带宽 頻寬"
)
_HEIGHTS = _names("height hauteur hohe hoehe altura altezza hoogte wysokosc 높이 高さ 高度 挂高")
AXES = {"x": Field(X, scales=_METRES), "y": Field(Y, scales=_METRES)}
PLACE_KEYS = ("latitude", "longitude", "position", "x", "y")

# By the topology's table, then by the key that the column fills.
FIELDS: dict[str, dict[str, Field]] = {
    "sites": {
        "id": Field(("id", *_SC, *_CODES, *_IDS, *_SITE.split()[:6], *_LABELS)),
        "rate_mbps": Field(_RATES, Amount, "Mbps", _MBPS),
        "bandwidth_mhz": Field(_BANDWIDTHS, Amount, "MHz", _MHZ, needs_unit=True),
        "height_m": Field(_HEIGHTS, Height, "metres", _METRES, needs_unit=True),
        "essential": Field(("essential", "isessential")),
    },
    "nfp_file": {
        "id": Field(("id", *_NFP, *_CODES, *_IDS, *_LABELS)),
        "height_m": Field((*_HEIGHTS, "altitude", "alt", "z"), Height, "metres", _METRES),
        "bandwidth_mhz": Field(_BANDWIDTHS, Bandwidth, "MHz", _MHZ),
        "links": Field(_names("links maxlinks linkcount liens enlaces verbindungen"), LinkCount),
    },
    "link_file": {
        "nfp": Field(_NFP),
        "sc": Field((*_SC, *_CODES, "cell", "site")),
        "sinr_db": Field(("sinr", "snir", "snr"), Decibels, "dB", {"db": 1.0}),
        "rate_mbps": Field(_RATES, Amount, "Mbps", _MBPS),
        "bandwidth_mhz": Field(_BANDWIDTHS, Amount, "MHz", _MHZ),
    },
}

YES = _names("true yes y 1 1.0 x essential ja wahr oui vrai si sí sim verdadero tak")
NO = _names("false no n 0 0.0 nein falsch non faux não falso nee nie")

TOTALS = _names("total totals subtotal grandtotal sum summe gesamt somme totale totaal suma razem")

OPENCELLID_HEADER = _names(
    "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"
)
# With a cell on each line: a kind of radio, four whole numbers, and nine cells more.
OPENCELLID_ROW = re.compile(r"(?i)(GSM|UMTS|CDMA|LTE|NR|NBIOT)(\n\d+){4}(\n.*){9}")
