"""The one place where a user's file becomes bytes, and its bytes become text."""

import codecs
import gzip
import io
import re
import stat
import zlib
from pathlib import Path
from typing import NamedTuple

from nfp_emulate.errors import InputError

MAX_FILE_BYTES = 256 * 2**20
TOO_LARGE = f"over the limit of {MAX_FILE_BYTES // 2**20} MiB"
WESTERN_CODE_PAGE = "windows-1252"

# The UTF-32 marks come first, as one of them starts with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# From the stand-ins that "surrogateescape" leaves for bytes. Five bytes have no character.
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode(WESTERN_CODE_PAGE, "replace") for byte in range(128, 256)
}


class Text(NamedTuple):
    """A file's content, decoded."""

    text: str  # with no byte-order mark, and every line end as "\n"
    assumed: str | None  # the code page, if it was a guess


def read_bytes(path: Path) -> bytes:
    """A device or a pipe might never end, so only an ordinary file is opened."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{path}: cannot be read: it is {kind}, not an ordinary file")
        if status.st_size > MAX_FILE_BYTES:
            raise InputError(
                f"{path}: {status.st_size / 2**20:,.0f} MiB is {TOO_LARGE}; "
                "save only the part that you need"
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


def gunzipped(path: Path, data: bytes) -> bytes:
    """The same bytes, unless they are gzip."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    whole = bytearray()
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while piece := file.read(2**20):
                whole += piece
                if len(whole) > MAX_FILE_BYTES:
                    raise InputError(
                        f"{path}: unpacked, it is {TOO_LARGE}; save only the part that you need"
                    )
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: damaged or cut off: {error}") from None
    return bytes(whole)


def decode(path: Path, data: bytes, encoding: str | None = None) -> Text:
    """By the file's own mark; else as `encoding`; else as UTF-8; else as a Western code page."""
    known = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = known or encoding or _unmarked_utf_16(data)
    assumed = None
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"{path}: its encoding, {known}, is unknown") from None
    except UnicodeError as error:
        if known:
            raise InputError(f"{path}: not {known} text, or cut off: {error}") from None
        text, assumed = _legacy(data), WESTERN_CODE_PAGE
    text = text.lstrip("\ufeff").rstrip("\0\x1a")  # DOS programs end a file with Ctrl-Z
    if "\0" in text:  # some loggers pad each cell to one width with NULs
        text = re.sub(r"(?<!\0)\0++(?=[,;\t\r\n])", "", text)
    if "\0" in text:
        raise InputError(f"{path}: not a text file: it holds NUL bytes")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Text(text, assumed)


def read_text(path: Path) -> Text:
    """The file as text, or InputError."""
    return decode(path, read_bytes(path))


def _legacy(data: bytes) -> str:
    """A file that is UTF-8 but for a few pasted bytes keeps its UTF-8."""
    rough = data[:1_000_000].decode(errors="replace")
    if len(re.findall(r"[^\0-\x7f\ufffd]", rough)) >= rough.count("\ufffd"):
        return data.decode(errors="surrogateescape").translate(_WESTERN)
    return data.decode(WESTERN_CODE_PAGE, "replace")


def _unmarked_utf_16(data: bytes) -> str | None:
    """Digits and punctuation leave a zero in every other byte."""
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) <= max(len(data[:2000]) // 8, 4 * min(even, odd)):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
