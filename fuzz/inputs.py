"""An input is a few named files. The fuzzer keeps it as one string, with a line before each file:

    ==> topology.toml <==
    [sites]
    file = "poles.kmz"
    ==> poles.kmz/doc.kml <==
    <kml> ...

Nearly any change to compressed bytes only breaks their checksum. So an input holds the content, and
that is packed as it is written to disk: `poles.kmz/doc.kml` becomes a member of the zip archive
`poles.kmz`, and a file whose name ends in `.gz` is gzipped.
"""

import gzip
import re
import zipfile
from pathlib import Path

Files = dict[str, bytes]

_HEADING = re.compile(rb"\n==> (\w[\w.-]{0,40}(?:/[\w./\[\]-]{1,80})?) <==\n")


class PassedOver(Exception):
    """The input is not tried, as when it asks for a network that is too large to be quick."""


def joined(files: Files) -> bytes:
    """The files as one string."""
    return b"".join(b"\n==> %b <==\n%b" % (name.encode(), data) for name, data in files.items())


def parted(data: bytes) -> Files:
    """The files in a string. No name can lead out of the folder that they are written to."""
    _, *parts = _HEADING.split(data)
    return {name.decode(): content for name, content in zip(parts[::2], parts[1::2], strict=True)}


def write_here(files: Files) -> None:
    """Write the files into the current folder."""
    archives: dict[str, Files] = {}
    for name, data in files.items():
        archive, _, member = name.partition("/")
        if member:
            archives.setdefault(archive, {})[member] = data
        else:
            Path(name).write_bytes(gzip.compress(data, 1) if name.endswith(".gz") else data)
    for name, members in archives.items():
        with zipfile.ZipFile(name, "w") as packed:
            for member, data in members.items():
                packed.writestr(member, data)


def unzipped(name: str, archive: zipfile.ZipFile) -> Files:
    """The members of an archive, under names that `write_here` packs into the file `name`."""
    return {f"{name}/{member}": archive.read(member) for member in archive.namelist()}


def texts(**files: str) -> Files:
    """Files from keywords, in which the last `_` stands for the dot: `texts(poles_csv="...")`."""
    return {".".join(name.rsplit("_", 1)): text.encode() for name, text in files.items()}
