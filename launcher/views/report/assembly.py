"""Puts the page together: its template, style and scripts, and the run as compressed JSON."""

import base64
import gzip
import hashlib
import html
import string
from importlib import resources
from typing import NamedTuple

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
_TRIES_TO_FIT = 5


class Page(NamedTuple):
    html: str
    warnings: list[str]


def build_page(log: RunLog) -> Page:
    recording = Recording(log)
    whole = about(log)
    most_bytes = max(_MOST_BYTES, _MOST_BYTES_PER_NODE * len(log.nodes))
    share = 1.0
    for tries_left in reversed(range(_TRIES_TO_FIT)):
        cut = recording.cut_for(share if tries_left else 0)
        warnings = [*whole["warnings"], *([] if cut is None else [_left_out(cut)])]
        data = _packed(
            {**whole, **recording.tables(cut), "warnings": warnings, "upkeep": recording.upkeep}
        )
        if len(data) <= most_bytes:
            break
        share *= 0.9 * most_bytes / len(data)
    script = "\n".join(['"use strict";', *(_own(f"{name}.js") for name in _SCRIPTS.split())])
    text = string.Template(_own("template.html")).substitute(
        title=html.escape(printable(f"{whole['name']}: {whole['algorithm']}")),
        style=_own("style.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=data,
    )
    return Page(text, warnings)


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
