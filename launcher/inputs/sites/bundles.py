"""The files that go with the one that a topology names: those beside it, or those zipped in it."""

import glob
import io
import re
import zipfile
from collections.abc import Callable
from functools import partial

from nfp_emulate.launcher.inputs import decoding
from nfp_emulate.launcher.inputs.sites.source import Source
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import first_few

Files = dict[str, Callable[[], bytes]]  # what reads each file of a folder or an archive, by name

_LIST_NAME = re.compile(
    r"(?i)(^|/)[^./][^/]*\.([ct]sv|xlsx?|ods|(geo)?json|km[lz]|shp|gpkg|osm|pbf)$"
)


def files_beside(source: Source) -> Files:
    """The file itself, and those whose names differ only in their suffix."""
    paths = [source.path, *source.path.parent.glob(f"{glob.escape(source.path.stem)}.*")]
    return {path.name: partial(decoding.read_bytes, path) for path in paths}


def members_of(source: Source, data: bytes) -> Files:
    """Of a zip archive."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    # zipfile never unpacks more than the size that a member declares.
    if sum(member.file_size for member in archive.infolist()) > decoding.MAX_FILE_BYTES:
        raise source.error(
            f"unpacked, it is {decoding.TOO_LARGE}; save only the part that you need"
        )
    return {name: partial(archive.read, name) for name in archive.namelist()}


def only_list(source: Source, members: Files, depth: int = 0) -> str:
    """The name of the one member that holds data. `depth` counts the archives around this one."""
    lists = list(filter(_LIST_NAME.search, members))
    lists = lists or [member for member in members if member.lower().endswith(".txt")]
    if len(lists) != 1 or depth > 1:
        held = first_few([show(member) for member in lists or members])
        raise source.error(f"a zip archive of {held}; unpack it, and name the one list")
    return lists[0]
