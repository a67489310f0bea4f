"""A run's `Result`, its tables and its report."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import msgspec

from nfp_emulate.api import arguments
from nfp_emulate.api.kept import InFolder, InMemory, Kept
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.running import result as saved
from nfp_emulate.launcher.running.folder import read_result
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.records.scenery import Scenery, scenery_of_run
from nfp_emulate.launcher.views.records.tables import TABLES
from nfp_emulate.words import did_you_mean

_REPORT_HEIGHT_PX = 760


class Report:
    """The page that replays a run. A notebook shows it inline."""

    def __init__(self, html: str, /) -> None:
        self._html = html

    def to_html(self) -> str:
        """The text of one file that needs no other, and no network."""
        return self._html

    def __repr__(self) -> str:
        return f"<Report: {len(self._html):,} characters of HTML>"

    def _repr_html_(self) -> str:
        from nfp_emulate.launcher.views.notebook.cards import framed  # loads matplotlib

        return framed(self._html, _REPORT_HEIGHT_PX)


# It inherits result.json's fields, whatever they are. Its files are no field, so they take no part
# in `==` or `to_json`.
class Result(saved.Result, frozen=True, dict=True):
    """What a run ended with: each key of result.json is an attribute.

    A notebook shows it as a map and a summary.
    """

    def table(
        self,
        name: Literal[
            "links", "nodes", "faults", "timeline", "messages", "pairs", "optimum", "backhaul"
        ],
    ) -> list[dict[str, Any]]:
        """A list of plain dicts, as `pandas.DataFrame` takes it.

        docs/reference/python.md has the columns.
        """
        if not (isinstance(name, str) and name in TABLES):
            hint = did_you_mean(str(name), TABLES)
            raise InputError(f"the tables are {', '.join(TABLES)}, and not {name!r}{hint}")
        with self._folder() as folder:
            return TABLES[name](self, folder)

    def report(self) -> Report:
        """The page that `nfp-emulate report` writes."""
        from nfp_emulate.launcher.views.report.publishing import build_page  # slow to load

        with self._folder() as folder:
            on_disk = isinstance(vars(self)["kept"], InFolder)
            return Report(build_page(RunLog(folder), folder_is_kept=on_disk).html)

    def _repr_html_(self) -> str:
        from nfp_emulate.launcher.views.notebook.cards import result_card  # loads matplotlib

        try:
            with self._folder() as folder:
                nodes, scenery = TABLES["nodes"](self, folder), scenery_of_run(RunLog(folder))
        except InputError as error:
            return result_card(self, [], Scenery(), str(error))
        return result_card(self, nodes, scenery)

    @contextlib.contextmanager
    def _folder(self) -> Iterator[Path]:
        kept: Kept | None = vars(self).get("kept")
        if kept is None:
            raise InputError("this Result has no files; get one from `run` or `open_run`")
        with kept.folder() as folder:
            yield folder

    def __copy__(self) -> "Result":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _joined, (msgspec.structs.asdict(self), vars(self).get("kept"))


def _joined(fields: dict[str, Any], kept: Kept | None) -> Result:
    result = Result(**fields)
    vars(result)["kept"] = kept
    return result


def result_in(folder: Path, result: saved.Result, *, stays: bool) -> Result:
    """The result with its folder's files, which are taken into memory unless the folder `stays`."""
    kept = InFolder(folder.absolute(), result.log_digest) if stays else InMemory.of(folder)
    return _joined(msgspec.structs.asdict(result), kept)


def open_run(folder: arguments.PathLike) -> Result:
    """The result in a run folder, or InputError. No protocol's code is run."""
    path = arguments.path_of("folder", folder)
    return result_in(path, read_result(path), stays=True)
