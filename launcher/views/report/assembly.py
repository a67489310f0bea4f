"""Puts the page together: its template, style and scripts, and the run as compressed JSON."""

import base64
import gzip
import hashlib
import html
import string
from importlib import resources
from typing import Any, NamedTuple

import msgspec

from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.records.wording import moment
from nfp_emulate.launcher.views.report.about import about
from nfp_emulate.launcher.views.report.recording import Recording
from nfp_emulate.wire import milliseconds
from nfp_emulate.words import printable

SIGNATURE = b'<meta name="generator" content="nfp-emulate">'

_SCRIPTS = (
    "dom run timeline knowledge marks viewport map chart panels sequence inspector player main"
)
# The run's share of the page. With the page's own files it stays under 5 MB, up to 1,000 nodes.
_MOST_BYTES = 4_700_000
_MOST_BYTES_PER_NODE = 4_700
_HALVINGS = 4


class Page(NamedTuple):
    html: str
    warnings: list[str]


def build_page(log: RunLog) -> Page:
    recording = Recording(log)
    whole = about(log)
    most_bytes = max(_MOST_BYTES, _MOST_BYTES_PER_NODE * len(log.nodes))
    data, warnings = _fitted(recording, whole, most_bytes)
    script = "\n".join(['"use strict";', *(_own(f"{name}.js") for name in _SCRIPTS.split())])
    text = string.Template(_own("template.html")).substitute(
        title=html.escape(printable(f"{whole['name']}: {whole['algorithm']}")),
        style=_own("style.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=data,
    )
    return Page(text, warnings)


def _fitted(recording: Recording, whole: dict[str, Any], most_bytes: int) -> tuple[str, list[str]]:
    """The data and its warnings, with as long a stretch of the messages as there is room for."""

    def with_share(share: float) -> tuple[str, list[str]]:
        cut = recording.cut_for(share)
        warnings = [*whole["warnings"], *([] if cut is None else [_left_out(cut)])]
        return _packed({**whole, **recording.tables(cut), "warnings": warnings}), warnings

    if len((everything := with_share(1))[0]) <= most_bytes:
        return everything
    best, fits, too_much = None, 0.0, 1.0
    for _ in range(_HALVINGS):
        share = (fits + too_much) / 2
        if len((tried := with_share(share))[0]) <= most_bytes:
            best, fits = tried, share
        else:
            too_much = share
    return best or with_share(0)


def _left_out(cut: int) -> str:
    return (
        f"messages and notes from {moment(milliseconds(cut))} on are left out, to keep the page "
        "small; links, loads and measurements are complete, and `nfp-emulate log` shows the rest"
    )


def _packed(data: object) -> str:
    """Base64 has no `<`, so nothing in a run can end the element that holds it."""
    return base64.b64encode(gzip.compress(msgspec.json.encode(data), 6, mtime=0)).decode()


def _own(name: str) -> str:
    return (resources.files(__package__) / "page" / name).read_text(encoding="utf-8")
