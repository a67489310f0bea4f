"""Writes a run folder's report, and opens it."""

import subprocess
import sys
from pathlib import Path

from nfp_emulate.launcher.files import refuse_to_overwrite, write_whole
from nfp_emulate.launcher.running.folder import REPORT
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.report.assembly import SIGNATURE, build_page
from nfp_emulate.launcher.views.terminal import console, plain

_OPEN = "import sys, webbrowser; sys.exit(not webbrowser.open(sys.argv[1]))"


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
    if open_it and not _open_in_browser(path):
        notes.append(f"found no browser to start; open {path.resolve().as_uri()} in one")
    for note in notes:
        console(stderr=True).print(plain(f"note: {note}", "yellow"), soft_wrap=True)


def _is_a_report(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return SIGNATURE in file.read(1024)
    except OSError:
        return False


def _open_in_browser(path: Path) -> bool:
    """From a child, so that what the browser prints cannot reach standard output and `--json`."""
    command = [sys.executable, "-I", "-c", _OPEN, path.resolve().as_uri()]
    return subprocess.run(command, stdout=sys.stderr, check=False).returncode == 0
