"""One cell's text as an angle, or as a point."""

import json
import math
import re
from typing import NamedTuple

_NUMBER = r"\d+(?:[.,]\d*)?|[.,]\d+"
# 2E20 is 2° 20′ east, so an exponent needs a sign, or a fraction before it.
_PLAIN = re.compile(r"[+-]?(?:\d*[.,]\d+(?:[eE][+-]?\d+)?|\d+[.,]?(?:[eE][+-]\d+)?)")
_SPELT_OUT = re.compile(
    rf"(\d)\s*(?:deg|d)\s*({_NUMBER})\s*(?:min|m)(?:\s*({_NUMBER})\s*(?:sec|s))?"
)
# 23S330112 is 23° 33′ 01.12″ south, as Brazil's register writes it.
_PACKED = re.compile(r"^(\d{1,3}[A-Z])(\d\d)(\d\d)(\d{0,2})$")
_TOKEN = re.compile(rf"{_NUMBER}|[^\W\d]+|\S")
_MARKS = "°'\":-"
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | dict.fromkeys("\u00ba\u02da", "°")
    | dict.fromkeys("\u2032\u2019\u2018\u00b4`", "'")
    | dict.fromkeys("\u2033\u201d\u201c", '"')
    | dict.fromkeys("\u00a0\u202f", " ")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)
# O stays as it is: it is east in German and Dutch, and west in French, Spanish and Italian.
_HEMISPHERES = {
    word: letter
    for letter, words in {
        "N": "n north nord norte noord",
        "S": "s south sud süd sur sul z zuid",
        "E": "e east est este ost oost l leste",
        "W": "w west ouest oeste ovest",
        "O": "o",
    }.items()
    for word in words.split()
}
_WKT = re.compile(
    r"(?:SRID=(\d+)\s*;\s*)?(?:MULTI)?POINT\s*(Z?M?)\s*\(+\s*([^\s()]+?),?\s+([^\s(),]+(?:,\d+)?)"
    r"(?:\s+([^\s(),]+)(?:\s+[^\s(),]+)?)?\s*\)+",
    re.IGNORECASE,
)
_BETWEEN = [re.compile(gap) for gap in (r"[;/|]", r",\s", r"\s+", r",", r"(?<=[NS])|(?=[EW])")]
_LONGEST_TEXT = 100


class Angle(NamedTuple):
    """A latitude or a longitude, as one cell gives it."""

    value: float  # negative for S and W; as written for O
    letter: str = ""  # of the hemisphere
    parts: int = 1  # 3 for degrees, minutes and seconds

    @property
    def is_latitude(self) -> bool | None:
        return self.letter in "NS" if self.letter else None


class Coordinates(NamedTuple):
    """The two angles of a point, in the order in which they are written."""

    first: Angle
    second: Angle
    east_first: bool | None = None  # if the text itself says so
    srid: str | None = None
    third: str = ""  # the coordinate after them, as written


def plain_signs(text: str) -> str:
    """In ASCII where it can be, with a minus in front, and without a spreadsheet's apostrophe."""
    text = (text if text.isascii() else text.translate(_LOOK_ALIKES)).strip().removeprefix("'")
    return f"-{text[:-1]}" if text.endswith("-") and _PLAIN.fullmatch(text[:-1]) else text


def parse_angle(text: str) -> Angle | None:
    """Decimal degrees, or degrees, minutes and seconds. The range is for the caller to check."""
    text = plain_signs(text)
    if _PLAIN.fullmatch(text):
        value = float(text.replace(",", "."))
        return Angle(value) if math.isfinite(value) else None
    if text.endswith("-") or len(text) > _LONGEST_TEXT:
        return None
    text = _SPELT_OUT.sub(lambda match: " ".join(filter(None, match.groups())) + " ", text)
    text = _PACKED.sub(r"\1 \2 \3.\4", text)
    numbers, letters, negative = [], [], False
    for token in _TOKEN.findall(text.removeprefix("+")):
        if token[-1].isdecimal() or token[0].isdecimal():
            numbers.append(token.replace(",", "."))
        elif token.casefold() in _HEMISPHERES:
            letters.append(_HEMISPHERES[token.casefold()])
        elif token == "-" and not numbers:
            negative = True
        elif token not in _MARKS and token not in ("deg", "d"):
            return None
    letter = "".join(letters)
    if len(numbers) == 1 and letter and len(numbers[0].partition(".")[0]) in (6, 7):
        whole, point, fraction = numbers[0].partition(".")  # DDMMSS, run together
        numbers = [whole[:-4], whole[-4:-2], whole[-2:] + point + fraction]
    if not 1 <= len(numbers) <= 3 or len(letter) > 1 or (negative and letter in ("N", "E", "O")):
        return None
    values = [float(number) for number in numbers]
    if any(value % 1 for value in values[:-1]) or any(value > 60 for value in values[1:]):
        return None
    is_bare = len(values) == 2 and not letter and "°" not in text and ":" not in text
    if values[0] > 360 or (is_bare and "." not in numbers[1]):
        return None  # two bare whole numbers are as likely a pair, or a range
    size = sum(value / 60**place for place, value in enumerate(values))
    return Angle(-size if negative or letter in ("S", "W") else size, letter, len(values))


def parse_point(text: str) -> Coordinates | None:
    """A WKT or GeoJSON point, or two angles."""
    text = text.strip()
    if text.startswith("{"):
        return _json_point(text)
    if wkt := _WKT.fullmatch(text):
        east, north = parse_angle(wkt[3]), parse_angle(wkt[4])
        third = "" if wkt[2].upper() == "M" else wkt[5] or ""  # M is a measure, and no height
        return Coordinates(east, north, True, wkt[1], third) if east and north else None
    if text.endswith(")") and not re.match(r"[A-Za-z ]+\(", text):
        text = text[text.rfind("(") + 1 : -1]  # some portals put the address first
    text = text.strip("[] ")
    if len(text) > _LONGEST_TEXT or _PLAIN.fullmatch(text):
        return None
    for between in _BETWEEN:
        halves = ((text[: gap.start()], text[gap.end() :]) for gap in between.finditer(text))
        points = {point for first, second in halves if (point := _pair(first, second))}
        if len(points) == 1:
            return points.pop()
    return None


def _pair(first_text: str, second_text: str) -> Coordinates | None:
    first, second = parse_angle(first_text), parse_angle(second_text)
    if not first or not second or first.parts != second.parts:
        return None
    if not first.letter and not second.letter:
        return Coordinates(first, second)
    if {first.is_latitude, second.is_latitude} != {True, False}:
        return None
    return Coordinates(first, second, second.is_latitude)


def _json_point(text: str) -> Coordinates | None:
    try:
        shape = {key.lower(): value for key, value in json.loads(text.replace("'", '"')).items()}
        if "coordinates" in shape:
            values = shape["coordinates"]
            if str(shape.get("type")).lower() == "multipoint":
                (values,) = values
        else:
            east_key = next(key for key in ("lon", "lng", "longitude", "x") if key in shape)
            north_key = next(key for key in ("lat", "latitude", "y") if key in shape)
            values = [shape[east_key], shape[north_key], shape.get("z")]
        east, north = (parse_angle(str(value)) for value in values[:2])
    except (ValueError, TypeError, LookupError, StopIteration, RecursionError):
        return None
    if not (east and north and isinstance(values, list)):
        return None
    return Coordinates(east, north, True, third=str(values[2] or "") if values[2:] else "")
