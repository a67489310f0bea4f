"""Puts the page together from its template, scripts and the run's data; writes it; and opens it."""

import base64
import gzip
import hashlib
import html
import os
import string
import subprocess
import sys
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.files import refuse_to_overwrite, write_whole
from nfp_emulate.launcher.running.folder import REPORT
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.records.scenery import Scenery, scenery_of_run
from nfp_emulate.launcher.views.records.wording import moment
from nfp_emulate.launcher.views.report.about import about
from nfp_emulate.launcher.views.report.backdrop import backdrop_of
from nfp_emulate.launcher.views.report.recording import Recording
from nfp_emulate.launcher.views.report.unserved import reason_rows
from nfp_emulate.launcher.views.terminal import console, plain
from nfp_emulate.wire import milliseconds
from nfp_emulate.words import printable

SIGNATURE = b'<meta name="generator" content="nfp-emulate">'

_SCRIPTS = (
    "dom run backhaul timeline knowledge marks viewport backdrop fleet map chart events keys "
    "panels sequence inspector player main"
)
# The run's share of the page. With the page's own files it stays under 5 MB, up to 1,000 nodes.
_MOST_BYTES = 4_700_000
_MOST_BYTES_PER_NODE = 4_700
_HALVINGS = 4
_OPEN = "import sys, webbrowser; sys.exit(not webbrowser.open(sys.argv[1]))"
_TEXT_BROWSERS = ("lynx", "w3m", "links", "links2", "elinks", "www-browser")


class ReportPage(NamedTuple):
    """The report, and what it had to leave out."""

    html: str
    warnings: list[str]


def build_page(log: RunLog, *, folder_is_kept: bool = True) -> ReportPage:
    """One HTML file that needs no other, and no network."""
    recording = Recording(log)
    whole = about(log)
    try:
        scenery = scenery_of_run(log)
    except InputError as error:
        scenery = Scenery()
        whole["warnings"].append(f"{error}; so the map has no buildings")
    spots = [(node.x_m, node.y_m or 0.0) for node in log.nodes.values() if node.x_m is not None]
    whole["backdrop"] = backdrop_of(scenery, spots)
    whole["reasons"] = reason_rows(log, recording.changes, scenery.city)
    if not folder_is_kept:
        whole["commands"] = []
    if recording.spacing:
        whole["warnings"].append(
            "to keep the page small, the SINRs and MHz that it shows in flight can be up to "
            f"{moment(milliseconds(recording.spacing))} old; links and rates are exact"
        )
    most_bytes = max(_MOST_BYTES, _MOST_BYTES_PER_NODE * len(log.nodes))
    data, warnings = _fitted(recording, whole, most_bytes)
    script = "\n".join(['"use strict";', *(page_file(f"{name}.js") for name in _SCRIPTS.split())])
    text = string.Template(page_file("template.html")).substitute(
        title=html.escape(printable(f"{whole['name']}: {whole['algorithm']}")),
        style=page_file("style.css"),
        script=script,
        script_hash=script_hash(script),
        data=data,
    )
    return ReportPage(text, warnings)


def script_hash(script: str) -> str:
    """By which a page's policy lets that script run, and no other."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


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
        "small; links, loads and measurements are kept, and `nfp-emulate log` shows the rest"
    )


def _packed(data: object) -> str:
    """Base64 has no `<`, so nothing in a run can end the element that holds it."""
    return base64.b64encode(gzip.compress(msgspec.json.encode(data), 6, mtime=0)).decode()


def page_file(name: str) -> str:
    """One of the page's own files."""
    return (resources.files(__package__) / "page" / name).read_text(encoding="utf-8")


def publish(
    folder: Path,
    out: Path | None = None,
    *,
    force: bool = False,
    open_it: bool = False,
    stderr: bool = False,
) -> None:
    """The folder's own earlier report is replaced, and any other file only by force."""
    log = RunLog(folder)
    path = out or log.folder / REPORT
    refuse_to_overwrite(path, force=force or (out is None and _is_a_report(path)))
    page = build_page(log)
    write_whole(path, page.html)
    console(stderr=stderr).print(plain(f"Wrote {path}"), soft_wrap=True)
    notes = list(page.warnings)
    if open_it and not open_in_browser(path.resolve().as_uri()):
        notes.append(f"found no screen or no browser here; open {path.resolve()} in a browser")
    for note in notes:
        console(stderr=True).print(plain(f"note: {note}", "yellow"), soft_wrap=True)


def _is_a_report(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return SIGNATURE in file.read(1024)
    except OSError:
        return False


def open_in_browser(address: str) -> bool:
    """False if there is no browser that can show the pages, as on a machine with no screen.

    It is opened from a child, so that what the browser prints cannot spoil `--json`. Python falls
    back on a text browser if TERM is set, or if BROWSER names one. That would take over the
    terminal and show nothing, since the pages need JavaScript, so the child is told of neither.
    """
    named = os.environ.get("BROWSER", "").split(os.pathsep)
    usable = [each for each in named if Path(each.partition(" ")[0]).name not in _TEXT_BROWSERS]
    environment = {**os.environ, "TERM": "", "BROWSER": os.pathsep.join(usable)}
    command = [sys.executable, "-I", "-c", _OPEN, address]
    return subprocess.run(command, stdout=sys.stderr, env=environment, check=False).returncode == 0
